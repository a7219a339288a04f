"""Moving a few coefficients of an invented hazard until it has given half-widths."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from okstan.methods.ok.simulation.cues import Coefficients, Floats, predictor
from okstan.methods.ok.simulation.scenario import TRUNCATION_NM

SIZES = np.arange(1, 31)
RELUCTANCE = 0.03  # moving a coefficient by 1 costs as much as missing a half-width by 3%
FARTHEST_NM = 15.0


def half_widths(truth: Coefficients, speed_kn: float) -> Floats:
    """Of platforms A, B and C together: a row for good and for bad weather, a column a size."""
    t, weight = special.roots_sh_legendre(20)
    x, dx, y, dy = (
        TRUNCATION_NM * t**2,
        2 * TRUNCATION_NM * t * weight,
        FARTHEST_NM * t**3,
        3 * FARTHEST_NM * t**2 * weight,
    )
    radial = np.hypot(x[:, None], y) ** np.exp(truth["log_gamma_r"]["Intercept"])
    angle = np.arctan2(x[:, None], y) ** np.exp(truth["log_gamma_a"]["Intercept"])
    index = pd.MultiIndex.from_product([list("ABC"), ["good", "bad"], np.log(SIZES)])
    schools = index.to_frame(index=False, name=["platform", "weather", "log_size"])
    log_tau_r, log_tau_a, omega, log_lambda = (
        predictor(truth[name], schools).reshape(3, 2, -1, 1, 1)
        for name in ("log_tau_r", "log_tau_a", "omega", "log_lambda")
    )
    missed = special.expit(np.exp(log_tau_r) * radial + np.exp(log_tau_a) * angle + omega).prod(
        axis=0
    )
    return -np.expm1(-np.exp(log_lambda[0, ..., 0]) / speed_kn * ((1 - missed) @ dy)) @ dx


def size_frequencies(phi1: Floats, truth: Coefficients) -> Floats:
    """A row for each phi1."""
    phi0 = np.exp(truth["log_phi0"]["Intercept"])
    return stats.nbinom.pmf(SIZES - 1, phi0, phi0 / (phi0 + phi1[:, None]))


def calibrate(
    start: Coefficients, terms: list[tuple[str, str]], misses: Callable[[Coefficients], Floats]
) -> Coefficients:
    """Least squares in `misses`, which are logs of ratios of half-widths."""

    def moved(steps: Floats) -> Coefficients:
        truth = {name: dict(own) for name, own in start.items()}
        for (parameter, term), step in zip(terms, steps, strict=True):
            truth[parameter][term] += float(step)
        return truth

    found = optimize.least_squares(
        lambda steps: np.append(misses(moved(steps)), RELUCTANCE * steps), np.zeros(len(terms))
    )
    return {name: {t: round(v, 3) for t, v in own.items()} for name, own in moved(found.x).items()}
