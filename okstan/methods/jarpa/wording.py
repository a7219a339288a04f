"""JARPA's factors, trends and biases, for the summary and the report."""

import pandas as pd

from okstan.present.numbers import count, ratio
from okstan.present.stored import Stored
from okstan.present.summary import Aside, Wording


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
