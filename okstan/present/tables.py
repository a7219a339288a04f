"""The result tables: every set together, in the units that the survey came in."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from okstan import __version__
from okstan.common.csv_text import to_csv
from okstan.common.folders import contents, require_empty, write_folder
from okstan.common.units import CONVERTED, LENGTH, Units
from okstan.estimate.base import Estimates
from okstan.estimate.blocks import Blocks
from okstan.estimate.ratios import ratios

SCHOOL_COLUMNS = ["set", "stratum", "transect", "leg", "school", "rows", "mode", "platforms"]
SCHOOL_COLUMNS += ["clock", "speed_kn", "pattern", "perpendicular_nm", "forward_nm", "delay_s"]
SCHOOL_COLUMNS += ["size", "confirmed", "counted", "weight"]
DETECTION_FIGURES = ["g0", "esw_nm", "lower_g0", "upper_g0", "lower_esw_nm", "upper_esw_nm"]


def result_tables(
    sets: list[Estimates],
    blocks: Blocks | None,
    dropped: pd.DataFrame,
    units: Units,
    density_only: bool,
    more: dict[str, pd.DataFrame],
    independent: bool,
) -> dict[str, pd.DataFrame]:
    """`more` has the tables that the method made of the whole survey.

    Only `independent` sets have ratios.
    """

    def stacked(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
        names = [estimates.sample.name for estimates in sets]
        present = {
            name: table for name, table in zip(names, tables, strict=True) if table is not None
        }
        if not present:
            return None
        table = pd.concat(present, names=["set", None])
        return table.reset_index(level=0, drop="set" in table).reset_index(drop=True)

    covariance = pd.concat(estimates.covariance for estimates in sets).fillna(
        0 if len(sets) > 1 else float("nan")  # sets are fitted apart
    )
    found = {
        "abundance": stacked([estimates.abundance for estimates in sets]),
        "parameters": stacked([estimates.parameters for estimates in sets]),
        "detection": stacked([estimates.detection for estimates in sets]),
        "patterns": stacked([estimates.solution.patterns for estimates in sets]),
        "schools": _schools(sets, dropped),
        "surface": stacked([estimates.solution.surface for estimates in sets]),
        "checks": stacked([estimates.checks for estimates in sets]),
        "diagnostics": stacked([s.draws.diagnostics if s.draws else None for s in sets]),
        "ratios": ratios(
            {s.sample.name: s.abundance for s in sets},
            {s.sample.name: s.draws for s in sets if s.draws},
        ),
        "block_estimates": blocks and blocks.estimates,
        "block_correlations": blocks and blocks.correlations,
    }
    if not independent:
        del found["ratios"]
    own = [estimates.solution.tables | estimates.tables for estimates in sets]
    for name in dict.fromkeys(name for tables in own for name in tables):
        table = stacked([tables.get(name) for tables in own])
        found[name] = None if table is None else table.drop(columns="weight", errors="ignore")
    tables = {name: table for name, table in found.items() if table is not None} | more
    if density_only:
        covariance *= float("nan")
        tables |= {name: _as_density(t) for name, t in tables.items() if "density_per_nm2" in t}
    detection = tables["detection"]  # sets may differ in their covariates
    tables["detection"] = detection[
        [*detection.columns.drop(DETECTION_FIGURES), *DETECTION_FIGURES]
    ]
    tables = {name: _plain(in_units(table, units)) for name, table in tables.items()}
    strata = pd.Index(covariance.index.to_list())
    between = pd.DataFrame(covariance.to_numpy(float), strata.rename("stratum"), strata)
    return tables | {"covariance": between}


def _as_density(table: pd.DataFrame) -> pd.DataFrame:
    """Without areas there is no abundance."""
    ends = {f"{end}_density_per_nm2": table[end] / table["area_nm2"] for end in ("lower", "upper")}
    blank = ["area_nm2", "abundance", "se", "lower", "upper"]
    if "uncalibrated" in table:
        ends["uncalibrated"] = float("nan")
    return table.assign(**ends, **dict.fromkeys(blank, float("nan")))


def _schools(sets: list[Estimates], dropped: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for estimates in sets:
        schools, covariates = estimates.sample.schools, estimates.model.covariates
        own = schools.filter(SCHOOL_COLUMNS)
        if estimates.solution.by_school is not None:
            own = own.join(estimates.solution.by_school)
        shown = covariates.drop(columns=[*own, "reason"], errors="ignore")
        shown = shown.loc[:, [not (values == "").all() for _, values in shown.items()]]
        parts.append(own.join(shown))
    dropped = dropped.assign(counted=False)
    parts.append(dropped[[name for name in [*SCHOOL_COLUMNS, "reason"] if name in dropped]])
    table = pd.concat(parts).sort_index().reset_index(drop=True)
    for name in ("confirmed", "counted"):
        table[name] = table[name].map({True: "yes", False: "no"})
    return table


def column_of(table: pd.DataFrame, stem: str) -> tuple[str, str]:
    """The name and the unit of a column such as esw_km."""
    return next((f"{stem}_{unit}", unit) for unit in LENGTH if f"{stem}_{unit}" in table)


def save_tables(
    folder: Path, tables: dict[str, pd.DataFrame | None], name: str, record: dict[str, Any]
) -> None:
    """With a `record` in the file `name`, which also marks the folder as one to write over."""
    if name not in contents(folder):
        require_empty(folder)
    files = {f"{key}.csv": to_csv(table) for key, table in tables.items() if table is not None}
    record = {"format": 1, "okstan": __version__, **record}
    files[name] = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
    write_folder(folder, files, remove={f"{key}.csv" for key in tables} - files.keys())


def in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    """A user's column of text keeps its name and its cells, whatever it is called."""
    ours = (name for name in table if name in CONVERTED)
    numeric = (name for name in ours if not any(isinstance(cell, str) for cell in table[name]))
    present = {name: units.convert(name) for name in numeric}
    table = table.assign(**{name: table[name] * factor for name, (_, factor) in present.items()})
    return table.rename(columns={name: new_name for name, (new_name, _) in present.items()})


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers and text only, as they will be when the table is read back."""
    text = table.select_dtypes(exclude="number")
    cells = text.astype(object).where(text.notna() & (text != ""), float("nan"))
    return pd.DataFrame({name: (cells if name in text else table)[name] for name in table})
