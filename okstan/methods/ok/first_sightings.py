"""Where each platform first sights a school, drawn cue by cue.

Few cues are sighted, so they are thinned from a process with the lower rate lambda / v times
exp(height - decay * (x^gamma_r + y^gamma_r)). That bound is a power of the platforms' summed odds,
to at most 1, and so lies above the chance that any of them sights a cue. Single precision is enough
for a random draw, and several times as quick.
"""

import numpy as np
from scipy import special

from okstan.engines.base import Floats
from okstan.methods.ok.layout import Ints

MOST_CUES = 4e6  # in one call


class Hazards:
    """A column for each kind of school. The rows of `linear` are log tau_r, log tau_a and omega,
    each by platform, and log lambda. Those of `gamma` are gamma_r and gamma_a."""

    def __init__(self, linear: Floats, gamma: Floats) -> None:
        tau, omega = np.exp(linear[:6]), linear[6:9]
        log_odds = np.log(np.exp(-omega).sum(axis=0))
        power, shape = 1 / np.maximum(log_odds, 1), 1 / gamma[0]
        at_least = 2 ** np.minimum(gamma[0] / 2 - 1, 0)  # R^gamma, over x^gamma + y^gamma
        height, decay = power * log_odds, power * tau[:3].min(axis=0) * at_least
        log_cues = linear[9] + height + special.gammaln(1 + shape) - shape * np.log(decay)
        self._bound = np.array([log_cues, height, decay, gamma[0]], dtype=np.float32)
        self._of_cue = np.vstack([tau, omega, gamma], dtype=np.float32)

    def first_sightings(
        self, column: Ints, x: Floats, speed: Floats, rng: np.random.Generator
    ) -> Floats:
        """The farthest y at which each platform (row) sights each school; -1 for nowhere, and NaN
        if there are too many cues to draw."""
        x = x.astype(np.float32)
        log_cues, height, decay, gamma_r = self._bound.take(column, axis=1)
        aside = decay * _power(x, gamma_r)
        expected = np.exp(log_cues - aside) / speed
        too_many = np.zeros(len(x), dtype=bool)
        if not expected.sum() < MOST_CUES:  # the schools with most are given up
            order = np.argsort(expected)
            too_many[order] = ~(np.cumsum(expected[order]) < MOST_CUES)

        i = np.repeat(np.arange(len(x)), rng.poisson(np.where(too_many, 0, expected)))
        shape = 1 / gamma_r[i]
        ahead = rng.standard_gamma(shape, dtype=np.float32)
        y, bound = _power(ahead / decay[i], shape), np.exp((height - aside)[i] - ahead)
        q = self._chances(column[i], x[i], y)

        # One uniform number decides whether any platform sights the cue, and which is the first.
        chance = bound * rng.random(len(i), dtype=np.float32)
        up_to_b = q[0] + q[1] * (1 - q[0])
        cues = np.flatnonzero(chance < up_to_b + q[2] * (1 - up_to_b))
        leader = (chance >= q[0])[cues].astype(np.int8) + (chance >= up_to_b)[cues]
        first = np.full((3, len(x)), -1, dtype=np.float32)
        for p in range(3):
            follows = (leader < p) & (rng.random(len(cues), dtype=np.float32) < q[p, cues])
            sees = cues[(leader == p) | follows]
            np.maximum.at(first[p], i[sees], y[sees])
        return np.where(too_many, np.nan, first)

    def _chances(self, column: Ints, x: Floats, y: Floats) -> Floats:
        """B.1, by platform."""
        tau_r, tau_a, omega, gamma = np.split(self._of_cue.take(column, axis=1), [3, 6, 9])
        radial, angle = _power(x * x + y * y, gamma[0] / 2), _power(np.arctan2(x, y), gamma[1])
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(tau_r * radial + tau_a * angle + omega))


def _power(base: Floats, exponent: Floats) -> Floats:
    """NumPy's own is not vectorised."""
    with np.errstate(divide="ignore"):
        return np.exp(exponent * np.log(base))
