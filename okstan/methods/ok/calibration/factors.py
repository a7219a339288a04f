"""One set's calibration, by indirect inference.

The cue rate is fixed at that of the dives. The replays' coefficients then move by the survey's fit
less their own, until the two agree. What bias the replays have there is taken to be the survey's.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, Step
from okstan.engines.base import Engine, Floats
from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates
from okstan.estimate.calibrated import Calibration, Runner
from okstan.methods.ok.by_region import ByRegion
from okstan.methods.ok.calibration.causes import DIVES, ERRORS, MATCHING, MISSED, Evidence, Sea
from okstan.methods.ok.calibration.refit import Job, Outcome, Part, Refit, run_job
from okstan.methods.ok.latent import Loadings
from okstan.methods.ok.model import Model
from okstan.methods.ok.settings import OKSettings
from okstan.model.base import Progress
from okstan.prepare.sample import Sample

JOBS = (2, 2, 8)  # in each round. All but the last tune the replays
TIMES, FEWEST, MOST = 2, 3_000, 20_000  # a job has so many times the survey's schools, within these
LONGEST_MOVE = 1  # of a standardised coefficient, in a round
MOST_GAP = 0.1  # between the survey's abundance at its own mode and at the replays'
RATE_STEP = 0.1  # in its log
CORRECTED = ("dives", "missed-duplicates", "doubtful-matches")  # the codes of those warnings

Fit = Callable[[Sample, OKSettings, Engine], Estimates]


class Calibrator:
    """Making one checks all that can be checked without Stan. `fit` finds a sample's mode."""

    def __init__(self, sample: Sample, settings: OKSettings, fit: Fit) -> None:
        if settings.g0 is not None:
            fault = "An outside g0 takes the place of the estimate that would be calibrated."
            raise InputError(Problem("--calibrate", fault, "Remove one of the two."))
        if not (Tally(sample).expansion > 0).any() or not sample.schools["counted"].any():
            fault = "There is no abundance to calibrate."
            raise InputError(Problem("--calibrate", fault, "Add the tables strata and effort."))
        self.sample, self.settings, self.fit = sample, settings, fit
        self.evidence = Evidence(sample, settings)
        n = len(sample.schools)
        self.times = float(np.clip(TIMES * n, FEWEST, MOST) / n)

    def __call__(
        self, plain: Estimates, engine: Engine, run: Runner, rng: np.random.Generator, say: Progress
    ) -> Calibration:
        self.evidence.remark()
        sea, causes = self.evidence.sea, self.evidence.causes
        if not causes:
            return Calibration(self._table(sea, {}, {}), 0, CORRECTED)
        fixed = plain
        if sea.dives and self.settings.surfacing_rate is None:
            say("Fitting with the cue rate of the dives")
            settings = replace(self.settings, surfacing_rate=sea.dives.rate)
            fixed = self.fit(replace(self.sample, remarks=Remarks()), settings, engine)
            if failure := fixed.solution.mode.failure:
                fault = f"With the cue rate of the dives the fit does not converge: {failure}."
                raise InputError(Problem("--calibrate", fault, "Check their times, in seconds."))

        parts = _parts(fixed)
        for n, n_jobs in enumerate(JOBS):
            say(Step("Replaying the survey, to calibrate", sum(JOBS[:n]) / sum(JOBS)))
            tuning, seeds = n + 1 < len(JOBS), rng.integers(2**63, size=n_jobs).tolist()
            jobs = [Job(parts, sea, self.times, tuning, s, engine.name, run.threads) for s in seeds]
            outcomes: list[Outcome] = run(run_job, jobs)
            if tuning:
                parts = [_moved(p, [o.points[i] for o in outcomes]) for i, p in enumerate(parts)]
                sea = self.evidence.tuned(sea, [twins for o in outcomes for twins in o.twins])

        before, after = (estimates.abundance.iloc[-1] for estimates in (plain, fixed))
        gap = np.mean([np.log(o.of_survey / after["abundance"]) for o in outcomes])
        self._doubt_gap(gap, after["cv_detection"])
        so_far = pd.DataFrame([outcome.bias for outcome in outcomes])
        steps = so_far - so_far.shift(axis=1, fill_value=0)
        logs = steps.mean()
        doubts = pd.Series(
            {n: np.hypot(c.relative * logs[n], c.absolute) for n, c in causes.items()}
        )
        if MATCHING in causes:  # its mistakes differ from survey to survey
            doubts[MATCHING] = steps[MATCHING].std() * np.sqrt(self.times)
        if sea.dives and fixed is not plain:
            logs[DIVES] += np.log(before["abundance"] / after["abundance"])
            se = sea.dives.standard_error("rate") / sea.dives.rate
            doubts[DIVES] = np.hypot(doubts[DIVES], se * _elasticity(parts, engine))
        wider = max(after["cv_detection"] ** 2 - before["cv_detection"] ** 2, 0)
        variance = so_far.iloc[:, -1].sem() ** 2 + doubts @ doubts + wider
        table = self._table(sea, dict(logs), dict(np.hypot(steps.sem(), doubts[logs.index])))
        return Calibration(table, float(np.sqrt(variance)), CORRECTED)

    def _table(self, sea: Sea, logs: dict[str, float], ses: dict[str, float]) -> pd.DataFrame:
        """The three usual causes have a row even if there is no sign of them."""
        causes, rows = self.evidence.causes, []
        for name, figures in sea.figures.items():
            if name in (*causes, DIVES, ERRORS, MISSED, MATCHING):
                factor = np.exp(logs.get(name, 0))
                source = causes[name].source if name in causes else "none found"
                rows.append({"cause": name, "factor": factor, "se": factor * ses.get(name, 0)})
                rows[-1] |= {"source": source, **figures}
        return pd.DataFrame(rows)

    def _doubt_gap(self, gap: float, cv: float) -> None:
        noise = cv * np.sqrt((1 / JOBS[-2] + 1 / JOBS[-1]) / self.times)
        if abs(gap) > max(MOST_GAP, 3 * noise):
            self.sample.remarks.warn(
                "calibration-rough",
                "The replays could not be made to fit as the survey does (they differ by "
                f"{np.expm1(gap):+.0%} in abundance), so the calibration is rough. Check the "
                "causes' sizes in calibration.csv.",
            )


