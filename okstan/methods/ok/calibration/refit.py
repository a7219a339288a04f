"""One job of a calibration: replay the survey, and fit the replay after each cause in turn."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from okstan.engines import choose_engine
from okstan.engines.base import Engine, Floats
from okstan.engines.density import Density
from okstan.engines.mode import climb
from okstan.methods.ok.calibration.causes import DIVES, SWIMMING, Sea
from okstan.methods.ok.calibration.replay import Replay
from okstan.methods.ok.latent import Loadings
from okstan.methods.ok.layout import Ints, Layout
from okstan.methods.ok.model import Model
from okstan.prepare.twins import Twins

ITERATIONS = 300
NEAR_ENOUGH = 0.01  # a Newton decrement


@dataclass(frozen=True, eq=False)
class Part:
    """A set, or one of its regions if they are fitted apart."""

    model: Model  # solved
    expansion: Floats  # of each school: its part of the total, times half-width over mean size
    truth: Floats  # the coefficients of the replays, as a point


@dataclass(frozen=True, eq=False)
class Job:
    parts: list[Part]
    sea: Sea
    times: float  # the survey's schools
    tuning: bool  # only the last step is fitted
    seed: int
    engine: str
    threads: int


class Outcome(NamedTuple):
    bias: dict[str, float]  # the log of estimate over truth, with the causes up to each
    points: list[Floats]  # each part's last mode
    of_survey: float  # the survey's abundance at those
    twins: list[Twins]


class Refit:
    """From the survey's mode, with its Hessian, on a rougher grid."""

    def __init__(self, part: Part, engine: Engine) -> None:
        self.part, (level, self.mode) = part, part.model.reached
        self.program = part.model.program(engine, max(level - 1, -1), self.mode.point)
        self.derive = self.program.deriver(part.model.layout)

    def mode_of(self, density: Density) -> Floats:
        _, mode = climb(density, self.mode, ITERATIONS, NEAR_ENOUGH / 100)
        if not mode.decrement < NEAR_ENOUGH:
            raise ValueError("The fit of a replay did not converge.")
        return mode.point

    def of_replay(self, layout: Layout, tilt: Floats) -> Floats:
        """Its schools count for as much as the survey's do, so the priors have the same say."""
        density = self.program.density(layout)
        weight = len(self.part.expansion) / len(layout.schools)
        more = {"lagrange": weight * density.data["lagrange"], "tilt": tilt}
        return self.mode_of(replace(density, data={**density.data, **more}))

    def centring(self) -> Floats:
        """A tilt that centres the priors on the truth: their own pull is no bias to divide out."""
        coefficients = self.part.model.coefficients
        slope = self.program.prior_slope(self.part.model.layout, self.part.truth)
        slope[Loadings.of(coefficients).places] = 0  # theirs stays even
        return -slope @ np.linalg.pinv(coefficients.basis)

    def abundance(self, point: Floats, templates: Ints | slice = slice(None)) -> float:
        derived = self.derive(point[None])
        return float((self.part.expansion * derived.mean_size / derived.esw)[0, templates].sum())


def run_job(job: Job) -> Outcome:
    engine, rng = choose_engine(job.engine, job.threads, 1), np.random.default_rng(job.seed)
    sums: dict[str | None, Floats] = {}  # of estimate and truth
    points, of_survey, twins = [], 0.0, []
    with threadpool_limits(1):
        for part in job.parts:
            refit = Refit(part, engine)
            derived, tilt = refit.derive(part.truth[None]), refit.centring()
            for first, sea in _seas(job):
                replay = Replay(part.model, derived, sea, int(job.times * len(part.expansion)), rng)
                steps = list(replay.steps())
                for cause, records in steps[-1:] if job.tuning else steps:
                    layout, templates = replay.layout(records)
                    point = refit.of_replay(layout, tilt)
                    found = refit.abundance(point, templates), replay.truth(part.expansion)
                    sums[cause or first] = sums.get(cause or first, 0) + np.array(found)
            points.append(point)
            of_survey += refit.abundance(point)
            if job.tuning and job.sea.crowd and replay.twins:
                twins.append(replay.twins)
    logs = {cause: float(np.log(estimate / truth)) for cause, (estimate, truth) in sums.items()}
    # Where the true records keep to the model their fit has no bias, and its error is only noise.
    noise = logs.get(None, 0)
    return Outcome({c: log - noise for c, log in logs.items() if c}, points, of_survey, twins)


def _seas(job: Job) -> list[tuple[str | None, Sea]]:
    """Each with the cause that its true records have. Swimming needs a replay of its own."""
    sea = job.sea
    if not sea.swim_kn:
        return [(DIVES if sea.dives else None, sea)]
    still: list[tuple[str | None, Sea]] = [(DIVES, Sea(sea.dives))]
    return [*still * (bool(sea.dives) and not job.tuning), (SWIMMING, sea)]
