"""A table's columns by okstan's names for them, whatever the file or the user calls them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from okstan.messages import Problem, Remarks, listed, suggestion
from okstan.read.cells import cells_of
from okstan.read.files import Sheet
from okstan.read.headers import exactly, key_of, meant
from okstan.read.options import Options


def squeezed(cells: pd.Series) -> pd.Series:
    return cells.str.normalize("NFKC").str.casefold().str.replace(" ", "")


class NamedColumns:
    """Cells of text, indexed by row number. It remembers which columns have been asked for."""

    def __init__(
        self, sheet: Sheet, problems: list[Problem], remarks: Remarks, options: Options
    ) -> None:
        self.source, self.problems, self.remarks, self.options = (
            sheet.source,
            problems,
            remarks,
            options,
        )
        own = options.columns(sheet.table)
        self.cells = cells_of(sheet, [header for header, _ in own.values()], problems, remarks)
        self.settings_used: set[str] = set()
        self._written = list(self.cells)
        self._names = list(self._written)  # as okstan knows them
        self.cells.columns = range(len(self._names))
        self._read: set[int] = set()
        self._absent: set[str] = set()
        self._rename(own)
        self._recode()

    def has(self, column: str) -> bool:
        return self._place(column) is not None

    def header(self, column: str) -> str:
        """As the file spells it."""
        return column if (place := self._place(column)) is None else self._written[place]

    def text(self, column: str) -> pd.Series:
        if (place := self._place(column)) is None:
            self._absent.add(column)
            return pd.Series("", index=self.cells.index, dtype=object)
        self._read.add(place)
        return self.cells[place]

    def doubt_headers(self) -> None:
        """Once the table has been read."""
        stems = {self._names[place].rpartition("_")[0].lower() for place in self._read}
        absent = [
            name for name in self._absent if "_" not in name or name.rpartition("_")[0] not in stems
        ]
        for place, name in enumerate(self._names):
            if place not in self._read and (column := meant(name, absent)):
                self.remarks.warn(
                    f"{self.source} has a column '{name}' that okstan does not know. If it is "
                    f"meant for {column}, rename it, or set columns.{column}."
                )

    def refuse(self, rows: pd.Series, column: str, fault: str, cure: str) -> None:
        header = self.header(column)
        for row, value in self.text(column)[rows].items():
            self.problems.append(Problem(self.source, fault, cure, int(row), header, value))

    def lacks(
        self, what: str, cure: str = "Add it, correct its header, or map it in settings.toml."
    ) -> None:
        fault = f"It has no column {what}; its columns are {listed(self._written, 30)}."
        self.problems.append(Problem(self.source, fault, cure))

    def require(self, *columns: str) -> None:
        for column in columns:
            if not self.has(column):
                self.lacks(column)

    def _place(self, column: str) -> int | None:
        for spelling in (exactly, key_of):
            places = [p for p, name in enumerate(self._names) if spelling(name) == spelling(column)]
            if len(places) > 1:
                header, cure = self._written[places[1]], "Rename or remove one."
                self.problems.append(Problem(self.source, "It occurs twice.", cure, column=header))
            if places:
                return places[0]
        return None

    def _rename(self, own: Mapping[str, tuple[str, str]]) -> None:
        places = {name: self._place(header) for name, (header, _) in own.items()}
        for name, place in places.items():
            if place is not None:
                if (namesake := self._place(name)) not in (None, *places.values()):
                    self._names[namesake] += " (replaced)"  # type: ignore[index]
                self._names[place] = name
                self.settings_used.add(own[name][1])

    def _recode(self) -> None:
        """A code that is a number is the same however many decimals it is written with."""

        def plain(cells: pd.Series) -> pd.Series:
            return squeezed(cells).str.replace(r"(?<=\d)[.,]0+$", "", regex=True)

        for column, codes in self.options.codes().items():
            written = next((p for p, h in enumerate(self._written) if h == column), None)
            if (place := self._place(column) if self.has(column) else written) is not None:
                theirs = plain(pd.Series(list(codes), dtype=object))
                ours = plain(self.cells[place]).map(dict(zip(theirs, codes.values(), strict=True)))
                self.cells[place] = self.cells[place].mask(ours.notna(), ours)
                self.settings_used.add(f"codes.{column}")


def unused_settings(tables: Sequence[NamedColumns], options: Options) -> list[Problem]:
    """Mappings that name no column of any file."""
    used = set().union(*(table.settings_used for table in tables))
    headers, problems = [header for table in tables for header in table._written], []
    for key, value in options.values.items():
        group, name, *_ = [*key.split("."), ""]
        if (group == "columns" and key not in used) or (
            group == "codes" and f"codes.{name}" not in used
        ):
            wanted, fault = value if group == "columns" else name, "No file has such a column."
            problems.append(
                Problem(f"Setting {key}", fault, suggestion(wanted, headers), value=wanted)
            )
    return problems
