"""Columns that okstan does not know, but that look like ones that it does."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher

import pandas as pd

from okstan.read.headers import QUANTITIES, key_of, other_unit, quantity_of, words_of

MISSPELT = 0.82  # how alike two headers are, by difflib
MOST_PLATFORMS = 6  # the IDCR codes
SAMPLED = 200  # distinct cells
# Besides its own name, the words by which a header may mean a column.
OTHER_WORDS = {
    "size": "best|bestest|count|animals|whales|individuals|indiv|antall|anzahl|gs|ss|grpsi?ze?"
    "|(school|group|cluster|pod)size|^n$|^num(ber)?$|^number ?(seen|sighted)",
    "beaufort": "sea ?state|beauf[a-z]*|bfts?|bf|bss|^sea$|wind ?(force|strength)|seegang",
    "time": "datetime|timestamp|utc|gmt|hhmm(ss)?|tid|zeit|heure|hora",
    "mode": "closing|passing",
    "species": "spp?|spec|spcode|taxon|^art$",
    "platform": "team|station|deck|^obs(erver)?$|plat",
    "observer": "team|platform",
    "school": "^(group|pod|cluster|object|sighting|dup|duplicate)( ?(id|no|nr|number))?$",
    "confirmed": "conf|confirm(ation)?|certain",
    "stratum": "strata|block|region label",
    "transect": "line|trackline|sample label",
    "trackline": "track ?line",
    "track": "whale|animal",
    "season": "year",
    "lat": "latitude|breite|^y$",
    "lon": "long|longitude|lng|^x$",
    "leg": "segment|seg",
    "speed": "sog|spd|knots|kts|velocity",
    "area": "size|surface",
    "length": "len|effort|dist(ance)?",
    "radial": "range|^dist(ance)?",
    "angle": "bearing|brg",
    "perpendicular": "perp|^x$|^dist(ance)?",
    "forward": "fwd|ahead|^y$",
    "distance": "dist|perp(endicular)?|^x$",
    "effort": "length|len|^l$",
    "region.label": "^(region|stratum|strata|block)",
    "sample.label": "sample|transect|line",
}
# What every cell of such a column is, whatever its header.
TELLTALES = {
    "mode": r"io|cl|ps|ssv|(closing|passing)( mode)?",
    "time": r"(\S+[ t])?\d\d?:\d\d(:[\d.]+)?",
}
NUMBERS = {"size", "beaufort", "distance", *QUANTITIES}
SAME_FOR_ALL = {
    "species",
    "vessel",
    "platform",
    "region",
    "region.label",
    "season",
    "trackline",
}  # which changes nothing


@dataclass(frozen=True)
class Spare:
    """A column that reading had no use for."""

    header: str
    cells: tuple[str, ...]  # some of its distinct values, in lower case

    @classmethod
    def of(cls, header: str, cells: pd.Series) -> "Spare":
        return cls(header, tuple(cell.lower() for cell in cells.unique()[:SAMPLED]))

    def likeness(self, column: str) -> int:
        """2 if its header is nearly this column's, 1 if it could be meant for it, and else 0."""
        stem = (quantity_of(column) or (column,))[0]
        if stem in SAME_FOR_ALL and len(self.cells) < 2:
            return 0
        if stem in ("platform", "observer") and len(self.cells) > MOST_PLATFORMS:
            return 0
        if stem in NUMBERS and not any(re.match(r"[-+<>~]?[\d.,]", cell) for cell in self.cells):
            return 0
        key, words = key_of(self.header), " ".join(words_of(self.header))
        if max(SequenceMatcher(None, key, key_of(n)).ratio() for n in (column, stem)) >= MISSPELT:
            return 2
        if stem == "species" and words.count(" ") > 1 and not words.endswith(("name", "code")):
            return 0
        names = "|".join([" ".join(words_of(stem)) + "s?", OTHER_WORDS.get(stem, "$.")])
        telltale = TELLTALES.get(stem, "$.")
        return bool(
            re.search(rf"\b({names})\b", words)
            or (self.cells and all(re.fullmatch(telltale, cell) for cell in self.cells))
        )


@dataclass(frozen=True)
class Headers:
    """What reading made of one table's columns."""

    source: str
    read: dict[str, str]  # as the file spells them, by the standard key of okstan's name
    spare: list[Spare]


def lookalike(column: str, spares: Iterable[Spare]) -> str | None:
    """The header that is most likely meant for a column."""
    best = max(spares, key=lambda spare: spare.likeness(column), default=None)
    return best.header if best and best.likeness(column) else None


def if_meant(header: str, column: str, takes_settings: bool = True) -> str:
    """The cure, with the unit that the header names."""
    advice = ""
    if quantity := quantity_of(column):
        stem, unit = quantity
        named = other_unit(header, unit) or unit
        if named in QUANTITIES[stem]:
            column = f"{stem}_{named}"
        else:
            advice = f"convert it from {named} and "
    mapping = f', or set columns.{column} = "{header}"' * takes_settings
    return f"If '{header}' is meant for {column}, {advice}rename it{mapping}."


def not_used(source: str, header: str, column: str, takes_settings: bool = True) -> str:
    cure = if_meant(header, column, takes_settings).replace(f"'{header}'", "it", 1)
    return f"In {source}, the column '{header}' is not used. {cure}"
