"""The result tables: every set together, in the units that the survey came in."""

import pandas as pd

from okstan.estimate.delta import Estimates
from okstan.units import AREA, LENGTH, Units

SCHOOL_COLUMNS = ["set", "stratum", "transect", "leg", "school", "rows", "mode", "platforms"]
SCHOOL_COLUMNS += ["clock", "speed_kn", "pattern", "perpendicular_nm", "forward_nm", "delay_s"]
SCHOOL_COLUMNS += ["size", "confirmed", "counted"]


def result_tables(
    sets: list[Estimates], dropped: pd.DataFrame, units: Units
) -> dict[str, pd.DataFrame]:
    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        names = [estimates.model.sample.name for estimates in sets]
        table = pd.concat(tables, keys=names, names=["set", None])
        return table.reset_index(level=0, drop="set" in table).reset_index(drop=True)

    detection = stacked([estimates.solution.detection for estimates in sets])
    last = ["g0", "esw_nm"]
    covariance = pd.concat(estimates.covariance for estimates in sets).fillna(
        0 if len(sets) > 1 else float("nan")  # sets are fitted apart
    )
    tables = {
        "abundance": stacked([estimates.abundance for estimates in sets]),
        "parameters": stacked([estimates.parameters for estimates in sets]),
        "detection": detection[[*detection.columns.drop(last), *last]],
        "patterns": stacked([estimates.solution.patterns for estimates in sets]),
        "schools": _schools(sets, dropped),
    }
    tables = {name: _plain(_in_units(table, units)) for name, table in tables.items()}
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


def _in_units(table: pd.DataFrame, units: Units) -> pd.DataFrame:
    per_nm = 1 / LENGTH[units.distance]
    conversions = {
        "area_nm2": (f"area_{units.area}", 1 / AREA[units.area]),
        "density_per_nm2": (f"density_per_{units.area}", AREA[units.area]),
        "effort_nm": (f"effort_{units.effort}", 1 / LENGTH[units.effort]),
        "esw_nm": (f"esw_{units.distance}", per_nm),
        "perpendicular_nm": (f"perpendicular_{units.distance}", per_nm),
        "forward_nm": (f"forward_{units.distance}", per_nm),
    }
    present = {name: how for name, how in conversions.items() if name in table}
    table = table.assign(**{name: table[name] * factor for name, (_, factor) in present.items()})
    return table.rename(columns={name: new_name for name, (new_name, _) in present.items()})


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers and text only, as they will be when the table is read back."""
    text = table.select_dtypes(exclude="number")
    cells = text.astype(object).where(text.notna() & (text != ""), float("nan"))
    return pd.DataFrame({name: (cells if name in text else table)[name] for name in table})
