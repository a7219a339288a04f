"""The coefficients of the OK models, with their weak priors and starting values.

docs/model.md gives the reasons for the priors.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.parsers import Prior
from okstan.methods.ok.predictors import CONFIRMATION, Predictors
from okstan.methods.ok.settings import OKSettings
from okstan.model.coefficients import Term, slopes
from okstan.prepare.formulas import Design
from okstan.prepare.sample import Sample

INTERCEPT = {
    "log_tau_r": Prior(1, 1.5),  # with distance in units of the truncation
    "log_tau_a": Prior(0, 1.5),
    "omega": Prior(0, 3),
    "log_gamma_r": Prior(0, 0.5),
    "log_gamma_a": Prior(0, 0.5),
    "log_lambda": Prior(np.log(20), 1),
    "log_phi0": Prior(0, 1.5),
    "log_phi1": Prior(0, 1.5),  # about the log of the mean recorded size less one
    "log_psi0": Prior(1.5, 1.5),
    "size_error": Prior(0, 1),
    "confirm_io": Prior(0, 2.5),
    "confirm_cl": Prior(0, 2.5),
}
SLOPE_SD = {"log_tau_r": 0.5, "log_tau_a": 0.5, "omega": 1, "log_lambda": 0.5}
SLOPE_SD |= {"log_phi1": 1, "size_error": 0.5, "confirm_io": 2.5, "confirm_cl": 2.5}
LOADING_SD = {"log_tau_r": 0.25, "omega": 0.75}  # of the latent value: see docs/sea.md
LOG_OF_LAMBDA_ON_SIZE = Prior(np.log(0.5), 1)
# The means that `priors=original` has instead. Its sds are the same.
ORIGINAL = {"log_tau_r.Intercept": 0.5, "omega.Intercept": 1, "log_gamma_r.Intercept": 0.3}
ORIGINAL |= {"log_lambda.Intercept": np.log(45), "log_lambda.log_size": np.log(0.4)}


def make_terms(
    sample: Sample, settings: OKSettings, predictors: Predictors, of_sizes: list[Term]
) -> list[Term]:
    terms = _hazard_terms(sample.schools, settings, predictors.designs)
    if settings.priors == "original":
        terms = [
            replace(t, prior=replace(t.prior, mean=ORIGINAL.get(t.label, t.prior.mean)))
            for t in terms
        ]
    terms += [*_loadings(settings), *of_sizes]
    for mode in predictors.confirming:
        confirmed = sample.schools.loc[sample.schools["mode"] == mode, "confirmed"].mean()
        name = CONFIRMATION[mode]
        terms += linear(name, predictors.designs[name], np.log(confirmed / (1 - confirmed)))
    return [*terms, absent(Term("offset", "Intercept", Prior(1, 1), 1), 1)]  # as in R: always 1


def intercept(parameter: str, start: float | None = None) -> Term:
    prior = INTERCEPT[parameter]
    return Term(parameter, "Intercept", prior, prior.mean if start is None else start)


def linear(parameter: str, design: Design, start: float | None = None) -> list[Term]:
    return [intercept(parameter, start), *slopes(parameter, design, Prior(0, SLOPE_SD[parameter]))]


def _hazard_terms(
    schools: pd.DataFrame, settings: OKSettings, designs: dict[str, Design]
) -> list[Term]:
    x, y = schools["perpendicular_nm"], schools["forward_nm"]
    # Each part of the logit starts near 1 at a typical sighting.
    radial, angle = np.hypot(x, y).mean() / settings.truncation, np.arctan2(x, y).mean()
    rate = [
        replace(term, on_ridge=term.name in ("Intercept", "log_size"))  # they trade with omega's
        for term in linear("log_lambda", designs["log_lambda"])
    ]
    if settings.surfacing_rate is not None:
        rate[0] = replace(rate[0], fixed=np.log(settings.surfacing_rate))
    prior = LOG_OF_LAMBDA_ON_SIZE
    rate = [
        replace(t, prior=prior, start=prior.mean, positive=True) if t.name == "log_size" else t
        for t in rate
    ]
    return [
        *linear("log_tau_r", designs["log_tau_r"], np.log(1.5 / radial**1.35)),
        *linear("log_tau_a", designs["log_tau_a"], -np.log(max(angle, 0.05))),
        *linear("omega", designs["omega"]),
        intercept("log_gamma_r"),
        intercept("log_gamma_a"),
        *rate,
    ]


def _loadings(settings: OKSettings) -> list[Term]:
    """They start off 0, which is always a stationary point."""
    terms = [
        Term("latent", name, Prior(0, sd), sd / 2, even=True) for name, sd in LOADING_SD.items()
    ]
    return terms if settings.heterogeneity == "latent" else [absent(term) for term in terms]


def absent(term: Term, value: float = 0.0) -> Term:
    return replace(term, fixed=value, start=value, reported=False)
