"""One published figure with ours beside it, and the text of many."""

import math
from typing import NamedTuple

import pandas as pd

from okstan.present.numbers import count, fixed

RECOMPUTED, CHOSEN, REPLICA = "recomputed", "chosen", "replica"
# What a replica's row is: a figure that the tuning read, one that it did not, or its own truth.
TUNED, SET_ASIDE, OWN_TRUTH = "tuned", "set aside", "against the truth"
MOST_ROWS = 40
HEADINGS = {
    RECOMPUTED: """1. RECOMPUTED FROM PUBLISHED INPUTS
The papers' own tables, put through their printed formulas by okstan's own functions.""",
    CHOSEN: """2. BY A FORM THAT WE CHOSE BECAUSE IT MATCHES
The papers do not print these steps. Agreement shows that ours are consistent with their figures,
and not that they are the authors'.""",
    REPLICA: """3. RECOVERED FROM A SIMULATED REPLICA
The real sightings are not public, and this is not a refit of them. The simulator was fitted to the
figures marked "tuned", so those show only that a fit gets back what was put in. It never saw the
figures marked "set aside". Each replica is fitted blind, through the raw IDCR codes.""",
}


class Row(NamedTuple):
    evidence: str
    source: str
    quantity: str
    name: str
    published: float
    ours: float
    tolerance: float = math.nan  # of the difference, where there is a target
    role: str = ""
    se: float = math.nan  # of ours, over the replicas


def as_table(rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows).sort_values("evidence", key=_place, kind="stable", ignore_index=True)
    difference, at = table["ours"] - table["published"], table.columns.get_loc("role")
    agrees = (difference.abs() <= table["tolerance"]).map({True: "yes", False: "no"})
    table.insert(at, "agrees", agrees.where(table["tolerance"].notna()))
    table.insert(at, "difference", difference)
    return table


def describe(table: pd.DataFrame) -> str:
    parts = []
    for evidence, own in table.groupby("evidence", sort=False):
        parts.append(HEADINGS[evidence])
        parts += [
            _panel(f"{source}: {quantity}" + f" [{role}]" * bool(role), rows)
            for (source, quantity, role), rows in own.groupby(
                ["source", "quantity", "role"], sort=False
            )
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


def _place(evidence: pd.Series) -> pd.Series:
    return evidence.map(list(HEADINGS).index)


def _panel(title: str, rows: pd.DataFrame) -> str:
    if len(rows) > MOST_ROWS:
        agreeing = rows["agrees"] == "yes"
        title += (
            f"\n{agreeing.sum()} of {len(rows)} agree. --out lists all, and these are the others:"
        )
        if (rows := rows[~agreeing]).empty:
            return title + " none"
    show = count if rows["published"].max() >= 100 else _show
    columns = ["published", "ours", *["se"] * int(rows["se"].notna().any()), "difference"]
    shown = rows[columns].map(show)
    if rows["role"].iloc[0] == OWN_TRUTH:
        shown = shown.rename(columns={"published": "aim"})
    shown["%"] = (rows["difference"] / rows["published"]).map(
        lambda v: "-" if pd.isna(v) else f"{v:+.1%}"
    )
    if rows["agrees"].notna().any():
        shown["agrees"] = rows["agrees"].fillna("")
    return f"{title}\n{shown.set_axis(list(rows['name'])).to_string(col_space=10)}"


def _show(value: float) -> str:
    return count(value) if abs(value) >= 100 else fixed(value, 3)
