"""accounting.csv in words, for the summary and the report."""

from collections.abc import Iterator

import pandas as pd

from okstan.common import reasons
from okstan.common.messages import in_words, percent
from okstan.prepare.accounting import AREA, DETECTION_ONLY, EFFORT, RECORDS
from okstan.present.numbers import count, figure

LEAST_SAID = 5e-4  # of the area: the rounding of the blocks' areas is less


def accounting_lines(rows: pd.DataFrame) -> Iterator[str]:
    """A line for each quantity of one set, with the step that removes most."""
    for quantity, own in rows.groupby("quantity", sort=False) if len(rows) else ():
        first, steps, last = own.iloc[0], own.iloc[1:-1], own.iloc[-1]
        unit = f" {first['unit']}" * (quantity != RECORDS)
        whole, used = (amount_text(row["amount"], quantity) for row in (first, last))
        text = f"{quantity.title()} in the estimate: "
        if whole == used:
            yield f"{text}all {whole}{unit}"
            continue
        most = steps.loc[steps["share"].abs().idxmax()]
        why = f"{most['step'].removesuffix(DETECTION_ONLY)} ({percent(abs(most['share']))})"
        yield f"{text}{used} of {whole}{unit}. Largest step: {why}"


def amount_text(amount: float, quantity: str) -> str:
    return count(amount) if quantity == RECORDS else figure(amount)


def coverage_text(accounting: pd.DataFrame, abundance: pd.DataFrame) -> str:
    """For under the headline of one set, if that leaves out some of its strata's water."""
    area = accounting[accounting["quantity"] == AREA] if len(accounting) else accounting
    if area.empty or area["share"].iloc[-1] > 1 - LEAST_SAID:
        return ""
    steps = area.iloc[1:-1].query("share > 0")
    parts = [f"{percent(row.share)} {row.step}" for row in steps.itertuples()]
    text = f"This total covers {percent(area['share'].iloc[-1])} of the area. Left out: "
    whole = f" {strata_text(abundance)}" * (reasons.OUTSIDE_BLOCKS in set(steps["step"]))
    return f"{text}{in_words(parts)}.{whole}"


def left_out_text(accounting: pd.DataFrame | None) -> str:
    """For the paragraph of methods: the effort and area of all sets that are not in a total."""
    if accounting is None:
        return ""
    parts = []
    for quantity in (EFFORT, AREA):
        amounts = (
            accounting[accounting["quantity"] == quantity]
            .groupby("step", sort=False)["amount"]
            .sum()
        )
        shares = amounts / amounts.get(reasons.IN_THE_FILES, 1)
        shares = shares.drop([reasons.IN_THE_FILES, reasons.IN_THE_ESTIMATE], errors="ignore")
        parts += [
            f"{percent(share)} of the {quantity} ({step})"
            for step, share in shares[shares > LEAST_SAID].items()
        ]
    return f"Abundance leaves out {in_words(parts)}." if parts else ""


def strata_text(abundance: pd.DataFrame) -> str:
    total = abundance.loc[abundance["level"] == "stratum", "abundance"].sum()
    return f"All the strata together have {count(total)} animals."
