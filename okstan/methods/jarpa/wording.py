"""JARPA's factors, trends and biases, for the summary and the report."""

import pandas as pd

from okstan.common.messages import in_words
from okstan.present.account import Account
from okstan.present.numbers import count, ratio
from okstan.present.stored import Stored
from okstan.present.summary import Aside, Wording

PAPER = (
    "Hakamada, T., Matsuoka, K. and Nishiwaki, S. (2005). An update of Antarctic minke whales "
    "abundance estimate based on JARPA data including comparison to IDCR/SOWER estimates. Paper "
    "JA/J05/JR4."
)


def account_of(result: Stored) -> Account:
    settings, factors, biases = result.run["settings"], *map(result.own.get, ("factors", "biases"))
    sentences = [
        "Each survey mode was analysed as in JARPA (Hakamada et al. 2005), with g(0) taken as 1, a "
        f"{settings['key']} detection function for each stratum and mode (pooled below "
        f"{settings['pool_below']} schools), and mean school size by regression on detection."
    ]
    if biases is not None and biases["corrected"].eq("yes").any():
        sentences.append("Positions were corrected for the bias found in the estimation trials.")
    if settings["smear_angle"] or settings["smear_distance"]:
        sentences.append(
            f"Angles were smeared evenly by {settings['smear_angle']:g} degrees and distances by "
            f"{settings['smear_distance']:.1%}, which is okstan's rule and not the paper's."
        )
    if used := correction_lines(factors, None, None):
        used = [line.replace("):", ") of").replace(", CV", " with CV") for line in used]
        sentences.append(f"The modes were put on one scale by the factors {in_words(used)}.")
    worded = ("key", "pool_below", "smear_angle", "smear_distance", "units")
    return Account(" ".join(sentences), [PAPER], worded)


def wording(result: Stored) -> Wording:
    lines = correction_lines(*map(result.own.get, ("factors", "stocks", "trends")))
    if (found := result.own.get("biases")) is None or found.empty:
        return Wording(lines=lines)
    whose = found.filter(["season", "vessel", "platform"]).fillna("")
    table = {
        "Observers": [" ".join(row) for row in whose.to_numpy()],
        "Quantity": found["quantity"],
        "Trials": found["trials"],
        "Slope": found["slope"].map(ratio),
        "SE": found["se"].map(ratio),
        "p": found["p_value"].map(ratio),
        "Corrected": found["corrected"],
    }
    reading = "Recorded values are divided by the slope, where it differs from 1 at the 5% level."
    aside = Aside("Bias in distance and angle", reading, pd.DataFrame(table), labels=2)
    return Wording(lines=lines, asides=[aside])


def correction_lines(
    factors: pd.DataFrame | None, stocks: pd.DataFrame | None, trends: pd.DataFrame | None
) -> list[str]:
    meanings = {"R1": "sampling vessels over closing mode", "R2": "closing over passing mode"}
    used = [] if factors is None else factors[factors["used"] == "yes"].itertuples()
    lines = [
        f"{r.factor} ({meanings[r.factor]}): {ratio(r.estimate)}, CV {ratio(r.cv)}" for r in used
    ]
    lines += [
        f"Stock {row.stock}: {count(row.abundance)}, CV {ratio(row.cv)}"
        for row in ([] if stocks is None else stocks.itertuples())
    ]
    return lines + [
        f"Trend in {row.region}: {row.rate:+.2%} a year "
        f"(95% interval {row.lower:+.2%} to {row.upper:+.2%})"
        for row in ([] if trends is None else trends.itertuples())
    ]
