"""Duplicates that nobody has joined: duplicates=auto, and the warning without it."""

from dataclasses import replace

import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.common.settings import Settings
from okstan.prepare.pairs import joined
from okstan.prepare.records import complete_records, group_duplicates, require_position, speeds
from okstan.prepare.tracks import USUAL_KN, running_clock
from okstan.prepare.twins import ENOUGH_DUPLICATES, Twins, find_twins
from okstan.read.survey import Survey

MATCHED = "auto"  # in the column duplicate, of the records that are joined here
LEAST_PROBABILITY = 0.1
DOUBTFUL = 0.15  # the share of matches that may be false, or of duplicates missed
MISSED_Z, LEAST_MISSED = 3, 0.02


def twins_by_set(
    survey: Survey, settings: Settings, *, without_possible: bool = False
) -> dict[str, Twins | None]:
    """With the labels as they were read."""
    records = complete_records(survey, settings, Remarks())
    records = records[records["reason"].isna() & (records["forward_nm"] >= 0)]
    if without_possible:
        records = records[records["duplicate"] != "possible"]
    speed = survey.condition("speed_kn").astype(float).fillna(settings.speed_kn or USUAL_KN)
    records = records.assign(
        speed_kn=speed[records.index],
        school=records["school"].mask(records["duplicate"] == MATCHED),
    )
    records["group"] = group_duplicates(survey, records, settings, Remarks())
    records = records.join(survey.sightings[["radial_nm", "signed_angle_deg"]]).assign(
        vessel=survey.condition("vessel"), clock_s=running_clock(records)
    )
    return {str(name): find_twins(own) for name, own in records.groupby("set", sort=False)}


def matches(twins: Twins, apart: pd.Index | None = None) -> pd.DataFrame:
    """The pairs of `twins` that are joined, with their `school`: the first row among its records.

    They are taken from the likeliest down, until there are as many as the probabilities add up to.
    False matches and missed ones then balance. The rows `apart` are joined to none.
    """
    pairs = twins.pairs.sort_values(["probability", "row_1"], ascending=False, kind="stable")
    if apart is not None:
        pairs = pairs[~pairs["row_1"].isin(apart) & ~pairs["row_2"].isin(apart)]
    wanted, pairs = pairs["probability"].sum(), pairs[pairs["probability"] >= LEAST_PROBABILITY]
    platform = dict(pairs[["row_1", "platform_1"]].values) | dict(
        pairs[["row_2", "platform_2"]].values
    )
    places, school = [], dict[int, int]()
    for place, rows, n in joined(pairs[["row_1", "row_2"]].to_numpy().tolist(), platform):
        if wanted < 0.5:
            break
        wanted -= n
        places.append(place)
        school |= dict.fromkeys(rows, min(rows))
    chosen = pairs.iloc[places]
    return chosen.assign(school=chosen["row_1"].map(school)).sort_values(["school", "row_1"])


def by_row(found: pd.DataFrame) -> pd.Series:
    """The school of each record that is in one of the matches."""
    schools = pd.concat([found.set_index(f"row_{k}")["school"] for k in (1, 2)])
    return schools[~schools.index.duplicated()]


def kept_apart(records: pd.DataFrame) -> pd.Index:
    """The lone records that are marked definite. They are never matched."""
    alone = records["school"].isna() | ~records["school"].duplicated(keep=False)
    return records.index[alone & (records["duplicate"] == "definite")]


def share_kept_apart(twins: Twins, records: pd.DataFrame) -> float:
    """Of the likely duplicates among `twins`: those that such a mark keeps from being matched."""
    pairs, apart = twins.pairs, kept_apart(records)
    barred = pairs["row_1"].isin(apart) | pairs["row_2"].isin(apart)
    return float(pairs["probability"] @ barred / max(pairs["probability"].sum(), 1e-9))


