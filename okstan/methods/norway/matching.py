"""Duplicates: which of platform A's tracks are of the same whale as one of B's.

The paper names the criteria (time, bearing and radial distance) and not the rule, so this is ours.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks
from okstan.methods.norway.settings import NorwaySettings
from okstan.prepare.pairs import IN_SIGHT_S, Ellipse, close_in_time, joined, ships

SAME, PROJECTED, LABELLED = "same surfacing", "projected", "column school"
# Each threshold's difference, and its least value, its value with few pairs, its largest, and how
# many standard deviations it spans.
THRESHOLDS = {
    "match_seconds": ("seconds", 2, 6, 20, 3),
    "match_angle": ("degrees", 3, 15, 40, 4),
    "match_distance": ("log_ratio", 0.1, 0.8, 1.6, 4),
}
ENOUGH_PAIRS = 15
DOUBTFUL = 0.1  # a share of the matches
CHANCE = 0.3  # of a decoy's matches over the real ones. About a third of that share are then false
DECOY_S = IN_SIGHT_S


def match(
    surfacings: pd.DataFrame, settings: NorwaySettings, remarks: Remarks
) -> tuple[pd.DataFrame, NorwaySettings]:
    """A row for each pair of tracks `A` and `B`; and the settings, with every threshold.

    `surfacings` are in order, and have their positions.
    """
    tracks = surfacings.drop_duplicates("track_row").set_index("track_row")
    a, b = (tracks.loc[tracks["platform"] == p, "school"].dropna() for p in "AB")
    stated = a.rename_axis("A").reset_index().merge(b.rename_axis("B").reset_index())[["A", "B"]]
    blank = surfacings[surfacings["school"].isna() & surfacings["clock_s"].notna()]
    stated, found = _differences(surfacings, stated), _candidates(blank, settings)
    settings = _with_thresholds(pd.concat([stated, found], ignore_index=True), settings, remarks)
    stated, found = _scored(stated, settings).assign(rule=LABELLED), _chosen(found, settings)

    if tracks["school"].notna().any() and settings.match_blanks != "yes":
        remarks.note("matching", "Duplicates are those of the column school, and none is matched.")
        if len(found) > 2 + DOUBTFUL * len(stated):
            remarks.warn(
                "missed-duplicates",
                f"Among the tracks with no school, {len(found):,} pairs look like duplicates, but "
                "are taken as separate whales, which raises abundance. To match them, set "
                "match_blanks=yes.",
            )
        found = found[:0]
    elif len(found) >= ENOUGH_PAIRS:
        _doubt(blank, found, settings, remarks)
    return pd.concat([stated, found]).sort_values("A").reset_index(drop=True), settings


def _scored(found: pd.DataFrame, settings: NorwaySettings) -> pd.DataFrame:
    """For each pair of tracks, the two surfacings that agree best. The best pair comes first."""
    limits = {name: getattr(settings, key) for key, (name, *_) in THRESHOLDS.items()}
    scaled = (found[list(limits)] / pd.Series(limits)).abs()
    same = scaled.max(axis=1, skipna=False) <= 1
    found = found.assign(
        rule=np.where(same, SAME, PROJECTED),
        score=np.sqrt((scaled**2).mean(axis=1)).where(same, _apart_at_sea(found, settings)),
        other=~same,
    )
    return found.sort_values(["other", "score", "time_A", "time_B"]).drop_duplicates(["A", "B"])


def _chosen(found: pd.DataFrame, settings: NorwaySettings) -> pd.DataFrame:
    """One to one, from the best."""
    best = _scored(found, settings).query("score <= 1")
    platform = {row: name for name in "AB" for row in best[name]}
    return best.iloc[
        [place for place, *_ in joined(best[["A", "B"]].to_numpy().tolist(), platform)]
    ]


def _doubt(
    surfacings: pd.DataFrame, found: pd.DataFrame, settings: NorwaySettings, remarks: Remarks
) -> None:
    """Match again with B's records changed, to see what chance or a slip would give."""
    is_b = surfacings["platform"] == "B"
    mirrored = surfacings.assign(
        signed_angle_deg=surfacings["signed_angle_deg"] * np.where(is_b, -1, 1)
    )
    if len(_chosen(_candidates(mirrored, settings), settings)) > 1.2 * len(found):
        remarks.warn(
            "opposite-angle-signs",
            "The platforms seem to give their angles opposite signs, so most duplicates are "
            "missed.",
        )
    elif (
        settings.match_seconds == THRESHOLDS["match_seconds"][3]
        or (found["rule"] == SAME).mean() < DOUBTFUL
    ):
        remarks.warn(
            "platform-clocks-differ",
            "The platforms seldom agree on the time of a surfacing. Check that they share a clock, "
            "or g(0) is too low.",
        )
    later = surfacings.assign(clock_s=surfacings["clock_s"] + DECOY_S * is_b)
    if (by_chance := len(_chosen(_candidates(later, settings), settings))) > CHANCE * len(found):
        remarks.warn(
            "doubtful-matches",
            f"Many of the {len(found):,} matches may be chance: with B's clock {DECOY_S // 60} "
            f"minutes out there would still be {by_chance:,}. False duplicates lower abundance. "
            "Try narrower thresholds.",
        )


