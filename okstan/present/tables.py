"""The result tables: every set together, in the units that the survey came in."""

import pandas as pd

from okstan.estimate.base import Estimates
from okstan.estimate.blocks import Blocks
from okstan.estimate.ratios import ratios
from okstan.units import CONVERTED, Units

SCHOOL_COLUMNS = ["set", "stratum", "transect", "leg", "school", "rows", "mode", "platforms"]
SCHOOL_COLUMNS += ["clock", "speed_kn", "pattern", "perpendicular_nm", "forward_nm", "delay_s"]
SCHOOL_COLUMNS += ["size", "confirmed", "counted"]
DETECTION_FIGURES = ["g0", "esw_nm", "lower_g0", "upper_g0", "lower_esw_nm", "upper_esw_nm"]


def result_tables(
    sets: list[Estimates], blocks: Blocks | None, dropped: pd.DataFrame, units: Units
) -> dict[str, pd.DataFrame]:
    def stacked(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
        names = [estimates.model.sample.name for estimates in sets]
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
            {s.model.sample.name: s.abundance for s in sets},
            {s.model.sample.name: s.draws.figures["abundance"] for s in sets if s.draws},
        ),
        "block_estimates": blocks and blocks.estimates,
        "block_correlations": blocks and blocks.correlations,
    }
    for name in ("size_classes", "size_errors"):
        table = stacked([estimates.solution.tables.get(name) for estimates in sets])
        found[name] = None if table is None else table.drop(columns="weight")
    tables = {name: table for name, table in found.items() if table is not None}
    detection = tables["detection"]  # sets may differ in their covariates
    tables["detection"] = detection[
        [*detection.columns.drop(DETECTION_FIGURES), *DETECTION_FIGURES]
    ]
    tables = {name: _plain(in_units(table, units)) for name, table in tables.items()}
    strata = pd.Index(covariance.index.to_list())
    between = pd.DataFrame(covariance.to_numpy(float), strata.rename("stratum"), strata)
    return tables | {"covariance": between}


def _schools(sets: list[Estimates], dropped: pd.DataFrame) -> pd.DataFrame:
    parts = []
    for estimates in sets:
        schools, covariates = estimates.model.sample.schools, estimates.model.covariates
        shown = covariates.drop(columns=[*SCHOOL_COLUMNS, "reason"], errors="ignore")
        shown = shown.loc[:, [not (values == "").all() for _, values in shown.items()]]
        parts.append(schools[SCHOOL_COLUMNS].join(shown))
    dropped = dropped.assign(counted=False)
    parts.append(dropped[[name for name in [*SCHOOL_COLUMNS, "reason"] if name in dropped]])
    table = pd.concat(parts).sort_index().reset_index(drop=True)
    for name in ("confirmed", "counted"):
        table[name] = table[name].map({True: "yes", False: "no"})
    return table


def in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    present = {name: units.convert(name) for name in table if name in CONVERTED}
    table = table.assign(**{name: table[name] * factor for name, (_, factor) in present.items()})
    return table.rename(columns={name: new_name for name, (new_name, _) in present.items()})


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers and text only, as they will be when the table is read back."""
    text = table.select_dtypes(exclude="number")
    cells = text.astype(object).where(text.notna() & (text != ""), float("nan"))
    return pd.DataFrame({name: (cells if name in text else table)[name] for name in table})
