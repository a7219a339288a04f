"""Whether schools differ more than the model allows: a score test of the latent value.

The likelihood has no slope in the loadings at 0, so the score is its curvature there. For a school
whose likelihood is N / W, that is N'' / N - W'' / W, by a shift in the two intercepts. What the
hazard's coefficients can explain is taken out, as in Neyman's C(alpha) test.
"""

import numpy as np

from okstan.common.messages import Remarks
from okstan.engines.base import Floats
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.predictors import HAZARD, SHAPES
from okstan.methods.ok.program import Program
from okstan.methods.ok.terms import LOADING_SD

UNLIKE_Z = 2.5  # about 2% of sound surveys pass it: see docs/studies.md
ENOUGH_SCHOOLS = 200
SHIFT, STEP = 0.02, 1e-6
DIRECTIONS = np.linspace(0, np.pi, 24, endpoint=False)


def unlikeness(program: Program, layout: Layout, point: Floats) -> float:
    """The largest z over the directions of the two loadings. NaN if the schools are too few."""
    if len(layout.schools) < ENOUGH_SCHOOLS:
        return np.nan
    free, unit = program.coefficients.free, np.eye(len(point))
    labels = [term.label for term in free]
    a, b = (SHIFT * sd * unit[labels.index(f"{name}.Intercept")] for name, sd in LOADING_SD.items())
    of_hazard = unit[[term.parameter in (*HAZARD, *SHAPES) for term in free]]
    steps = np.vstack([0 * a, a, b, a + b, -a, -b, -a - b, STEP * of_hazard])
    log_lik, esw = program.pointwise(layout)(point + steps)

    def curvature(log: Floats) -> Floats:
        return np.exp(log[1:4] - log[0]) + np.exp(log[4:7] - log[0]) - 2

    with np.errstate(all="ignore"):  # after a fit that has run away
        aa, bb, both = curvature(log_lik + np.log(esw)) - curvature(np.log(esw))
        cos, sin = np.cos(DIRECTIONS), np.sin(DIRECTIONS)
        scores = np.c_[aa, bb, both - aa - bb] @ np.array([cos**2, sin**2, cos * sin])
        slopes = (log_lik[7:] - log_lik[0]).T / STEP
    if not (np.isfinite(scores).all() and np.isfinite(slopes).all()):
        return np.nan
    scores -= slopes @ np.linalg.lstsq(slopes, scores, rcond=1e-6)[0]
    return float(np.max(scores.sum(axis=0) / np.linalg.norm(scores, axis=0)))


def doubt_likeness(z: float, remarks: Remarks) -> None:
    if z > UNLIKE_Z:
        remarks.warn(
            "heterogeneity",
            "Likely heterogeneity: the schools differ in how easily they are sighted, beyond what "
            f"the formulas allow (score test, z = {z:.1f}). Abundance is then too low. Add the "
            "covariates that are lacking, or set heterogeneity=latent. Errors in distances and "
            "angles can look the same, and --calibrate allows for those.",
        )