def _parts(estimates: Estimates) -> list[Part]:
    sample, model, tally = estimates.sample, estimates.model, Tally(estimates.sample)
    of_stratum = pd.Series(tally.expansion * tally.members[-1], sample.strata.index)
    expansion = sample.weights * sample.schools["stratum"].map(of_stratum)
    models = model.models.values() if isinstance(model, ByRegion) else [model]
    return [
        Part(one, expansion[one.sample.schools.index].to_numpy(), one.reached[1].point)
        for one in models
        if isinstance(one, Model)
    ]


def _moved(part: Part, fitted: list[Floats]) -> Part:
    """By the survey's fit less the replays'. The loadings act by their squares, and so move so."""
    mode = part.model.reached[1]
    truth = part.truth + np.clip(mode.point - np.mean(fitted, axis=0), -LONGEST_MOVE, LONGEST_MOVE)
    loadings = Loadings.of(part.model.coefficients)
    if len(loadings.places):
        weights = np.array([1, 1] + [-1 / len(fitted)] * len(fitted))
        truth[loadings.places] = loadings.summed([part.truth, mode.point, *fitted], weights)
    return replace(part, truth=truth)


def _elasticity(parts: list[Part], engine: Engine) -> float:
    """Of abundance, to the cue rate that is fixed."""
    totals = np.zeros(2)
    for part in parts:
        model, rate = part.model, part.model.settings.surfacing_rate or np.nan
        faster = replace(model.settings, surfacing_rate=rate * np.exp(RATE_STEP))
        other = Model(model.sample, faster, type(model.sizes), partial=True)
        other.reached = model.reached
        for i, one in enumerate((model, other)):
            refit = Refit(replace(part, model=one), engine)
            totals[i] += refit.abundance(refit.mode_of(refit.program.density(one.layout)))
    return float(np.log(totals[1] / totals[0]) / RATE_STEP)
