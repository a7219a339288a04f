"""An outside g(0), which multiplies the half-width: log-normal, and by sampling cut off at 1."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from okstan.common.messages import InputError, Problem, Remarks
from okstan.common.parsers import Prior
from okstan.engines.base import Floats
from okstan.model.coefficients import Term

NOTICEABLE = 0.025  # the share above 1 at which that limit enters the interval


def g0_term(g0: float, cv: float, chosen: Mapping[str, Prior], remarks: Remarks) -> Term:
    """It must be the last of a model's terms. A `chosen` prior on it wins."""
    prior = Prior(np.log(g0), np.sqrt(np.log1p(cv**2)))
    for name in filter(chosen.__contains__, ("log_g0", "log_g0.Intercept")):
        prior = chosen[name]
        if prior.mean > 0 or np.isinf(prior.sd):
            fault, cure = "It does not keep g(0) at or below 1.", "Use g0 and g0_cv alone."
            raise InputError(Problem(f"Setting prior.{name}", fault, cure, value=str(prior)))
        remarks.warn(
            "setting-not-used",
            f"g0 and g0_cv are not used, because prior.{name} takes their place. To use them, "
            "remove that prior.",
        )
    term = Term("log_g0", "Intercept", prior, prior.mean, has_data=False, outside=True)
    if (above := special.ndtr(prior.mean / prior.sd)) > NOTICEABLE:
        median = np.exp(below_one(term, np.array([prior.mean]))[0])
        remarks.note(
            "outside-g0-near-one",
            f"The outside g(0), as a log-normal, is above 1 with chance {above:.0%}. By MAP, "
            "abundance has its whole CV, as in Distance. Draws are kept below 1, which takes their "
            f"median to {median:.3g}.",
        )
    return term


def log_priors(last: Term, points: Floats, whole: Floats) -> dict[str, Floats]:
    """The `whole` log prior in its parts. An outside g(0) counts as data, so it is set apart."""
    if not last.outside:
        return {"coefficients": whole}
    score = (points[:, -1] - last.prior.mean) / last.prior.sd
    outside = -(score**2) / 2 - np.log(last.prior.sd * np.sqrt(2 * np.pi))
    return {"coefficients": whole - outside, "outside_g0": outside}


def below_one(last: Term, points: Floats) -> Floats:
    """Points whose outside g(0), if the `last` term is one, is truncated at 1.

    No sighting bears on it, so its draws are its prior's. Each goes to the same quantile of the
    truncated prior, which is exact.
    """
    if not last.outside:
        return points
    mean, sd = last.prior.mean, last.prior.sd
    share = special.ndtr((points[..., -1:] - mean) / sd) * special.ndtr(-mean / sd)
    return np.concatenate([points[..., :-1], np.minimum(mean + sd * special.ndtri(share), 0)], -1)
