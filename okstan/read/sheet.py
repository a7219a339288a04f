"""A file or a sheet as rows of text, and which of okstan's tables its headers make it look like."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from okstan.read.headers import header_row, key_of
from okstan.read.options import FLATFILE, LOG, Options

Block = list[list[str]] | np.ndarray  # of rows; in an array, the cells are tidy

# How the headers of each table begin. Of two tables that suit, the first is meant.
TELLING = {
    "blocks": ("block", "stratum", "area"),
    "size_experiment": ("recorded_size", "true_size"),
    "estimation_experiment": ("true_radial or true_angle",),
    "dives": ("animal", "time"),
    FLATFILE: ("distance", "region.label or sample.label or object"),
    "sightings": (
        "radial or perp or distance or range",
        "angle or bearing or forward or school or platform or size or species",
    ),
    LOG: ("time or date", "lat", "lon or lng", "effort or on_effort"),
    "effort": ("transect", "length or start or effort or distance"),
    "strata": ("stratum", "area"),
}


@dataclass(frozen=True)
class Sheet:
    source: str  # its name in messages
    rows: list[list[str]]
    table: str = ""  # which of okstan's it is
    delimiter: str = ""
    merged_down: frozenset[tuple[int, int]] = frozenset()  # as workbook.Cells has it
    # A log is too long to hold as rows. Those after the first come in blocks, and only once.
    rest: Iterable[Block] = ()

    def lacking(self, table: str, options: Options) -> list[str]:
        """The headers that it would need to be that table."""
        own = {key_of(header): name for name, (header, _) in options.columns(table).items()}
        top = self.rows[header_row(self.rows, own)[0]] if self.rows else []
        keys = [key_of(own.get(key_of(header), header)) for header in top]
        return [
            name
            for name in TELLING[table]
            if not any(key.startswith(tuple(map(key_of, name.split(" or ")))) for key in keys)
        ]

    def looks_like(self, options: Options) -> str | None:
        return next((table for table in TELLING if not self.lacking(table, options)), None)
