"""Which plots a result has."""

from dataclasses import replace

import numpy as np

from okstan.engines.base import Floats
from okstan.present.stored import Stored, rows_of
from okstan.present.summary import with_truth
from okstan.present.tables import column_of
from okstan.report import checks, estimates, sampler
from okstan.report.panels import Plot

CHECK = "check "  # starts the name of each check's plot


def plots_of(result: Stored, name: str, own: dict[str, Plot]) -> dict[str, Plot]:
    """One set's plots, with its method's `own`, in the order of the report. None is drawn yet."""
    plots = {}
    abundance = rows_of(with_truth(result.abundance, result.run), name)
    if np.isfinite(abundance["abundance"]).any():
        plots["abundance"] = estimates.abundance(abundance)
    if np.isfinite(abundance[["cv_detection", "cv_encounter"]].iloc[-1]).all():
        plots["variance"] = estimates.variance(
            abundance.replace(np.inf, np.nan).dropna(subset="cv")
        )
    plots |= {key: replace(plot, place=plot.place or "detection") for key, plot in own.items()}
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


def _headline_draws(result: Stored, name: str) -> dict[str, Floats]:
    if result.posterior is None:
        return {}
    posterior = result.posterior["posterior"].to_dataset()
    posterior = posterior.sel(set=name) if "set" in posterior.dims else posterior
    esw, unit = column_of(result.abundance, "esw")
    labels = {"total_abundance": "Abundance (animals)", "g0": "g(0)", esw: f"Half-width ({unit})"}
    found = {label: posterior[key].to_numpy() for key, label in labels.items() if key in posterior}
    return {label: v for label, v in found.items() if np.isfinite(v).all() and np.ptp(v) > 1e-9}
