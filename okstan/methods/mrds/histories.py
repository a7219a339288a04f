"""Records to schools, each with who saw it: the `pattern` A, B or AxB.

A school also has `row_A` and `row_B`, the rows that give each observer's covariates.
"""

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, counted, listed, listed_rows
from okstan.methods.conventional.strip import within_the_strip
from okstan.methods.mrds.settings import MrdsSettings
from okstan.prepare.effort import has_mode_rule, is_closing, reasons_for_legs
from okstan.prepare.merging import with_every_size
from okstan.prepare.records import (
    best_sizes,
    complete_records,
    group_duplicates,
    require_some,
    rows_by_group,
)
from okstan.prepare.sample import FEW_DUPLICATES, Preparation, Sample, split_sets
from okstan.read.survey import Survey


def make_samples(survey: Survey, settings: MrdsSettings, remarks: Remarks) -> Preparation:
    source = survey.sources["sightings"]
    if not survey.has_two_observers:
        fault = "It has the sightings of only one observer, and mrds needs two."
        cure = "Give platforms A and B in a column platform"
        if survey.flatfile is not None:
            cure = "Give each object two rows, with the columns observer and detected"
        raise InputError(Problem(source, fault, f"{cure}, or use --method distance."))
    records = (_of_platforms if survey.flatfile is None else _of_rows)(survey, settings, remarks)
    kept = records[records["reason"].isna()].sort_values("platform", kind="stable")
    require_some(survey, kept, records["reason"])

    schools = kept.drop_duplicates("group").sort_index().drop(columns=["reason", "seen"])
    group = schools["group"]
    a, b = (group.isin(kept["group"][kept["seen"] & (kept["platform"] == p)]) for p in "AB")
    schools["pattern"] = np.select([a & b, a], ["AxB", "A"], "B")
    schools["rows"] = group.map(rows_by_group(kept))
    schools["row_A"] = schools["row_B"] = schools.index
    if survey.flatfile is None:
        schools["size"] = group.map(best_sizes(kept)["size"])
    else:
        schools["row_B"] = group.map(kept.index.to_series().groupby(kept["group"]).last())

    schools, dropped, settings = within_the_strip(survey, schools, records, settings, remarks)
    left_out = _reasons_for_legs(survey, settings, remarks)
    samples = split_sets(survey, with_every_size(schools, remarks), settings, left_out)
    for sample in samples:
        _require_both(sample, len(samples) > 1)
        if settings.configuration == "trial":
            sample.schools["counted"] &= sample.schools["pattern"] != "B"
    return Preparation(samples, dropped, settings, uses=frozenset({"platforms"}))


def _of_platforms(survey: Survey, settings: MrdsSettings, remarks: Remarks) -> pd.DataFrame:
    """An okstan survey's records, with their `group` or a `reason`."""
    records = complete_records(survey, settings, remarks)
    reason = records["reason"].copy()
    reason[reason.isna() & ~_both_search(records)] = reasons.NOT_BOTH
    reason[reason.isna() & (records["platform"] == "C")] = (
        f"{reasons.PLATFORM_C} is not an observer of mrds"
    )
    group = group_duplicates(survey, records[reason.isna()], settings, remarks)
    return records.assign(reason=reason, group=group, seen=True)


