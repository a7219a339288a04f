"""What the priors alone say of g(0), half-width and mean size, in the survey's conditions."""

import numpy as np

from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates, PriorDraws
from okstan.estimate.sampling import POINTS_AT_ONCE
from okstan.model.base import Derived

PRIOR_DRAWS = 500


def draw_prior(at_mode: Estimates, rng: np.random.Generator) -> PriorDraws | None:
    """A draw that is too extreme for Stan to evaluate has NaN for its figures."""
    solution, tally = at_mode.solution, Tally(at_mode.model.sample)

    def derive(points: np.ndarray) -> list[Derived]:
        inside = solution.bounded(points) if solution.bounded else points
        return [solution.derive(part) for part in np.split(inside, len(points) // POINTS_AT_ONCE)]

    def reported(parts: list[Derived]) -> np.ndarray:
        return np.vstack([part.coefficients for part in parts])

    with np.errstate(all="ignore"):
        points = at_mode.model.coefficients.prior_draws(
            PRIOR_DRAWS, lambda points: reported(derive(points)), rng
        )
        if points is None:
            return None
        parts = derive(points)
        figures = tally.means(np.hstack([tally.sums(part) for part in parts]))
    return PriorDraws(reported(parts)[None], {name: v[None] for name, v in figures.items()})
