"""The checks that a survey's tables agree with each other."""

import pandas as pd

from okstan.common.messages import listed_rows
from okstan.read.headers import key_of
from okstan.read.survey import Survey
from okstan.read.table import Table
from okstan.read.unread import Unread

# The table and column that refer to the labels of another table.
LINKS = [("effort", "stratum", "strata"), ("sightings", "leg", "effort")]
LINKS += [("blocks", "stratum", "strata")]


def check_links(survey: Survey, tables: dict[str, Table], unread: list[Unread]) -> None:
    for child, column, parent in LINKS:
        if child in tables and parent in tables and tables[parent].has(column):
            labels = tables[child].label(column)
            unknown = labels.notna() & ~labels.isin(tables[parent].label(column))
            fault = f"{tables[parent].source} has no such {column}."
            spelt = (
                {_bare(label): label for label in tables[parent].text(column)}
                if unknown.any()
                else {}
            )
            like = labels[unknown].map(_bare).map(spelt).astype(object).fillna("")
            usual = "Correct the label, or add it there."
            if more := [item.source for item in unread if item.table == parent]:
                usual = f"If it is in {more[0]}, which is not read, move those rows. {usual}"
            for is_alike, rows in like.groupby(like != ""):
                cure = f"It has '{rows.iloc[0]}': spell them alike." if is_alike else usual
                tables[child].refuse(labels.index.isin(rows.index), column, fault, cure)
    (_, _, own), (_, _, of_leg), _ = survey.sources_of("stratum")
    differs = own.notna() & of_leg.notna() & (own != of_leg)
    cure = "Correct one of them, or remove this column."
    tables["sightings"].refuse(differs, "stratum", "Its leg is in another stratum.", cure)


def _bare(label: str) -> str:
    """Without what a spreadsheet or a typist may have changed."""
    return key_of(label.removesuffix(".0")).lstrip("0")


def check_duplicates(survey: Survey, table: Table) -> None:
    records = survey.sightings
    watch = survey.condition("platforms")
    shared = records["school"].notna() & (records["duplicate"] != "possible")
    repeated = shared & records["track"].isna() & records["school"].where(shared).duplicated()
    if not table.has("platform") and (watch.dropna() != "A").any():
        return table.lacks("platform", cure="Add it: the column platforms names others than A.")
    if not table.has("platform") and repeated.any():
        rows = listed_rows(repeated.index[repeated])
        cure = f"Add it, or give each school one row: labels repeat in row {rows}."
        return table.lacks("platform", cure=cure)
    watch = watch.fillna("ABC")
    on_watch = [platform in on for platform, on in zip(records["platform"], watch, strict=True)]
    refused = [
        p.row
        for p in table.problems
        if (p.source, p.column) == (table.source, table.header("platform"))
    ]
    known = ~records.index.isin(refused)
    cure = "Correct it, or the platforms column of its leg."
    off_watch = ~pd.Series(on_watch, index=records.index) & known
    table.refuse(off_watch, "platform", "This platform was not on watch.", cure)

    shared &= known
    cure = "Give each school its own label across the whole survey, with one record a platform."
    observer = table.text("platform").str.upper()  # two IDCR codes can share a platform
    owners = records[["school", "track"]].assign(observer=observer).where(shared)
    same_track = owners.duplicated() & records["track"].notna()
    again = shared & owners.duplicated(["school", "observer"]) & ~same_track
    table.refuse(again, "school", "This platform has an earlier record of the school.", cure)
    for column in ("stratum", "mode"):
        values = survey.condition(column).where(shared)
        first = values.groupby(records["school"]).transform("first")
        differs = values.notna() & (values != first) & ~again
        table.refuse(differs, "school", f"The school has a record in another {column}.", cure)
