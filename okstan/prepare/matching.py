"""Duplicates: which of platform A's tracks are of the same whale as one of B's.

The paper names the criteria (time, bearing and radial distance) and not the rule, so this is ours.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.messages import Remarks
from okstan.read.times import DAY_S
from okstan.settings import Settings

SAME, PROJECTED, LABELLED = "same surfacing", "projected", "column school"
# Each threshold's difference, and its least value, its value with few pairs, its largest, and how
# many standard deviations it spans.
THRESHOLDS = {
    "match_seconds": ("seconds", 2, 6, 20, 3),
    "match_angle": ("degrees", 3, 15, 40, 4),
    "match_distance": ("log_ratio", 0.1, 0.8, 1.6, 4),
}
ENOUGH_PAIRS = 15


def match(
    surfacings: pd.DataFrame, settings: Settings, remarks: Remarks
) -> tuple[pd.DataFrame, Settings]:
    """A row for each pair of tracks `A` and `B`; and the settings, with every threshold.

    `surfacings` are in order, and have their positions.
    """
    tracks = surfacings.drop_duplicates("track_row").set_index("track_row")
    labelled = tracks["school"].notna().any()
    if labelled:
        a, b = (tracks.loc[tracks["platform"] == p, "school"].dropna() for p in "AB")
        pairs = a.rename_axis("A").reset_index().merge(b.rename_axis("B").reset_index())[["A", "B"]]
    else:
        pairs = _candidates(surfacings, tracks, settings.match_gap or 0)
    found = _differences(surfacings, pairs)
    settings = _with_thresholds(found, settings, remarks)

    limits = {name: getattr(settings, key) for key, (name, *_) in THRESHOLDS.items()}
    scaled = (found[list(limits)] / pd.Series(limits)).abs()
    same = scaled.max(axis=1, skipna=False) <= 1
    found = found.assign(
        rule=np.where(same, SAME, PROJECTED),
        score=np.sqrt((scaled**2).mean(axis=1)).where(same, _apart_at_sea(found, settings)),
    )
    best = found.assign(other=~same).sort_values(["other", "score", "time_A", "time_B"])
    best = best.drop_duplicates(["A", "B"])
    if labelled:
        remarks.note("Duplicates are those of the column school, and none is matched.")
        best = best.assign(rule=LABELLED)
    else:
        best = _one_to_one(best[best["score"] <= 1])
    return best.sort_values("A").reset_index(drop=True), settings


def _candidates(surfacings: pd.DataFrame, tracks: pd.DataFrame, gap: float) -> pd.DataFrame:
    """Tracks of one ship that begin within `gap` seconds of the other's end, or before it."""
    undated = tracks["time"].abs() <= DAY_S  # then another leg may be on another day
    keys = tracks[["stratum", "transect", "vessel"]].assign(leg=tracks["leg"].where(undated))
    place = keys.fillna("").groupby(list(keys)).ngroup()
    start, end = tracks["clock_s"], surfacings.groupby("track_row")["clock_s"].max()
    offset = place * (end.max() - start.min() + 2 * gap + 1) - start.min()
    start = (start + offset).dropna().sort_values()
    reach = start.searchsorted((end + offset + gap)[start.index], "right")
    n_later = reach - np.arange(len(start)) - 1
    one = np.arange(len(start)).repeat(n_later)
    other = one + 1 + np.arange(len(one)) - (n_later.cumsum() - n_later).repeat(n_later)
    first, second = (tracks.loc[start.index[i]].reset_index() for i in (one, other))
    # Legs that were searched at the same time were not searched by one ship.
    leg_ends = first["leg"].map(tracks.groupby("leg")["clock_s"].max())
    at_once = (first["leg"] != second["leg"]) & (leg_ends > second["clock_s"] + gap)
    is_a = first["platform"] == "A"
    rows = first["track_row"], second["track_row"]
    pairs = pd.DataFrame({"A": rows[0].where(is_a, rows[1]), "B": rows[1].where(is_a, rows[0])})
    return pairs[(first["platform"] != second["platform"]) & ~at_once]


