"""Replicates of a survey's schools under the fitted model, for the checks of fit.

Each school keeps its conditions and stratum, and gets a new size, position and pattern, given that
it was sighted. They are drawn cue by cue, so the checks also hold the likelihood to account.
"""

from functools import cached_property

import numpy as np

from okstan.engines.base import Floats
from okstan.methods.ok.first_sightings import Hazards
from okstan.methods.ok.layout import Ints, Layout, firsts
from okstan.methods.ok.predictors import BY_PLATFORM, CONFIRMATION, Predictors, Theta
from okstan.methods.ok.schools import sighting_patterns
from okstan.methods.ok.size_model import SizeModel
from okstan.model.coefficients import Coefficients
from okstan.model.histograms import Observations
from okstan.prepare.sample import PATTERNS
from okstan.read.columns import PLATFORMS

# The linear predictors are interpolated in log size between these.
RUNGS = np.array([*range(1, 11), 12, 16, 24, *(2**k for k in range(5, 18, 2))], dtype=float)
TRIES_AT_ONCE = 2_000  # or one for each school that is still wanted, if those are more
MOST_ROUNDS = 500
TABLED = 10  # sizes whose hazard is worked out beforehand, where classes are few


class Replicator:
    def __init__(
        self, predictors: Predictors, sizes: SizeModel, coefficients: Coefficients, layout: Layout
    ) -> None:
        self.predictors, self.sizes, self.coefficients = predictors, sizes, coefficients
        self.layout, self.truncation = layout, sizes.settings.truncation
        schools = layout.schools
        self.group, self.speed = layout.size_group, schools["speed_kn"].to_numpy(dtype=float)
        self.closing = (schools["mode"] == "CL").to_numpy()
        self.by_minute = (schools["clock"] == "minute").to_numpy()

    def __call__(self, values: Floats, rng: np.random.Generator) -> Observations:
        """`values` has a row of reported coefficients for each replicate."""
        theta = self.coefficients.by_parameter(values)
        draw, school = np.divmod(np.arange(len(values) * len(self.speed)), len(self.speed))
        with np.errstate(over="ignore", under="ignore"):
            size, x, y, lost = self._sighted(theta, draw, school, rng)
            found = self._patterns(school, x, y, rng)
            found |= self.recorded_sizes(theta, draw, school, size, found, rng)
        return {
            name: np.where(lost[:, None], np.nan, column.reshape(len(values), -1))
            for name, column in found.items()
        }

    def true_sizes(self, theta: Theta, school: Ints, rng: np.random.Generator) -> Floats:
        """D.1, in these schools' groups. Here and in the next, `theta` has one row."""
        phi0, phi1 = np.exp(theta["log_phi0"][0]), np.exp(self.sizes.log_phi1(theta))[0]
        return 1 + _negative_binomial(phi0, phi1[self.group[school]], rng)

    def linear_predictors(
        self, theta: Theta, school: Ints, size: Floats, rng: np.random.Generator
    ) -> Floats:
        """As `_hazards` has them, in these schools' conditions, each with a new latent value."""
        linear = _at_size(self._hazards(theta), self.layout.of_class[school], size)
        return _with_latent(linear, theta["latent"].T, rng)

    def _sighted(
        self, theta: Theta, draw: Ints, school: Ints, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats, np.ndarray]:
        """True size, x, and each platform's y. Schools are drawn until one is sighted.

        A replicate is lost if its coefficients sight almost no schools, or cues without end.
        """
        table = self._hazards(theta)
        n_draws, n_classes = table.shape[1:3]
        gamma = np.exp([theta["log_gamma_r"][:, 0], theta["log_gamma_a"][:, 0]])
        phi0, phi1 = np.exp(theta["log_phi0"][:, 0]), np.exp(self.sizes.log_phi1(theta))
        row, mean = draw * n_classes + self.layout.of_class[school], phi1[draw, self.group[school]]
        loadings = theta["latent"].T.astype(np.float32)
        n_tabled = TABLED * (TABLED * n_classes < len(self.speed) and not loadings.any())
        tabled = table[..., :n_tabled].reshape(len(table), -1)
        of_tabled = np.arange(n_draws).repeat(n_classes * n_tabled)

        found, wanted = np.ones((5, len(draw))), np.arange(len(draw))
        lost = np.zeros(n_draws, dtype=bool)
        for _ in range(MOST_ROUNDS):
            tries = np.repeat(wanted, -(-min(TRIES_AT_ONCE, 4 * len(draw)) // len(wanted)))
            d = draw[tries]
            size = 1 + _negative_binomial(phi0[d], mean[tries], rng)  # D.1
            in_sums = size <= (self.sizes.largest or np.inf)
            size[~in_sums] = 1  # they are rejected below, and need not be costly
            x = self.truncation * rng.random(len(tries))
            column, rest = row[tries] * n_tabled + size.astype(int) - 1, size > n_tabled
            column[rest] = len(of_tabled) + np.arange(rest.sum())
            own = _at_size(table, row[tries[rest]], size[rest])
            if loadings.any():
                own = _with_latent(own, loadings[:, d], rng)
            hazards = Hazards(np.hstack([tabled, own]), gamma[:, np.append(of_tabled, d[rest])])
            y = hazards.first_sightings(column, x, self.speed[school[tries]], rng)
            lost[d[np.isnan(y[0])]] = True
            seen = np.flatnonzero((y.max(axis=0) >= 0) & in_sums)
            seen = seen[np.diff(tries[seen], prepend=-1) > 0]
            found[:, tries[seen]] = np.vstack([size[seen], x[seen], y[:, seen]])
            is_left = ~lost[draw[wanted]]
            is_left[seen // (len(tries) // len(wanted))] = False
            if not len(wanted := wanted[is_left]):
                break
        lost[draw[wanted]] = True
        return found[0], found[1], np.where(found[2:] >= 0, found[2:], np.nan), lost

    def _hazards(self, theta: Theta) -> Floats:
        """log tau_r, log tau_a and omega of each platform, and log lambda: by draw, class, rung."""
        n_draws, n_classes = len(theta["omega"]), len(self._on_watch)
        table = np.empty((10, n_draws, n_classes, len(RUNGS)), np.float32)
        for k, name in enumerate(BY_PLATFORM):
            linear = (theta[name] @ self._designs[name].T).reshape(n_draws, n_classes, -1, 3)
            if name != "log_tau_a":  # a platform that is off watch sights nothing
                linear = np.where(self._on_watch[:, None], linear, 50)
            table[3 * k : 3 * k + 3] = np.moveaxis(linear, -1, 0)
        table[9] = (theta["log_lambda"] @ self._designs["log_lambda"].T).reshape(table[9].shape)
        return table.clip(-50, 50)

    def _patterns(
        self, school: Ints, x: Floats, y: Floats, rng: np.random.Generator
    ) -> Observations:
        closing, by_minute = self.closing[school], self.by_minute[school]
        y[0, closing], y[1:, closing] = np.fmax.reduce(y[:, closing]), np.nan
        tick = np.where(by_minute, 60, 1)
        seconds = tick * np.floor(rng.random(len(x)) - 3600 * y / self.speed[school] / tick)
        found = sighting_patterns(seconds, np.broadcast_to(x, y.shape), y, by_minute)
        return found | {"pattern": np.where(closing, PATTERNS.index("CL"), found["pattern"])}

    def recorded_sizes(
        self,
        theta: Theta,
        draw: Ints,
        school: Ints,
        size: Floats,
        found: Observations,
        rng: np.random.Generator,
    ) -> Observations:
        schools = self.layout.schools
        sized = schools["size"].notna().to_numpy()[school]
        confirmed = schools["confirmed"].to_numpy(dtype=bool)[school]
        for mode in self.predictors.confirming:
            rows = sized & (self.closing[school] == (mode == "CL"))
            x, y = found["perpendicular_nm"][rows], found["forward_nm"][rows]
            covariates = self.predictors.covariates.iloc[school[rows]]
            distance = np.hypot(x, y) if mode == "CL" else x
            design = self.predictors.confirmation_matrix(mode, covariates, size[rows], distance)
            logit = (design * theta[CONFIRMATION[mode]][draw[rows]]).sum(axis=1)
            confirmed[rows] = rng.logistic(size=len(logit)) < logit

        guessed = sized & ~confirmed & (not self.predictors.singles)
        own: Theta = {
            name: theta[name][draw[guessed]] for name in ("size_error", "log_psi0") if name in theta
        }
        size[guessed] = self.sizes.guess(own, size[guessed], self.closing[school[guessed]], rng)
        return {"size": np.where(sized, size, np.nan), "confirmed": confirmed}

    @cached_property
    def _designs(self) -> dict[str, Floats]:
        classes = self.layout.covariates.iloc[firsts(self.layout.of_class)]
        return self.predictors.hazard_matrices(classes, RUNGS)

    @cached_property
    def _on_watch(self) -> np.ndarray:
        watches = self.layout.schools["platforms"].iloc[firsts(self.layout.of_class)]
        return np.array([[platform in watch for platform in PLATFORMS] for watch in watches])


def _at_size(table: Floats, row: Ints, size: Floats) -> Floats:
    flat, place = table.reshape(10, -1), row * len(RUNGS)
    values = flat.take(place + np.minimum(size, 10).astype(int) - 1, axis=1)
    large = np.flatnonzero(size > 10)
    rung = np.interp(np.log(size[large]), np.log(RUNGS), np.arange(len(RUNGS)) * (1 - 1e-12))
    below, above = place[large] + rung.astype(int), rung % 1
    values[:, large] = flat[:, below] * (1 - above) + flat[:, below + 1] * above
    return values


def _with_latent(linear: Floats, loadings: Floats, rng: np.random.Generator) -> Floats:
    shifts = loadings * rng.standard_normal(linear.shape[1], np.float32)
    linear[:3], linear[6:9] = linear[:3] + shifts[0], linear[6:9] + shifts[1]
    return linear


def _negative_binomial(shape: Floats, mean: Floats, rng: np.random.Generator) -> Floats:
    return rng.poisson(np.minimum(rng.gamma(shape, mean / shape), 1e9)).astype(float)


def positive_negative_binomial(shape: Floats, mean: Floats, rng: np.random.Generator) -> Floats:
    """Truncated at zero. In a mixed Poisson process on [0, 1], draw when the first event comes,
    given that one does, and then the number of the others."""
    scale = mean / shape
    some = -np.expm1(-shape * np.log1p(scale))
    first = np.expm1(-np.log1p(-some * rng.random(len(mean))) / shape) / scale
    rest = (shape + 1) * scale / (1 + scale * first) * np.maximum(1 - first, 0)
    return 1 + _negative_binomial(shape + 1, rest, rng)
