"""Draws of one set's parameters and abundance, for as long and as carefully as they need."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, Step, listed
from okstan.common.settings import Settings
from okstan.engines.base import Floats, Tick
from okstan.engines.sampler import Chains
from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates
from okstan.estimate.diagnostics import has_mixed, mixing
from okstan.estimate.encounter import Bootstrap, transect_animals
from okstan.estimate.intervals import widened
from okstan.model.base import SAMPLING_TOLERANCE, Progress

CHAINS = 4
WARMUP = 50  # the chains start in the posterior, and have only a step size to find
# In each chain: the next, until they have mixed.
DRAWS = (500, 600, 700, 850, 1000, 1250, 1500, 2000, 3000, 4000)
# The next, after a divergence. A short warm-up overshoots: 0.7 gives an acceptance rate of 0.8.
TARGET_ACCEPT = (0.7, 0.95, 0.99)
SMALL_SURVEY = 1000  # schools. Its posterior is far from normal, so it starts at the second
AUDITED_DRAWS = 24
POINTS_AT_ONCE = 100  # bounds the memory


def check_settings(settings: Settings, remarks: Remarks) -> None:
    if settings.priors == "flat":
        fault = "With flat priors the posterior is improper, so it has no draws."
        cure = "Use priors=weak, and widen any one with prior.PARAMETER.TERM=normal(0,10)."
        raise InputError(Problem("Setting priors", fault, cure, value="flat"))
    if flat := [name for name, prior in settings.prior.items() if np.isinf(prior.sd)]:
        remarks.warn(
            "improper-posterior", f"A flat prior can make the posterior improper: {listed(flat)}."
        )


def draw_together(drawings: list["Drawing"], settings: Settings) -> None:
    """Every set gets as many draws as the others, so that their draws can be paired."""
    for n in DRAWS if settings.draws is None else (settings.draws,):
        for drawing in drawings:
            drawing.reach(n)
        if all(has_mixed(drawing.mixing) or drawing.chains.divergences for drawing in drawings):
            break


class Drawing:
    """Arrays run by chain, then draw."""

    chains: Chains
    error: float  # of the grid, as Target.error has it
    mixing: pd.DataFrame
    coefficients: Floats
    sums: Floats  # those of Tally, on a first axis of their own
    resampled: Floats  # factors of the encounter rate, with its design-based variance
    factors: Floats  # the same, with any allowance for that variance's few degrees of freedom

    def __init__(
        self, at_mode: Estimates, settings: Settings, rng: np.random.Generator, say: Progress
    ) -> None:
        self.at_mode, self.settings, self.rng, self.say = at_mode, settings, rng, say
        sample, solution = at_mode.model.sample, at_mode.solution
        self.n_chains = settings.chains or CHAINS
        self.warmup = WARMUP if settings.warmup is None else settings.warmup
        automatic = TARGET_ACCEPT[len(sample.schools) < SMALL_SURVEY :]
        self._accepts = [settings.target_accept] if settings.target_accept else list(automatic)
        say("Preparing to sample")
        self._targets = solution.targets(self.n_chains, rng)
        self.target = next(self._targets)

        self.tally, derived = Tally(sample), solution.derive(solution.mode.point[None])
        lines = transect_animals(sample, derived.mean_size[0] / derived.esw[0])
        self._bootstrap = Bootstrap(lines, at_mode.encounter["variance"], sample.strata.index, rng)
        self._n = 0

    def reach(self, n: int) -> None:
        """n draws in each chain. They start again after a divergence, or on too rough a grid."""
        kept = self._n
        if kept:
            more = self.target.sampler.resume(self.chains, n - kept, self.rng, self._tick(n))
            self.chains = self.chains.followed_by(more)
        while not self._n or (self.chains.divergences and len(self._accepts) > 1):
            if self._n:
                self._accepts.pop(0)
                self.at_mode.model.sample.remarks.note(
                    "sampling-restarted", "Sampling diverged, and began again with smaller steps."
                )
            self._start(n)
            kept = 0
        self._n = n
        self._derive(kept)
        self.mixing = mixing(self.quantities())

    @property
    def points(self) -> Floats:
        bounded = self.at_mode.solution.bounded
        return bounded(self.chains.points) if bounded else self.chains.points

    @property
    def figures(self) -> dict[str, Floats]:
        """By row of the table."""
        return self.tally.means(self.sums) | {"abundance": self.tally.by_row(self.by_stratum)}

    @property
    def by_stratum(self) -> Floats:
        """F.1, with the encounter rate resampled."""
        return self.tally.expansion * self.sums[0] * self.factors

    @property
    def unwidened(self) -> Floats:
        """The same, with its variance taken as known."""
        return self.tally.expansion * self.sums[0] * self.resampled

    def quantities(self) -> dict[str, Floats]:
        """Everything in the posterior that varies, by name."""
        terms, figures, rows = self.at_mode.model.coefficients.terms, self.figures, self.tally.rows
        found = {
            t.title: self.coefficients[..., i]
            for i, t in enumerate(terms)
            if t.fixed is None and t.reported
        }
        for i, level, name in rows.itertuples():
            if (self.tally.members[i] @ self.tally.searched) and self.tally.schools[i]:
                label = "total abundance" if level == "total" else f"abundance in {level} {name}"
                found[label] = figures["abundance"][..., i]
        if self.tally.schools[-1]:
            for name, figure in (
                ("g(0)", "g0"),
                ("half-width", "esw_nm"),
                ("mean size", "mean_size"),
            ):
                if not np.ptp(values := figures[figure][..., -1]) <= 1e-9:
                    found[name] = values
        return found

    def at_draws(self, evaluate: Callable[[Floats], Floats], skip: int = 0) -> Floats:
        """A function of points, at every draw after the first `skip` of each chain."""
        points = self.points[:, skip:]
        flat = points.reshape(-1, points.shape[-1])
        starts = range(0, len(flat), POINTS_AT_ONCE)
        values = np.concatenate([evaluate(flat[i : i + POINTS_AT_ONCE]) for i in starts])
        return values.reshape(*points.shape[:2], *values.shape[1:])

    def _start(self, n: int) -> None:
        while True:
            self.chains = self.target.sampler.start(
                self.n_chains, self.warmup, n, self._accepts[0], self.rng, self._tick(n)
            )
            points = self.chains.points.reshape(self.n_chains * n, -1)
            self.error = self.target.error(points[:: max(1, len(points) // AUDITED_DRAWS)])
            if not self.error > SAMPLING_TOLERANCE or not (finer := next(self._targets, None)):
                break
            self.target = finer
        self._n = n

    def _derive(self, kept: int) -> None:
        def derive(points: Floats) -> Floats:
            derived = self.at_mode.solution.derive(points)
            return np.hstack([derived.coefficients, *self.tally.sums(derived)])

        self.say("Estimating abundance at each draw")
        new = self.at_draws(derive, kept)
        factors = self._bootstrap.factors(new[..., 0].size, self.rng).reshape(*new.shape[:2], -1)
        new = np.concatenate([new, factors], axis=-1)
        self._derived: Floats = np.hstack([self._derived, new]) if kept else new
        self.coefficients, rest = np.split(self._derived, [-4 * factors.shape[-1]], axis=-1)
        *sums, self.resampled = np.split(rest, 4, axis=-1)
        self.sums, self.factors = np.array(sums), self.resampled
        if self.settings.interval == "t":
            df = self.at_mode.encounter["df"].reindex(self._bootstrap.strata).to_numpy()
            pooled = self.resampled.reshape(-1, len(df))
            self.factors = widened(pooled, self._bootstrap.cv, df).reshape(self.resampled.shape)

    def _tick(self, n: int) -> Tick:
        text = f"Sampling {self.n_chains} chains to {n:,} draws each"
        return lambda done: self.say(Step(text, done))
