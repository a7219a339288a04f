"""One published figure with ours beside it, and the text of many."""

import math
from typing import NamedTuple

import pandas as pd

from okstan.present.numbers import count, fixed

RECOMPUTED, REPLICA = "recomputed", "replica"
MOST_ROWS = 40
HEADINGS = {
    RECOMPUTED: """1. RECOMPUTED FROM PUBLISHED INPUTS
The papers' own tables, put through okstan's own functions.""",
    REPLICA: """2. RECOVERED FROM A SIMULATED REPLICA
The real sightings are not public, and this is not a refit of them. The data are simulated to
embody the published abundances and half-widths, and fitted blind through the raw IDCR codes.""",
}


class Row(NamedTuple):
    evidence: str
    source: str
    quantity: str
    name: str
    published: float
    ours: float
    tolerance: float = math.nan  # of the difference, where there is a target


def as_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    table["difference"] = table["ours"] - table["published"]
    agrees = (table["difference"].abs() <= table["tolerance"]).map({True: "yes", False: "no"})
    return table.assign(agrees=agrees.where(table["tolerance"].notna()))


def describe(table: pd.DataFrame) -> str:
    parts = []
    for evidence, own in table.groupby("evidence", sort=False):
        parts.append(HEADINGS[evidence])
        parts += [
            _panel(": ".join(key), rows)
            for key, rows in own.groupby(["source", "quantity"], sort=False)
        ]
        gaps = own[own["agrees"] == "no"].groupby(["source", "quantity"], sort=False)["difference"]
        lines = [
            f"  {source}, {quantity}: {len(gap)} out, by up to {_show(gap.abs().max())}"
            for (source, quantity), gap in gaps
        ]
        if lines:
            parts.append("\n".join(["What does not reproduce:", *lines]))
        elif own["agrees"].notna().any():
            parts.append("Every figure here that has a tolerance is within it.")
    return "\n\n".join(parts)


def _panel(title: str, rows: pd.DataFrame) -> str:
    if len(rows) > MOST_ROWS:
        agreeing = rows["agrees"] == "yes"
        title += (
            f"\n{agreeing.sum()} of {len(rows)} agree. --out lists all, and these are the others:"
        )
        if (rows := rows[~agreeing]).empty:
            return title + " none"
    show = count if rows["published"].max() >= 100 else _show
    shown = rows[["published", "ours", "difference"]].map(show)
    shown["%"] = (rows["difference"] / rows["published"]).map(
        lambda v: "-" if pd.isna(v) else f"{v:+.1%}"
    )
    if rows["agrees"].notna().any():
        shown["agrees"] = rows["agrees"].fillna("")
    return f"{title}\n{shown.set_axis(list(rows['name'])).to_string(col_space=10)}"


def _show(value: float) -> str:
    return count(value) if abs(value) >= 100 else fixed(value, 3)
