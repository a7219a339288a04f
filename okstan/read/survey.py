"""The Survey: its tables once they are checked, and where a sighting looks for a value."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.common.messages import Remarks
from okstan.common.reasons import SECOND_OBSERVER
from okstan.common.units import Units
from okstan.read.headers import key_of
from okstan.read.lookalikes import Headers, if_meant, lookalike
from okstan.read.options import FLATFILE


@dataclass(frozen=True, eq=False)
class Places:
    """What is known of where a survey was, for its map. Positions are longitude and latitude."""

    outlines: dict[str, Any] = field(default_factory=dict)  # shapely's, by stratum
    track: pd.DataFrame | None = None  # straight steps, in order: their `leg`, and their two ends
    sightings: pd.DataFrame | None = None  # `lon` and `lat`, of those rows that have them


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """A validated survey, from `read_survey`.

    `strata`, `effort` and `sightings` are indexed by row number, in nautical miles and knots.
    Columns that okstan does not know are kept as text. With sightings alone, the first two are
    None.
    """

    sightings: pd.DataFrame
    effort: pd.DataFrame | None
    strata: pd.DataFrame | None
    path: Path
    units: Units
    sources: dict[str, str]  # each table's name in messages
    settings: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    blocks: pd.DataFrame | None = None
    size_experiment: pd.DataFrame | None = None
    estimation_experiment: pd.DataFrame | None = None
    dives: pd.DataFrame | None = None
    # A flatfile's own columns, as text. Its numbers are as written until `with_units` is called.
    flatfile: pd.DataFrame | None = None
    bins: Any = None  # the distinct pairs of its distbegin and distend, always as written
    density_only: bool = False  # the strata have no areas
    reading: dict[str, Any] = field(default_factory=dict)  # the settings that it was read with
    remarks: Remarks = field(default_factory=Remarks)
    headers: dict[str, Headers] = field(default_factory=dict)  # by table
    captions: dict[str, str] = field(default_factory=dict)  # of a flatfile's three measures
    truth: dict[str, float] | None = None  # a simulated survey's abundance, by stratum
    derived: frozenset[str] = frozenset()  # of "legs", "areas" and "distances"
    off_effort: pd.DataFrame | None = None  # the records that a log gives no leg, with a `reason`
    places: Places = field(default_factory=Places)
    lost_effort: pd.DataFrame | None = None  # the steps of a log that are in no leg, likewise
    logged_speed_kn: float | None = None  # that a log's own column states
    of_transects: pd.DataFrame | None = None  # a flatfile's columns that have one value for each

    def __repr__(self) -> str:
        return f"<okstan.Survey {str(self.path)!r}: {len(self.sightings)} records>"

    def sources_of(
        self, column: str, *, covariate: bool = False
    ) -> list[tuple[str, pd.Series, pd.Series]]:
        """Where a sighting looks for a value: in its own row, then its leg's, then its stratum's.

        For each table with that column: its name, and each sighting's row and value there.
        """
        if self.flatfile is not None and covariate and (header := header_of(self.flatfile, column)):
            return [
                (self.sources["sightings"], self._tables["sightings"][1], self.flatfile[header])
            ]
        return [
            (self.sources[name], rows, rows.map(table[header]))
            for name, (table, rows) in self._tables.items()
            if (header := header_of(table, column))
        ]

    @cached_property
    def _tables(self) -> dict[str, tuple[pd.DataFrame, pd.Series]]:
        """Each with every sighting's row in it."""
        tables = {"sightings": (self.sightings, self.sightings.index.to_series())}
        if self.effort is not None and self.strata is not None:
            legs = rows_of(self.sightings["leg"], self.effort["leg"])
            strata = rows_of(legs.map(self.effort["stratum"]), self.strata["stratum"])
            tables |= {"effort": (self.effort, legs), "strata": (self.strata, strata)}
        return tables

    @property
    def has_log(self) -> bool:
        return "legs" in self.derived

    @property
    def n_records(self) -> int:
        return len(self.sightings) + (0 if self.off_effort is None else len(self.off_effort))

    @property
    def has_two_observers(self) -> bool:
        if self.flatfile is not None:
            return bool(self.sightings["reason"].eq(SECOND_OBSERVER).any())
        return {"A", "B"} <= set(self.sightings["platform"])

    def hint(self, column: str, *tables: str) -> str:
        """For an error's cure: a header in these tables that may be meant for an absent column."""
        own = [self.headers[name] for name in (*tables, FLATFILE) if name in self.headers]
        header = lookalike(column, (spare for headers in own for spare in headers.spare))
        return f"{if_meant(header, column)} " if header else ""

    def condition(self, column: str) -> pd.Series:
        """Each sighting's value of a column that okstan knows."""
        found = [values.astype(object) for _, _, values in self.sources_of(column)]
        values = pd.Series(None, index=self.sightings.index, dtype=object)
        for candidate in found:
            values = values.where(values.notna(), candidate)
        return values


def header_of(table: pd.DataFrame, column: str) -> str | None:
    """As it is spelt if the table has that, and else in any case and spacing."""
    return (
        column if column in table else next((h for h in table if key_of(h) == key_of(column)), None)
    )


def rows_of(labels: pd.Series, keys: pd.Series) -> pd.Series:
    keys = keys.dropna().drop_duplicates()
    return labels.map(dict(zip(keys, keys.index, strict=True)))
