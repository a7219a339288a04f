"""The steps that --calibrate adds to a fit."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from okstan.common.messages import EngineError
from okstan.estimate.base import Estimates
from okstan.estimate.calibrated import Calibration, calibrated
from okstan.workflows.batch import Failure, attempt, run_batch
from okstan.workflows.prepare import Prepared


@dataclass
class Jobs:
    """They run on the executor, or else one after another here."""

    executor: Executor | None
    threads: int

    def __call__(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
        """None may fail: those that are left would not be a fair sample."""
        if self.executor:
            done = dict(run_batch(function, dict(enumerate(jobs)), self.executor))
        else:
            done = {i: attempt(function, job) for i, job in enumerate(jobs)}
        for outcome in done.values():
            if isinstance(outcome, Failure):
                raise EngineError(f"The calibration failed. {outcome.reason}")
        return [done[i] for i in range(len(jobs))]


def with_calibrations(
    prepared: Prepared,
    sets: list[Estimates],
    calibrations: list[Calibration],
    rng: np.random.Generator,
) -> list[Estimates]:
    for remarks in (prepared.remarks, *(estimates.sample.remarks for estimates in sets)):
        remarks.withdraw(*calibrations[0].corrected)
    prepared.remarks.note(
        "calibration-scope",
        "Only abundance and density are calibrated. g(0), the half-width, mean size and the "
        "checks of fit are those of the model as it was fitted.",
    )
    return [calibrated(*pair, rng) for pair in zip(sets, calibrations, strict=True)]
