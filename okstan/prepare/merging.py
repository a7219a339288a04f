"""Records to schools for the conventional methods, which take no account of who saw what."""

import pandas as pd

from okstan.common import reasons
from okstan.common.messages import Remarks, counted, listed
from okstan.common.settings import Settings
from okstan.prepare.doubts import doubt_duplicates, doubt_truncation
from okstan.prepare.records import (
    best_sizes,
    complete_records,
    dropped_records,
    group_duplicates,
    require_some,
    rows_by_group,
)
from okstan.read.survey import Survey


def merge_records(
    survey: Survey, settings: Settings, remarks: Remarks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each school at its first record, and all the records with their `group` or a `reason`."""
    records = complete_records(survey, settings, remarks, by_platform=False)
    if survey.flatfile is not None and survey.sightings["reason"].notna().any():
        records["reason"] = records["reason"].fillna(survey.sightings["reason"])
        if survey.has_two_observers:
            remarks.warn(
                "second-observer-not-used",
                "The file has two observers. Only what the first detected is used. To estimate "
                "g(0) from both, use --method mrds.",
            )
    kept = records[records["reason"].isna()]
    require_some(survey, kept, records["reason"])
    records["group"] = group_duplicates(survey, kept, settings, remarks)
    kept = records[records["reason"].isna()]
    if kept["platform"].nunique() > 1 and kept["school"].isna().all():
        remarks.warn(
            "no-school-column",
            "There are several platforms and no column school, so a school that two of them saw "
            "is counted twice. Give duplicates one label, or keep one platform's records.",
        )
    elif survey.has_two_observers and survey.flatfile is None and kept["forward_nm"].isna().all():
        remarks.note(
            "g0-not-estimated",
            "This method does not estimate g(0). With two platforms, --method mrds does.",
        )
    if n := (kept["forward_nm"] < 0).sum():
        remarks.note(
            "behind-abeam",
            f"Records from behind abeam ({n:,}) are kept: only their distance is used.",
        )

    # Ahead first, and not by time, which may cross midnight.
    in_order = kept.sort_values(["forward_nm", "perpendicular_nm"], ascending=False, kind="stable")
    schools = in_order.drop_duplicates("group").sort_index().drop(columns="reason")
    if n := len(kept) - len(schools):
        remarks.note(
            "later-records",
            f"Duplicates ({counted(n, 'record')}) count once, at the farthest ahead.",
        )
        best = best_sizes(kept).reindex(schools["group"])
        schools["size"] = best["size"].to_numpy()
        schools["confirmed"] = best["confirmed"].eq(True).to_numpy()
    return schools.assign(rows=schools["group"].map(rows_by_group(kept))), records


def truncate(
    survey: Survey,
    schools: pd.DataFrame,
    records: pd.DataFrame,
    outside: pd.Series,
    truncation: float,
    remarks: Remarks,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The schools that are not `outside`, and every dropped record."""
    beyond = f"{reasons.TRUNCATED} of {survey.units.show_distance(truncation)}"
    reason = records["reason"].mask(records["group"].isin(schools.loc[outside, "group"]), beyond)
    require_some(survey, schools[~outside], reason)
    doubt_truncation(schools, truncation, remarks)
    doubt_duplicates(survey, records[reason.isna()], schools, truncation, remarks)
    return schools[~outside].drop(columns="group"), dropped_records(records, reason)


def with_every_size(schools: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    if not (unsized := schools["size"].isna()).any():
        return schools
    remarks.warn(
        "schools-without-size",
        f"Schools without a size ({unsized.sum():,}) are given the mean size of their stratum. "
        f"Rows: {listed(schools.loc[unsized, 'rows'])}.",
    )
    usual = schools.groupby("stratum")["size"].transform("mean").fillna(schools["size"].mean())
    return schools.assign(size=schools["size"].fillna(usual).fillna(1))
