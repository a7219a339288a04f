"""Duplicates that nobody has joined: duplicates=auto, and the warning without it."""

from dataclasses import replace

import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.common.settings import Settings
from okstan.prepare.pairs import joined
from okstan.prepare.records import complete_records, group_duplicates, require_position, speeds
from okstan.prepare.tracks import running_clock
from okstan.prepare.twins import ENOUGH_DUPLICATES, Twins, find_twins
from okstan.read.survey import Survey

MATCHED = "auto"  # in the column duplicate, of the records that are joined here
LEAST_PROBABILITY = 0.1
DOUBTFUL = 0.15  # the share of matches that may be false, or of duplicates missed
MISSED = "Likely missed duplicates"  # starts the warning
DOUBTFUL_MATCHES = "Many matches are doubtful"
MISSED_Z, LEAST_MISSED = 3, 0.02


def twins_by_set(
    survey: Survey, settings: Settings, records: pd.DataFrame | None = None
) -> dict[str, Twins | None]:
    """With the labels as they were read. `records` are the kept ones, if they are at hand."""
    if records is None:
        records = complete_records(survey, settings, Remarks())
        records = records[records["reason"].isna() & (records["forward_nm"] >= 0)]
        records = records.assign(
            speed_kn=speeds(survey, settings.speed_kn),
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
    if n := records["time"].isna().sum():
        remarks.warn(f"Records with no time ({n:,}) cannot be matched, and may be counted twice.")
    alone = records["school"].isna() | ~records["school"].duplicated(keep=False)
    apart = records.index[alone & (records["duplicate"] == "definite")]
    if len(apart):
        remarks.note(f"Lone records that are marked definite ({len(apart):,}) are not matched.")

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
        f"{counted(len(found), 'pair')} of records are matched by time and position, of which "
        f"about {false:.0f} may be false. matches.csv has the evidence for each."
    )
    n_duplicates = len(found) + sum(t.n_labelled for t in twins)
    if n_duplicates < ENOUGH_DUPLICATES:
        remarks.warn(
            "There are too few matches to learn the errors of position from, so usual ones are "
            "taken. Check each match, and that the platforms share a clock and the sign of angles."
        )
    elif false > DOUBTFUL * n_duplicates:
        remarks.warn(
            f"{DOUBTFUL_MATCHES}: about {false / n_duplicates:.0%} of the duplicates may be false, "
            "and as many overlooked. The interval does not show that, but --calibrate measures it."
        )


def are_missed(twins: Twins | None) -> bool:
    return twins is not None and twins.z > MISSED_Z and twins.missed > LEAST_MISSED


def doubt_missed(by_set: dict[str, Twins | None], remarks: Remarks) -> None:
    for name, twins in by_set.items():
        if twins and are_missed(twins):
            where = f" in set {name}" * (len(by_set) > 1)
            remarks.warn(
                f"{MISSED}{where}: beyond what chance gives, about {twins.n_missed:,.0f} pairs of "
                "records from two platforms agree in position but count as two schools "
                f"(z = {twins.z:.1f}). That is {twins.missed:.0%} of the duplicates, and abundance "
                "is likely too high. Join them with duplicates=auto, or correct for them with "
                "--calibrate."
            )