def _differences(surfacings: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """B's less A's, for every surfacing of one track with every surfacing of the other."""
    own = {"clock_s": "time", "radial_nm": "r", "signed_angle_deg": "angle", "speed_kn": "speed"}
    table = surfacings.reset_index()[["track_row", "row", *own]].rename(columns=own)
    for platform in "AB":
        side = table.add_suffix(f"_{platform}").rename(columns={f"track_row_{platform}": platform})
        pairs = pairs.merge(side, on=platform)
    return pairs.assign(
        seconds=pairs["time_B"] - pairs["time_A"],
        degrees=(pairs["angle_B"] - pairs["angle_A"] + 180) % 360 - 180,
        log_ratio=np.log(pairs["r_B"].clip(1e-6) / pairs["r_A"].clip(1e-6)),
    )


def _with_thresholds(found: pd.DataFrame, settings: Settings, remarks: Remarks) -> Settings:
    """Those not given follow the spread between surfacings that are nearest in time."""
    widest = pd.Series({name: most for name, _, _, most, _ in THRESHOLDS.values()})
    near = found[(found[widest.index].abs() <= widest).all(axis=1)]
    gap = near["seconds"].abs()
    nearest = [gap == gap.groupby(near[row]).transform("min") for row in ("row_A", "row_B")]
    near, chosen = near[nearest[0] & nearest[1]], {}
    for key, (name, least, usual, most, n_sd) in THRESHOLDS.items():
        if getattr(settings, key) is None:
            sd = (
                _sd(near[name].to_numpy(), least / n_sd)
                if len(near) >= ENOUGH_PAIRS
                else usual / n_sd
            )
            chosen[key] = round(float(np.clip(n_sd * sd, least, most)), 2)
    if chosen and len(found):
        source = f"{len(near):,} pairs of surfacings" if len(near) >= ENOUGH_PAIRS else "defaults"
        shown = ", ".join(f"{key}={value:g}" for key, value in chosen.items())
        remarks.note(f"The thresholds for one surfacing, from {source}: {shown}.")
    return replace(settings, **chosen)  # type: ignore[arg-type]


def _sd(differences: np.ndarray, least: float) -> float:
    """About 0, without the pairs that are far out, which are two surfacings."""
    sd = max(1.48 * float(np.median(np.abs(differences))), least)
    for _ in range(5):
        sd = max(float(np.sqrt(np.mean(differences[np.abs(differences) <= 3 * sd] ** 2))), least)
    return sd


def _apart_at_sea(found: pd.DataFrame, settings: Settings) -> pd.Series:
    """How far apart two surfacings are once the ship's motion is taken out. At 1, it is as far as
    the thresholds and the whale's own swimming allow."""
    assert settings.match_distance and settings.match_angle and settings.match_seconds  # noqa: PT018
    speed = (found["speed_A"] + found["speed_B"]) / 2 / 3600
    swum = ((settings.match_swim_kn or 0) / 3600 * found["seconds"]) ** 2
    dx, dy = 0, speed * found["seconds"]
    xx, xy, yy = swum + 1e-12, 0, swum + (speed * settings.match_seconds) ** 2
    for platform, sign in (("A", -1), ("B", 1)):
        r, angle = found[f"r_{platform}"], np.radians(found[f"angle_{platform}"])
        sin, cos = np.sin(angle), np.cos(angle)
        along = (r * settings.match_distance) ** 2 / 2
        across = (r * np.radians(settings.match_angle)) ** 2 / 2
        dx, dy = dx + sign * r * sin, dy + sign * r * cos
        xx, yy = xx + along * sin**2 + across * cos**2, yy + along * cos**2 + across * sin**2
        xy = xy + (along - across) * sin * cos
    return np.sqrt((yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2))


def _one_to_one(best_first: pd.DataFrame) -> pd.DataFrame:
    taken: set[int] = set()
    kept = []
    for place, pair in enumerate(best_first[["A", "B"]].to_numpy().tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            kept.append(place)
    return best_first.iloc[kept]
