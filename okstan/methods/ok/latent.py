"""The latent value of stan/ok/latent.stanfunctions: its nodes, and the edge where it has no effect.

The likelihood is even in the two loadings. So where both are 0 nothing has a slope in them, and the
delta method would find no doubt in abundance from them, though it rises with their squares. Near
that edge the slopes and the Hessian are taken at the mode in polar coordinates, which lies off it.
"""

from dataclasses import dataclass, replace

import numpy as np

from okstan.engines.base import Floats
from okstan.engines.density import Density
from okstan.engines.mode import Mode
from okstan.methods.ok.terms import LOADING_SD
from okstan.model.base import Derived, Solution
from okstan.model.coefficients import Coefficients

MOST_NODES = 41
CLEAR = 4  # standard errors from the edge, beyond which it does not matter
SCALES = np.array(list(LOADING_SD.values()))


def latent_nodes(loadings: Floats, digits: float) -> int:
    """How many give a school's log likelihood to so many digits. The rule is from trials."""
    a, b = loadings * (4, 2)
    reach = 0.05 + np.round(10 * max(abs(a), abs(b), abs(a + b))) / 20
    return int(np.clip(np.ceil(np.nan_to_num(2.5 + 8.5 * reach**2) * digits / 4.6), 3, MOST_NODES))


@dataclass(frozen=True, eq=False)
class Loadings:
    places: np.ndarray  # in `free`. A plain fit has none

    @classmethod
    def of(cls, coefficients: Coefficients) -> "Loadings":
        return cls(np.flatnonzero([term.parameter == "latent" for term in coefficients.free]))

    def z(self, mode: Mode) -> float:
        """How many standard errors they lie from the edge."""
        own = mode.point[self.places]
        return float(own @ own / np.sqrt(own @ self._block(mode.covariance) @ own + 1e-300))

    def are_near_the_edge(self, mode: Mode) -> bool:
        return len(self.places) > 0 and not mode.failure and self.z(mode) < CLEAR

    def in_polar(self, density: Density) -> Density:
        return replace(density, data={**density.data, "n_off_edge": 2, "loading_scales": SCALES})

    def off_the_edge(self, mode: Mode) -> Mode:
        """A start, one standard error out in the direction that the data doubt most."""
        variance, directions = np.linalg.eigh(
            self._block(mode.covariance) / np.outer(SCALES, SCALES)
        )
        step = SCALES * directions[:, -1] * np.sqrt(min(variance[-1], 0.25))
        point, own = mode.point.copy(), mode.point[self.places]
        point[self.places] += step * np.sign((own + 1e-3 * SCALES) @ (step / SCALES**2))
        precision = mode.precision.copy()
        precision[self.places, self.places] += 1 / SCALES**2
        return replace(mode, point=point, precision=precision)

    def folded(self, points: Floats, towards: Mode) -> Floats:
        """Of the two points that are the same model, that on the side of `towards`."""
        points, own = points.copy(), points[..., self.places]
        side = own @ (towards.point[self.places] / SCALES**2)
        points[..., self.places] = own * np.where(side < 0, -1, 1)[..., None]
        return points

    def summed(self, points: list[Floats], weights: Floats) -> Floats:
        """The loadings whose outer product is nearest to the weighted sum of those at `points`."""
        own = np.array(points)[:, self.places] / SCALES
        variance, directions = np.linalg.eigh(own.T * weights @ own)
        return SCALES * directions[:, -1] * np.sqrt(max(variance[-1], 0))

    def _block(self, matrix: Floats) -> Floats:
        return matrix[np.ix_(self.places, self.places)]


def with_slopes_at(polar: Mode, solution: Solution) -> Solution:
    """For the delta method. The first of its points is the mode, which keeps its values."""
    shift = polar.point - solution.mode.point

    def derive(points: Floats) -> Derived:
        (own, *here), (moved, *there) = solution.derive(points[:1]), solution.derive(points + shift)
        scaled = (a * b / b[0] for a, b in zip(here, there, strict=True))
        return Derived(own + moved - moved[0], *scaled)

    def detect(points: Floats) -> tuple[Floats, Floats]:
        pairs = zip(solution.detect(points[:1]), solution.detect(points + shift), strict=True)
        g0, esw = (here * there / there[0] for here, there in pairs)
        return g0, esw

    solution = replace(solution, information=polar.precision)
    return replace(solution, linearised=replace(solution, derive=derive, detect=detect))