def _of_rows(survey: Survey, settings: MrdsSettings, remarks: Remarks) -> pd.DataFrame:
    """The same of mrds's layout, which has a row for an observer who missed the school too."""
    rows, source = survey.sightings, survey.sources["sightings"]
    if rows["object"].isna().all():
        raise InputError(Problem(source, "It has no column object.", "Add it, to pair the rows."))
    records = complete_records(survey, settings, remarks, by_platform=False)
    group = rows.index.to_series().groupby(rows["object"]).transform("first")
    faults = [
        (rows["object"].isna(), "object", "The row has a distance.", "Give its object's number."),
        (rows["detected"].isna(), "detected", "The row has a distance.", "Write 1 or 0."),
        (
            rows.duplicated(["object", "observer"]) & group.notna(),
            "object",
            "An earlier row has the same object and observer.",
            "Give each sighting a number of its own.",
        ),
        (
            (rows["leg"] != group.map(rows["leg"])) & rows["leg"].notna() & group.notna(),
            "object",
            "Its other row is on another transect.",
            "Correct one of them.",
        ),
    ]
    if problems := [
        Problem(source, fault, cure, row, column, value)
        for where, column, fault, cure in faults
        for row, value in rows.loc[where, column].fillna("").items()
    ]:
        raise InputError(*problems)
    _doubt_pairs(survey, group, remarks)

    seen = rows["detected"].eq(True)
    unseen = ~seen.groupby(group).transform("any")
    return records.assign(
        reason=records["reason"].mask(unseen, reasons.SEEN_BY_NEITHER),
        group=group,
        school=rows["object"],
        platform=np.where(rows["observer"] == 1, "A", "B"),
        platforms="AB",
        seen=seen,
    )


def _doubt_pairs(survey: Survey, group: pd.Series, remarks: Remarks) -> None:
    rows, source = survey.sightings, survey.sources["sightings"]
    if (alone := ~group.duplicated(keep=False)).any():
        remarks.warn(
            "object-with-one-row",
            f"In {source}, an object with one row is taken as missed by the other observer. Rows: "
            f"{listed_rows(rows.index[alone])}.",
        )
    for name, column in (("distance", "perpendicular_nm"), ("size", "size")):
        values = rows[column].groupby(group)
        differs = values.transform("max") > values.transform("min") * (1 + 1e-6)
        if len(objects := rows["object"][differs].unique()):
            remarks.warn(
                "duplicates-disagree",
                f"In {source}, the {name} differs between the two rows of "
                f"{counted(len(objects), 'object')}: {listed(objects)}. As in mrds, observer 1's "
                "is used. Give both rows the one that you trust. Rows: "
                f"{listed_rows(rows.index[differs])}.",
            )


def _both_search(table: pd.DataFrame) -> pd.Series:
    watch = table["platforms"].astype(object).fillna("AB").astype(str)
    return ~is_closing(table) & watch.str.contains("A") & watch.str.contains("B")


def _reasons_for_legs(survey: Survey, settings: MrdsSettings, remarks: Remarks) -> pd.Series | None:
    if survey.effort is None:
        return None
    unusable = pd.Series(reasons.NOT_BOTH, survey.effort.index).mask(_both_search(survey.effort))
    left_out = reasons_for_legs(survey, settings, unusable=unusable)
    if (
        has_mode_rule(settings)
        and (is_closing(survey.effort) & left_out.eq(reasons.NOT_BOTH)).any()
    ):
        remarks.warn(
            "setting-not-used",
            "mrds needs two independent observers, so closing mode does not enter abundance, "
            "although abundance_effort.mode names it.",
        )
    return left_out


def _require_both(sample: Sample, several: bool) -> None:
    counts, source = sample.schools["pattern"].value_counts(), sample.survey.sources["sightings"]
    where, of_rows = f" in set {sample.name}" * several, sample.survey.flatfile is not None
    column = "detected" if of_rows else "platform"
    for platform, number in (("A", 1), ("B", 2)):
        if not counts.reindex([platform, "AxB"]).sum():
            who = f"Observer {number}" if of_rows else f"Platform {platform}"
            cure = f"Check the column {column}, or use --method distance."
            raise InputError(Problem(source, f"{who} has no sightings{where}.", cure))
    if not (n := counts.get("AxB", 0)):
        fault = (
            f"There are no duplicates{where}: no school was seen by both, so p(0) has no estimate."
        )
        cure = (
            "Check the column detected."
            if of_rows
            else ("Give duplicates one label in a column school, or set duplicates=auto.")
        )
        raise InputError(Problem(source, fault, cure))
    if n < FEW_DUPLICATES:
        sample.remarks.warn(
            "few-duplicates", f"With only {counted(n, 'duplicate')}, p(0) and abundance are rough."
        )