def _candidates(surfacings: pd.DataFrame, settings: NorwaySettings) -> pd.DataFrame:
    """`_differences`, of tracks of one ship that begin within match_gap of the other's end."""
    tracks = surfacings.drop_duplicates("track_row").set_index("track_row")
    end = surfacings.groupby("track_row")["clock_s"].max()
    rows = close_in_time(tracks["clock_s"], end, ships(tracks), settings.match_gap or 0)
    is_a = np.isin(rows, tracks.index[tracks["platform"] == "A"])
    pairs = np.where(is_a[0], rows, rows[::-1])[:, is_a[0] != is_a[1]]
    return _differences(surfacings, pd.DataFrame({"A": pairs[0], "B": pairs[1]}))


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


def _with_thresholds(
    found: pd.DataFrame, settings: NorwaySettings, remarks: Remarks
) -> NorwaySettings:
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
        remarks.note("matching", f"The thresholds for one surfacing, from {source}: {shown}.")
    return replace(settings, **chosen)  # type: ignore[arg-type]


def _sd(differences: np.ndarray, least: float) -> float:
    """About 0, without the pairs that are far out, which are two surfacings."""
    sd = max(1.48 * float(np.median(np.abs(differences))), least)
    for _ in range(5):
        sd = max(float(np.sqrt(np.mean(differences[np.abs(differences) <= 3 * sd] ** 2))), least)
    return sd


def _apart_at_sea(found: pd.DataFrame, settings: NorwaySettings) -> pd.Series:
    """How far apart two surfacings are once the ship's motion is taken out. At 1, it is as far as
    the thresholds and the whale's own swimming allow."""
    assert settings.match_distance and settings.match_angle and settings.match_seconds  # noqa: PT018
    speed = (found["speed_A"] + found["speed_B"]) / 2 / 3600
    swum = ((settings.match_swim_kn or 0) / 3600 * found["seconds"]) ** 2
    dx, dy = 0, speed * found["seconds"]
    ellipse = Ellipse(swum + 1e-12, 0, swum + (speed * settings.match_seconds) ** 2)
    errors = settings.match_distance, np.radians(settings.match_angle)
    for platform, sign in (("A", -1), ("B", 1)):
        r, angle = found[f"r_{platform}"], np.radians(found[f"angle_{platform}"])
        dx, dy = dx + sign * r * np.sin(angle), dy + sign * r * np.cos(angle)
        ellipse = ellipse.plus(Ellipse.of_record(r, angle, *errors).times(1 / 2))
    return np.sqrt(ellipse.inverse.form(dx, dy))
