"""The files and sheets that are no table of the survey, and what to say of them."""

import re
from dataclasses import dataclass

from okstan.common.messages import Problem, Remarks, listed
from okstan.read.headers import words_of
from okstan.read.options import FLATFILE, LOG, TABLES, Options
from okstan.read.sheet import Sheet

SETTINGS = "settings.toml"
MOST_NAMED = 100


@dataclass(frozen=True)
class Unread:
    source: str  # its name in messages
    name: str  # as the setting files would give it
    by_headers: str | None  # the table that it looks like

    @classmethod
    def of(cls, source: str, name: str, tops: list[Sheet], options: Options) -> "Unread":
        """`tops` has the first rows of each of its sheets."""
        return cls(source, name, next(filter(None, (s.looks_like(options) for s in tops)), None))

    @property
    def table(self) -> str | None:
        """Or by its name: `Sightings (2)` may have no header, and an .xls cannot be opened."""
        name, tables = self.name.lower(), "|".join(TABLES)
        named = re.match(rf"({tables})([\W_]*\d+\)?(\.(csv|tsv))?|.*\.(xls|xlsb|ods))$", name)
        return self.by_headers or (named[1] if named else None)

    @property
    def is_like_settings(self) -> bool:
        words = words_of(self.name)
        return bool({"setting", "settings"} & set(words)) or (
            "toml" in words and self.name != "pyproject.toml"
        )


def name_unread(unread: list[Unread], sheets: dict[str, Sheet], remarks: Remarks) -> None:
    others = []
    for item in unread:
        table = FLATFILE if item.table == "sightings" and FLATFILE in sheets else item.table
        if item.is_like_settings:
            remarks.warn(
                "file-not-read",
                f"{item.source} is not read. Settings are read only from a file named exactly "
                f"{SETTINGS}, in the survey's folder.",
            )
        elif {table, *sheets} >= {LOG, "effort"}:
            other = sheets["effort" if table == LOG else LOG].source
            remarks.warn(
                "file-not-read",
                f"{item.source} is not read, because the effort comes from {other}. To use it "
                "instead, move that file elsewhere.",
            )
        elif table in sheets:
            remarks.warn(
                "file-not-read",
                f"{item.source} is not read, but looks like more of the {table}. If its rows "
                f"count, add them to {sheets[table].source}; if not, move it elsewhere.",
            )
        elif table and FLATFILE not in (table, *sheets):
            remarks.warn(
                "file-not-read",
                f"{item.source} is not read, but looks like a table. {_if_it_is(item)}",
            )
        else:
            others.append(item.source)
    if others:
        remarks.note("file-not-read", f"Not read: {listed(others, MOST_NAMED, '; ')}.")


def missing_tables(
    source: str, absent: list[str], names: list[str], unread: list[Unread], in_workbook: bool
) -> Problem:
    """`names` are those of all that the folder or workbook holds."""
    wanted = " or ".join(name + ".csv" * (not in_workbook) for name in absent)
    fault = f"It has no {'sheet ' * in_workbook}{wanted}."
    if names:
        fault += f" Its {'sheets' if in_workbook else 'files'} are {listed(names, MOST_NAMED)}."
    likely = {item.table: item.name for item in reversed(unread) if item.table in absent}
    settings = ", ".join(f'files.{name} = "{likely.get(name, "...")}"' for name in absent)
    cure = f"Use those names, or give your own in {SETTINGS}: {settings}."
    if {item.table for item in unread} >= {LOG} and "effort" in absent:
        name = next(item.name for item in unread if item.table == LOG)
        cure = f'If {name} is the log, call it log, or set files.log = "{name}".'
    elif not likely:
        cure = (
            "Abundance needs strata, effort and sightings; g(0) needs sightings alone. "
            f"Add what is missing, or give your own names in {SETTINGS}: {settings}."
        )
    return Problem(source, fault, cure)


def _if_it_is(item: Unread) -> str:
    return (
        f"If it is the {item.table}, put it with the other tables under that name, or set "
        f'files.{item.table} = "{item.name}".'
    )
