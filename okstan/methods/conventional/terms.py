"""The coefficients of a detection function, with their priors."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from okstan.common.parsers import Prior
from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.methods.conventional.adjustments import Adjustments
from okstan.methods.conventional.settings import KeySettings
from okstan.model.coefficients import Term, slopes
from okstan.prepare.covariates import covariates
from okstan.prepare.formulas import Design, Formula, with_whole_levels
from okstan.prepare.sample import Sample

LOG_SHAPE = Prior(np.log(2.5), 0.6)
SCALE_SD, SLOPE_SD = 1.2, 1.0  # the scale's prior is about 0.4 of the truncation
ENORMOUS = 25  # added to the log of a scale, for the uniform key


@dataclass(frozen=True, eq=False)
class Form:
    """What a plain key does without. Distances are in nm."""

    left: float = 0
    edges: Floats | None = None
    adjustments: Adjustments = field(default_factory=Adjustments)
    part: bool = False  # of a larger model, whose coefficients the user's priors may name


def key_terms(name: str, x: Floats, sample: Sample, settings: KeySettings) -> list[Term]:
    """The scale, and any shape, of one detection function with these distances in nm."""
    unit = LENGTH[sample.survey.units.distance]
    prior = Prior(np.log(0.4 * settings.truncation / unit), SCALE_SD)
    start = np.log(max(float(np.mean(x)), settings.truncation / 50) / unit)
    terms = [Term("log_scale", name, prior, start), Term("log_shape", name, LOG_SHAPE, np.log(2))]
    if settings.key == "uniform":  # Stan needs one free coefficient, so it is given an idle one
        flat = replace(terms[0], fixed=prior.mean + ENORMOUS, reported=False)
        return [flat, Term("idle", name, Prior(0, 1), 0, reported=False, has_data=False)]
    return terms[: 1 + (settings.key == "hazard-rate")]


def scale_covariates(
    sample: Sample, settings: KeySettings
) -> tuple[pd.DataFrame, list[tuple[Term, Floats]]]:
    """The covariates of the scale, and each of its slopes with its value for each school."""
    formula, size = Formula("log_scale", settings.formula["log_scale"]), sample.schools["size"]
    own = {"size": size, "log_size": np.log(size), "platform": sample.schools["platform"]}
    if sample.survey.flatfile is not None:
        del own["platform"]
    names = {name: formula.setting for name in formula.variables if name not in own}
    found = covariates(sample, names, formula.factors, settings.bad_weather)
    found = found.assign(**{name: own[name] for name in formula.variables if name in own})
    found = with_whole_levels(found, formula)
    design = Design.of(formula, found)
    design.remark(sample.remarks)
    terms = slopes("log_scale", design, Prior(0, SLOPE_SD))
    return found, list(zip(terms, design.matrix(found).T[1:], strict=True))
