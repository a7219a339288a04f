"""A table's columns by okstan's names for them, whatever the file or the user calls them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from okstan.common.messages import Problem, Remarks, listed, suggestion
from okstan.common.units import LENGTH
from okstan.read.cells import grid_of
from okstan.read.headers import (
    KNOWN,
    QUANTITIES,
    exactly,
    key_of,
    other_unit,
    quantity_of,
    standard,
    words_of,
)
from okstan.read.lookalikes import Headers, Spare, if_meant, lookalike
from okstan.read.options import FLATFILE, Options
from okstan.read.sheet import Sheet

SPELLINGS = (exactly, key_of, standard)  # of a header, from the strictest
SCALED = re.compile(r"(?<![\d.])10(0+|[ ,]000|\^\d|[²³⁴⁶])?(?![\d.])|thousand|million")
VAGUE = {"area", "block", "distance", "effort"}  # known in one table, and anything in another


def squeezed(cells: pd.Series) -> pd.Series:
    return cells.str.normalize("NFKC").str.casefold().str.replace(" ", "")


class NamedColumns:
    """Cells of text, indexed by row number. It remembers which columns have been asked for."""

    def __init__(
        self, sheet: Sheet, problems: list[Problem], remarks: Remarks, options: Options | None
    ) -> None:
        self.source, self.problems, self.remarks = sheet.source, problems, remarks
        self.options, self.takes_settings = options or Options(), options is not None
        grid = grid_of(sheet, self.options.headers(sheet.table), problems, remarks)
        self.cells, self._written, self._units = grid.cells.copy(), grid.headers, grid.units
        self.settings_used: set[str] = set()
        self.mapped: set[str] = (
            set()
        )  # the headers of positions and dates, which stay covariates too
        self._names = dict(self._written)  # as okstan knows them
        self._read: set[int] = set()
        self._rename(self.options.columns(sheet.table))
        if sheet.table != FLATFILE:  # whose headers have no units
            self._take_units()
        self._recode()
        self._doubt_stated_units(grid.titles)

    def has(self, column: str) -> bool:
        return self._place(column) is not None

    def header(self, column: str) -> str:
        """As the file spells it."""
        return column if (place := self._place(column)) is None else self._written[place]

    def caption(self, column: str) -> str:
        """Its header, with any unit that stands under that."""
        place = self._place(column)
        return column if place is None else f"{self._written[place]} {self._units.get(place, '')}"

    def adopt(self, other: "NamedColumns", rows: pd.Series) -> None:
        """The other's columns that it lacks. `rows` has each of its rows' number there."""
        stems = {(quantity_of(name) or (standard(name),))[0] for name in self._names.values()}
        for place, name in other._names.items():
            if (quantity_of(name) or (standard(name),))[0] not in stems:
                new = max(self._names) + 1
                self._names[new], self._written[new] = name, other._written[place]
                self.cells[new] = rows.map(other.cells[place]).fillna("").astype(object)

    def release(self, but: str) -> None:
        """Empties the columns that have been read. A view of the rest would keep them alive."""
        read, empty = self._read - {self._place(but)}, np.full(len(self.cells), "", object)
        kept = {p: empty if p in read else self.cells[p].to_numpy(copy=True) for p in self.cells}
        self.cells = pd.DataFrame(kept, self.cells.index, dtype=object, copy=False)

    def is_at(self, column: str, place: int) -> bool:
        return self._place(column) == place

    def unread(self, *also: str) -> list[int]:
        """The places of the columns that have not been asked for, and of these."""
        return [p for p in self._names if p not in self._read or p in map(self._place, also)]

    def next_to(self, column: str) -> str | None:
        """The column on its right."""
        return None if (place := self._place(column)) is None else self._names.get(place + 1)

    def text(self, column: str) -> pd.Series:
        if (place := self._place(column)) is None:
            return pd.Series("", index=self.cells.index, dtype=object)
        self._read.add(place)
        return self.cells[place]

    def headers(self) -> Headers:
        """Once the table has been read."""
        read = {standard(self._names[p]): self._written[p] for p in sorted(self._read)}
        spare = [
            Spare.of(header, self.cells[p])
            for p, header in self._written.items()
            if p not in self._read and header not in self.mapped
        ]
        return Headers(self.source, read, spare)

    def refuse(self, rows: pd.Series, column: str, fault: str, cure: str) -> None:
        header = self.header(column)
        for row, value in self.text(column)[rows].items():
            self.problems.append(Problem(self.source, fault, cure, int(row), header, value))

    def lacks(self, *columns: str, what: str = "", cure: str = "") -> None:
        """The cure begins with any headers that look like these columns'."""
        spare = [s for s in self.headers().spare if standard(s.header) not in KNOWN - VAGUE]
        hints: dict[str, str] = {}
        for column in columns:
            if header := lookalike(column, spare):
                hints.setdefault(header, if_meant(header, column, self.takes_settings))
        fault = f"It has no column {what or columns[0]}"
        if hints:
            fault, cure = f"{fault}.", " ".join(hints.values())
        else:
            fault += f"; its columns are {listed(self._written.values(), 30)}."
            cure = cure or "Add it, correct its header, or map it in settings.toml."
        self.problems.append(Problem(self.source, fault, cure))

    def require(self, *columns: str) -> None:
        for column in columns:
            if not self.has(column):
                self.lacks(column)

    def _place(self, column: str) -> int | None:
        for spelling in SPELLINGS:
            places = [p for p, name in self._names.items() if spelling(name) == spelling(column)]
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
                self._require_unit(place, self._written[place], own[name][1])
                self._doubt_mapping(name, *own[name])

    def _doubt_mapping(self, name: str, header: str, setting: str) -> None:
        stem, words = (quantity_of(name) or ("",))[0], words_of(header)
        if stem == "radial" and any(word.startswith("perp") for word in words):
            self.remarks.warn(
                "doubtful-mapping",
                f"{setting} takes '{header}' as radial, and not as perpendicular.",
            )
        if stem and SCALED.search(header):
            self.remarks.warn(
                "doubtful-mapping",
                f"'{header}' names a multiple, but {setting} takes it as it stands.",
            )

    def _doubt_stated_units(self, titles: list[str]) -> None:
        """A title may say `Distances in km`, and a column `unit` may say km."""
        stated = [(title, title) for title in titles if " in " in title]
        for place, header in self._written.items():
            if {"unit", "units"} & set(words_of(header)):
                stated += [(header, cell) for cell in self.cells[place].unique()[:10]]
        quantities = {p: q for p, name in self._names.items() if (q := quantity_of(name))}
        for subject, text in stated:
            words = {word.removesuffix("s") for word in words_of(subject)}
            for place, (stem, unit) in quantities.items():
                is_meant = stem in words or (unit in LENGTH and "distance" in words)
                if (is_meant or words == {"unit"}) and (named := other_unit(text, unit)):
                    self.remarks.warn(
                        "stated-unit-differs",
                        f"In {self.source}, '{subject}' says {named}, but {self._written[place]} "
                        f"is taken as {unit}. If that is wrong, correct its header.",
                    )

    def _take_units(self) -> None:
        for place, unit in self._units.items():
            if quantity_of(self._names[place]):
                self._require_unit(place, unit)
            elif quantity_of(whole := f"{self._names[place]} {unit}"):
                self._names[place] = whole

    def _require_unit(self, place: int, text: str, setting: str = "") -> None:
        """Refuses a column that is taken in one unit, if this text names another."""
        stem, unit = quantity_of(self._names[place]) or ("", "")
        if unit and (named := other_unit(text, unit)):
            right = f"{stem}_{named}"
            cure = f"Call the column {right}, or correct the unit under it."
            if setting:
                right = f"{setting.rpartition('.')[0]}.{right}"
                cure = f'Write {right} = "{text}" instead, or correct the header.'
            if named not in QUANTITIES[stem]:
                cure = f"Convert the column to {unit}, and say so in its header."
            fault = f"It is in {named}, but {setting or 'its header'} takes it as {unit}."
            self.problems.append(Problem(self.source, fault, cure, column=self._written[place]))

    def _recode(self) -> None:
        """A code that is a number is the same however many decimals it is written with."""

        def plain(cells: pd.Series) -> pd.Series:
            return squeezed(cells).str.replace(r"(?<=\d)[.,]0+$", "", regex=True)

        for column, codes in self.options.codes().items():
            written = next((p for p, h in self._written.items() if h == column), None)
            if (place := self._place(column) if self.has(column) else written) is not None:
                theirs = plain(pd.Series(list(codes), dtype=object))
                ours = plain(self.cells[place]).map(dict(zip(theirs, codes.values(), strict=True)))
                self.cells[place] = self.cells[place].mask(ours.notna(), ours)
                self.settings_used.add(f"codes.{column}")


def unused_settings(tables: Sequence[NamedColumns], options: Options) -> list[Problem]:
    """Mappings that name no column of any file."""
    used = set().union(*(table.settings_used for table in tables))
    headers, problems = [header for table in tables for header in table._written.values()], []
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
