"""The coefficients of the 2011 model, with their weak priors and starting values.

docs/model.md gives the reasons for the priors.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.methods.coefficients import Term
from okstan.methods.ok2011.predictors import CONFIRMATION, Predictors
from okstan.prepare.formulas import Design
from okstan.prepare.sample import Sample
from okstan.settings import Prior, Settings

INTERCEPT = {
    "log_tau_r": Prior(0.5, 1.5),  # with distance in units of the truncation
    "log_tau_a": Prior(0, 1.5),
    "omega": Prior(1, 3),
    "log_gamma_r": Prior(0.3, 0.5),
    "log_gamma_a": Prior(0, 0.5),
    "log_lambda": Prior(np.log(45), 1),
    "log_phi0": Prior(0, 1.5),
    "log_psi0": Prior(1.5, 1.5),
    "size_error": Prior(0, 1),
    "confirm_io": Prior(0, 2.5),
    "confirm_cl": Prior(0, 2.5),
}
SLOPE_SD = {"log_tau_r": 0.5, "log_tau_a": 0.5, "omega": 1, "log_lambda": 0.5}
SLOPE_SD |= {"size_error": 0.5, "confirm_io": 2.5, "confirm_cl": 2.5}
LOG_OF_LAMBDA_ON_SIZE = Prior(np.log(0.4), 1)
LOG_PHI1_SD = 1.5  # about the log of the set's mean recorded size less one
NO_SECOND_ANIMAL = -100.0  # the log_phi1 of a survey of single animals


def make_terms(
    sample: Sample, settings: Settings, predictors: Predictors, censor: int
) -> list[Term]:
    terms = _hazard_terms(sample.schools, settings, predictors.designs)
    terms += _size_terms(sample, predictors.singles, censor)
    for mode in predictors.confirming:
        confirmed = sample.schools.loc[sample.schools["mode"] == mode, "confirmed"].mean()
        name = CONFIRMATION[mode]
        terms += _linear(name, predictors.designs[name], np.log(confirmed / (1 - confirmed)))
    return terms


def _intercept(parameter: str, start: float | None = None) -> Term:
    prior = INTERCEPT[parameter]
    return Term(parameter, "Intercept", prior, prior.mean if start is None else start)


def _linear(parameter: str, design: Design, start: float | None = None) -> list[Term]:
    slopes = zip(design.terms[1:], design.centre[1:], design.scale[1:], strict=True)
    prior = Prior(0, SLOPE_SD[parameter])
    return [_intercept(parameter, start)] + [
        Term(parameter, name, prior, 0, centre, scale) for name, centre, scale in slopes
    ]


def _hazard_terms(
    schools: pd.DataFrame, settings: Settings, designs: dict[str, Design]
) -> list[Term]:
    x, y = schools["perpendicular_nm"], schools["forward_nm"]
    # Each part of the logit starts near 1 at a typical sighting.
    radial, angle = np.hypot(x, y).mean() / settings.truncation, np.arctan2(x, y).mean()
    rate = [
        replace(term, on_ridge=term.name in ("Intercept", "log_size"))  # they trade with omega's
        for term in _linear("log_lambda", designs["log_lambda"])
    ]
    if settings.surfacing_rate is not None:
        rate[0] = replace(rate[0], fixed=np.log(settings.surfacing_rate))
    prior = LOG_OF_LAMBDA_ON_SIZE
    rate = [
        replace(t, prior=prior, start=prior.mean, positive=True) if t.name == "log_size" else t
        for t in rate
    ]
    return [
        *_linear("log_tau_r", designs["log_tau_r"], np.log(1.5 / radial**1.35)),
        *_linear("log_tau_a", designs["log_tau_a"], -np.log(max(angle, 0.05))),
        *_linear("omega", designs["omega"]),
        _intercept("log_gamma_r"),
        _intercept("log_gamma_a"),
        *rate,
    ]


def _size_terms(sample: Sample, singles: bool, censor: int) -> list[Term]:
    sized = sample.schools[sample.schools["size"].notna()]
    extra = sized["size"].clip(upper=censor) - 1
    typical = max(extra.mean(), 0.1)
    by_stratum = extra.groupby(sized["stratum"]).agg(["sum", "count"])
    by_stratum = by_stratum.reindex(sample.strata.index, fill_value=0)
    true_size = [_intercept("log_phi0")] + [
        Term(
            "log_phi1",
            f"stratum[{name}]",
            Prior(np.log(typical), LOG_PHI1_SD),
            start=np.log((total + typical) / (n + 1)),
            stratum=name,
            has_data=n > 0,
        )
        for name, total, n in by_stratum.itertuples()
    ]
    error = [
        _intercept("log_psi0"),
        _intercept("size_error"),
        Term("size_error", "log_size", Prior(0, SLOPE_SD["size_error"]), 0),
    ]

    remarks = sample.remarks
    if singles:
        remarks.note("Every school counts as a single animal, so there is no model of school size.")
        if sized.empty:
            remarks.warn("No school has a size, so this is the abundance of schools, not animals.")
        true_size = [_absent(true_size[0]), *(_absent(t, NO_SECOND_ANIMAL) for t in true_size[1:])]
    elif sized["confirmed"].all():
        remarks.note("Every size is taken as confirmed, so there is no model of size error.")
    elif not sized["confirmed"].any():
        remarks.warn(
            "No size is confirmed, so the data cannot tell true sizes from errors of size. "
            "Mean size and abundance rest on the priors of size_error."
        )
    if singles or sized["confirmed"].all():
        error = [_absent(term) for term in error]
    return true_size + error


def _absent(term: Term, value: float = 0.0) -> Term:
    return replace(term, fixed=value, reported=False)