def with_matches(
    survey: Survey, settings: Settings, remarks: Remarks
) -> tuple[Survey, pd.DataFrame]:
    """The survey with a label for each match, and the rows of matches.csv."""
    records = survey.sightings
    if survey.flatfile is not None or records["time"].isna().all():
        cure = "Add a column time, or join the duplicates by a column school."
        fault = f"Matching needs each record's time, and {survey.sources['sightings']} has none."
        raise InputError(Problem("Setting duplicates", fault, cure, value="auto"))
    require_position(survey, "forward_nm")
    speeds(survey, settings.speed_kn)  # a guess will do for a warning, but not for matching
    if n := records["time"].isna().sum():
        remarks.warn(
            "records-without-time",
            f"Records with no time ({n:,}) cannot be matched, and may be counted twice.",
        )
    apart, n_lone = kept_apart(records), len(kept_apart(records.assign(duplicate="definite")))
    text = f"Lone records that are marked definite ({len(apart):,}) are not matched."
    if len(apart) > n_lone / 2:
        cure = "Empty the column duplicate in those rows, or missed duplicates cannot be joined."
        remarks.warn("definite-not-matched", f"{text} That is most of them. {cure}")
    elif len(apart):
        remarks.note("definite-not-matched", text)

    twins = {name: t for name, t in twins_by_set(survey, settings).items() if t is not None}
    if not twins:
        fault = "No two platforms have records near each other in IO mode."
        cure = "Check the columns platform and time, or leave this setting out."
        raise InputError(Problem("Setting duplicates", fault, cure, value="auto"))
    found = pd.concat({name: matches(t, apart) for name, t in twins.items()}, names=["set", None])
    found = found.reset_index(level=0).reset_index(drop=True)
    _account_for(found, list(twins.values()), remarks)

    found["school"] = "matched at row " + found["school"].astype(str)
    label = by_row(found).reindex(records.index)
    records = records.assign(
        school=records["school"].astype(object).mask(label.notna(), label),
        duplicate=records["duplicate"].mask(label.notna(), MATCHED),
    )
    return replace(survey, sightings=records), found.set_index(["set", "school"]).reset_index()


def _account_for(found: pd.DataFrame, twins: list[Twins], remarks: Remarks) -> None:
    false = (1 - found["probability"]).sum()
    remarks.note(
        "matching",
        f"{counted(len(found), 'pair')} of records are matched by time and position, of which "
        f"about {false:.0f} may be false. matches.csv has the evidence for each.",
    )
    n_duplicates = len(found) + sum(t.n_labelled for t in twins)
    if n_duplicates < ENOUGH_DUPLICATES:
        remarks.warn(
            "few-matches",
            "There are too few matches to learn the errors of position from, so usual ones are "
            "taken. Check each match, and that the platforms share a clock and the sign of angles.",
        )
    elif false > DOUBTFUL * n_duplicates:
        remarks.warn(
            "doubtful-matches",
            f"Many matches are doubtful: about {false / n_duplicates:.0%} of the duplicates may be "
            "false, and as many overlooked. The interval does not show that, but --calibrate "
            "measures it.",
        )


def are_missed(twins: Twins | None) -> bool:
    return twins is not None and twins.z > MISSED_Z and twins.missed > LEAST_MISSED


def doubt_missed(survey: Survey, settings: Settings, remarks: Remarks) -> None:
    """With duplicates=auto, only of those that cannot be matched."""
    records, matching = survey.sightings, settings.duplicates == "auto"
    timed = records.dropna(subset=["time", "signed_angle_deg"])
    some_apart = len(kept_apart(records)) > 0
    if timed["platform"].nunique() < 2 or (matching and not some_apart):
        return
    cure = (
        "Join them with duplicates=auto. The OK methods can also correct for them by --calibrate."
    )
    if some_apart:
        cure = (
            "A lone record that is marked definite is never matched. Empty the column duplicate in "
            "those rows, and set duplicates=auto."
        )
    by_set = twins_by_set(survey, settings, without_possible=True)  # nobody has overlooked those
    for name, twins in by_set.items():
        if not (twins and are_missed(twins)):
            continue
        left = share_kept_apart(twins, records) if matching else 1
        if left * twins.missed > LEAST_MISSED:
            remarks.warn(
                "missed-duplicates",
                f"Likely missed duplicates{f' in set {name}' * (len(by_set) > 1)}: beyond what "
                f"chance gives, about {left * twins.n_missed:,.0f} pairs of records from two "
                f"platforms agree in position but count as two schools (z = {twins.z:.1f}). That "
                f"is {left * twins.missed:.0%} of the duplicates, and abundance is likely too "
                f"high. {cure}",
            )
