"""Each step of a track in its stratum, cut where it crosses an outline."""

import numpy as np
import pandas as pd

from okstan.common.globe import part_way
from okstan.common.messages import InputError, Problem, Remarks, listed, listed_rows
from okstan.read.log.steps import END, START, pieces
from okstan.read.outlines import NOWHERE, SEVERAL, Outlines

LONGEST_NM, MOST_PIECES = 0.5, 1_000_000  # a narrower island or corner may be missed
HALVINGS = 14  # of a piece, to find an edge
SLIVER_NM = 0.05  # a transect that overruns its stratum by less has not entered the next
MOST_ASTRAY = 0.01  # of the effort


def in_strata(
    steps: pd.DataFrame, outlines: Outlines, source: str, remarks: Remarks
) -> pd.DataFrame:
    """With a `stratum`, which is NaN outside them all."""
    longest = max(LONGEST_NM, steps["length_nm"].sum() / MOST_PIECES)
    n = np.ceil(steps["length_nm"].to_numpy() / longest).clip(1).astype(int)
    which = np.repeat(np.arange(len(steps)), n)
    steps = pieces(steps, which, (np.arange(len(which)) - (n.cumsum() - n)[which]) / n[which])

    start, end = steps[START].to_numpy(), steps[END].to_numpy()
    at_start, at_end = outlines.around(start), outlines.around(end)
    crossing = np.flatnonzero(at_start != at_end)
    share = np.full(len(crossing), 0.5)
    for halving in range(2, HALVINGS + 2):
        here = outlines.around(part_way(start[crossing], end[crossing], share))
        share += np.where(here == at_start[crossing], 1, -1) / 2**halving
    which = np.insert(np.arange(len(steps)), crossing + 1, crossing)
    steps = pieces(steps, which, np.insert(np.zeros(len(steps)), crossing + 1, share))
    number = pd.Series(np.insert(at_start, crossing + 1, at_end[crossing]))

    line = (steps[["stretch", "transect"]].diff() != 0).any(axis=1).cumsum()
    visit = ((number.diff() != 0) | (line.diff() != 0)).cumsum()
    outside = np.flatnonzero(number == NOWHERE)
    middle = part_way(steps[START].to_numpy()[outside], steps[END].to_numpy()[outside], 0.5)
    beside = pd.Series(outlines.beside(middle), outside)
    number.update(beside[beside.groupby(visit[outside]).transform("min") != NOWHERE])
    is_sliver = steps["length_nm"].groupby(visit).transform("sum") < SLIVER_NM
    _require_apart(steps, (number == SEVERAL) & ~is_sliver, outlines, source)
    settled = number.mask(is_sliver | (number == SEVERAL)).groupby(line).ffill()
    settled = settled.groupby(line).bfill().fillna(number.replace(SEVERAL, NOWHERE))
    steps["stratum"] = settled.map(dict(enumerate(outlines.shapes))).astype(object)
    _doubt_outside(steps[~steps["lost"]], outlines, source, remarks)
    return steps


def doubt_labels(lines: pd.DataFrame, outlines: Outlines, source: str, remarks: Remarks) -> None:
    """Of steps or legs with their own `stratum`, indexed by row."""
    middle = part_way(lines[START].to_numpy(), lines[END].to_numpy(), 0.5)
    astray = np.zeros(len(lines), bool)
    for name, own in lines.groupby("stratum").indices.items():
        if name in outlines.shapes:
            astray[own] = ~outlines.holds(str(name), middle[own])
    length = lines["length_nm"].fillna(1)
    share = (length * astray).groupby(lines["stratum"].to_numpy()).sum()
    share /= length.groupby(lines["stratum"].to_numpy()).sum()
    if len(wrong := share[share > MOST_ASTRAY]):
        rows = lines.index[astray & lines["stratum"].isin(wrong.index)]
        remarks.warn(
            "effort-outside-outline",
            f"In {source}, effort lies outside its stratum's outline in {outlines.source}: "
            f"{listed(f'{part:.0%} of {name}' for name, part in wrong.items())}. It counts in the "
            f"stratum that its row names. Check the labels and positions: row {listed_rows(rows)}.",
        )


def _require_apart(steps: pd.DataFrame, shared: pd.Series, outlines: Outlines, source: str) -> None:
    if steps["length_nm"][shared].sum() > MOST_ASTRAY * steps["length_nm"].sum():
        first = steps[shared].iloc[[shared.sum() // 2]]
        names = [name for name in outlines.shapes if outlines.holds(name, first[START].to_numpy())]
        fault = f"The ship is within several outlines of {outlines.source}: {listed(names)}."
        cure = "Give the log a column stratum, or cut one outline out of the other."
        raise InputError(Problem(source, fault, cure, int(first["row"].iloc[0])))


def _doubt_outside(steps: pd.DataFrame, outlines: Outlines, source: str, remarks: Remarks) -> None:
    outside = steps[steps["stratum"].isna()]
    if len(outside) == len(steps):
        lon, lat = steps[START].iloc[0]
        fault = (
            f"All effort is outside the strata of {outlines.source}. It starts at latitude "
            f"{lat:.2f}, longitude {lon:.2f}."
        )
        cure = "South and west are negative, and GeoJSON has the longitude first."
        raise InputError(Problem(source, fault, cure, int(steps["row"].iloc[0])))
    if (miles := outside["length_nm"].sum()) > 0:
        remarks.warn(
            "effort-outside-strata",
            f"In {source}, {miles:,.1f} nm of effort ({miles / steps['length_nm'].sum():.1%}) is "
            f"outside every stratum of {outlines.source}, and is left out with its sightings. "
            "Check the outlines, and the positions from row "
            f"{listed_rows(outside['row'].unique())}.",
        )
