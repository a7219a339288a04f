"""Which plots a result has."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from okstan.engines.base import Floats
from okstan.messages import InputError, Problem, suggestion
from okstan.present.result import Result
from okstan.present.summary import with_truth
from okstan.present.tables import column_of
from okstan.report import checks, conventional, estimates, norway, sampler
from okstan.report.panels import Plot
from okstan.settings import CONVENTIONAL

CHECK = "check "  # starts the name of each check's plot


def rows_of(table: pd.DataFrame | None, name: str) -> pd.DataFrame:
    """One set's rows; none if the result lacks the table."""
    return pd.DataFrame() if table is None else table[table["set"] == name]


def plots_of(result: Result, name: str) -> dict[str, Plot]:
    """One set's plots, in the order of the report. Nothing is drawn yet."""
    plots = {}
    abundance, surface = (
        rows_of(with_truth(result.abundance, result.run), name),
        rows_of(result.surface, name),
    )
    if np.isfinite(abundance["abundance"]).any():
        plots["abundance"] = estimates.abundance(abundance)
    if np.isfinite(abundance[["cv_detection", "cv_encounter"]].iloc[-1]).all():
        plots["variance"] = estimates.variance(
            abundance.replace(np.inf, np.nan).dropna(subset="cv")
        )
    if len(found := rows_of(result.modes, name)) and found["mode"].nunique() > 1:
        plots["modes"] = conventional.modes(found)
    if result.trends is not None and result.modes is not None:
        plots["trends"] = conventional.trends(result.trends, result.abundance, result.modes)
    has_surface = len(surface) and surface["probability"].max(skipna=False) > 1e-100
    if result.run["method"] in CONVENTIONAL:
        schools = rows_of(result.schools[result.schools["reason"].isna()], name)
        if has_surface:
            plots["detection"] = conventional.detection(surface, schools)
        if "cdf" in schools and schools["cdf"].notna().all():
            plots["qq"] = conventional.quantiles(schools["cdf"], result.run["sets"][name])
    elif result.run["method"] == "norway":
        if has_surface:
            plots |= {"hazard": estimates.hazard(surface), "detection": norway.curves(surface)}
        if len(trials := rows_of(result.trials, name)) and trials["probability"].notna().all():
            plots["trials"] = norway.trials(trials)
    else:
        if has_surface:
            plots |= {"hazard": estimates.hazard(surface), "detection": estimates.curves(surface)}
        detection = rows_of(result.detection, name).replace(np.inf, np.nan)
        plots["g0"] = estimates.by_size(detection, "g0")
        plots["half-width"] = estimates.by_size(detection, "esw")
    if len(found := rows_of(result.checks, name)):
        plots |= {
            CHECK + check: checks.check(rows) for check, rows in found.groupby("check", sort=False)
        }
    if len(diagnostics := rows_of(result.diagnostics, name)):
        if draws := _headline_draws(result, name):
            plots |= {"posterior": sampler.posterior(draws), "trace": sampler.trace(draws)}
        plots |= {
            "mixing": sampler.mixing(diagnostics),
            "sensitivity": sampler.sensitivity(diagnostics),
        }
    return plots


def one_figure(result: Result, name: str, of_set: str | None) -> Figure:
    sets = list(result.run["sets"])
    if of_set is None and len(sets) == 1:
        of_set = sets[0]
    if of_set is None or of_set not in sets:
        fault = "The name of one of the survey's sets is needed."
        raise InputError(Problem("set", fault, suggestion(of_set or "", sets), value=of_set))
    plots = plots_of(result, of_set)
    if name not in plots:
        raise InputError(
            Problem("plot", "This result has no such plot.", suggestion(name, plots), value=name)
        )
    return plots[name].as_figure()


def _headline_draws(result: Result, name: str) -> dict[str, Floats]:
    if result.posterior is None:
        return {}
    posterior = result.posterior["posterior"].to_dataset()
    posterior = posterior.sel(set=name) if "set" in posterior.dims else posterior
    esw, unit = column_of(result.abundance, "esw")
    labels = {"total_abundance": "Abundance (animals)", "g0": "g(0)", esw: f"Half-width ({unit})"}
    found = {label: posterior[key].to_numpy() for key, label in labels.items() if key in posterior}
    return {label: v for label, v in found.items() if np.isfinite(v).all() and np.ptp(v) > 1e-9}
