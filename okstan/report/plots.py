"""Which plots a result has."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from okstan.engines.base import Floats
from okstan.estimate.diagnostics import loo_pit
from okstan.present.stored import Stored, rows_of
from okstan.present.summary import with_truth
from okstan.present.tables import column_of
from okstan.report import checks, estimates, sampler
from okstan.report.panels import Plot

if TYPE_CHECKING:
    from xarray import DataTree

ANIMALS = "Abundance (animals)"
CHECK = "check "  # starts the name of each check's plot


def plots_of(result: Stored, name: str, own: dict[str, Plot]) -> dict[str, Plot]:
    """One set's plots, with its method's `own`, in the order of the report. None is drawn yet."""
    plots = {}
    abundance = rows_of(with_truth(result.abundance, result.run), name)
    if (positions := result.positions) is not None:
        from okstan.report.map import survey_map

        if len(result.run["sets"]) > 1:
            strata = abundance.loc[abundance["level"] == "stratum", "name"]
            positions = positions[positions["stratum"].isin(strata)]
        if len(positions):
            plots["map"] = survey_map(positions, abundance, result.run["sets"][name]["schools"])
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
        plots |= _of_draws(result, name)
        plots |= {
            "mixing": sampler.mixing(diagnostics),
            "sensitivity": sampler.sensitivity(diagnostics),
        }
    return plots


def _of_draws(result: Stored, name: str) -> dict[str, Plot]:
    if result.posterior is None:
        return {}
    esw, unit = column_of(result.abundance, "esw")
    of_detection = {"g0": "g(0)", esw: f"Half-width ({unit})"}
    plots, tree = dict[str, Plot](), result.posterior
    if draws := _varying(tree, "posterior", name, {"total_abundance": ANIMALS, **of_detection}):
        plots |= {"posterior": sampler.posterior(draws), "trace": sampler.trace(draws)}
    labels = of_detection | {"mean_size": "Mean school size (animals)"}
    before, after = (_varying(tree, group, name, labels) for group in ("prior", "posterior"))
    if before := {label: values for label, values in before.items() if label in after}:
        plots["prior"] = sampler.prior(before, after)
    distances = {f"{way}_{unit}": f"{way.title()} distance" for way in ("perpendicular", "forward")}
    if predicted := [key for key in distances if key in tree["posterior_predictive"]]:
        pits = {distances[key]: partial(_pits, tree, name, key) for key in predicted}
        plots["loo pit"] = sampler.loo_pit(pits)
    return plots


def _varying(tree: "DataTree", group: str, name: str, labels: dict[str, str]) -> dict[str, Floats]:
    """One set's draws, by label. Only the prior may have some that are undefined."""
    if group not in tree.children:
        return {}
    draws = tree[group].to_dataset()
    draws = draws.sel(set=name) if "set" in draws.dims else draws
    found = {label: draws[key].to_numpy() for key, label in labels.items() if key in draws}
    defined = np.any if group == "prior" else np.all
    return {
        label: np.where(np.isfinite(values), values, np.nan)
        for label, values in found.items()
        if defined(np.isfinite(values)) and np.ptp(values[np.isfinite(values)]) > 1e-9
    }


def _pits(tree: "DataTree", name: str, key: str) -> Floats:
    """Of the set's schools that are in the likelihood and have that distance."""
    observed = tree["observed_data"][key].to_numpy()
    log_lik, replicates = (
        values.to_numpy().reshape(-1, len(observed))
        for values in (tree["log_likelihood"]["sighting"], tree["posterior_predictive"][key])
    )
    used = (tree["constant_data"]["school_set"] == name).to_numpy() & log_lik.any(axis=0)
    used &= ~np.isnan(observed) & ~np.isnan(replicates).all(axis=0)
    return loo_pit(log_lik[:, used], replicates[:, used], observed[used])
