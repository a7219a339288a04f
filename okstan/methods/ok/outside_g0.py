"""An outside g(0) in the OK methods.

Duplicates are evidence on g(0), so beside them it is a prior. Without any, only the assumed shape
of the hazard could move g(0), and that is no evidence. The hazard then gives only the shape of
detection, and the outside estimate gives its level, with its own CV.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks
from okstan.engines.base import Engine, Floats
from okstan.engines.differences import Stencil
from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates
from okstan.methods.ok.settings import OKSettings
from okstan.model.base import Derived, Model, Progress, Solution
from okstan.model.coefficients import Term
from okstan.model.histograms import Histograms
from okstan.model.outside_g0 import below_one, g0_term
from okstan.prepare.sample import Sample

CONFLICT_Z = 2


def n_duplicates(sample: Sample) -> int:
    return int((~sample.schools["pattern"].isin(["A", "B", "C", "CL"])).sum())


def with_outside_g0(
    sample: Sample, settings: OKSettings, make: Callable[[list[Term]], Model]
) -> Model:
    """`make` builds the model, with these terms after its own."""
    if settings.g0 is None or settings.g0_cv is None or n_duplicates(sample):
        return make([])
    return AtOutsideLevel(
        make([g0_term(settings.g0, settings.g0_cv, settings.prior, sample.remarks)])
    )


class AtOutsideLevel:
    """Every g(0) and half-width is multiplied by the outside g(0) over the model's mean one.

    The outside g(0) is the model's last coefficient, on which no sighting bears.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.sample, self.covariates = model, model.sample, model.covariates
        # Through that mean, each stratum's size bears on every other stratum.
        self.coefficients = model.coefficients.with_stencil(
            Stencil(np.zeros_like(model.coefficients.stencil.local))
        )
        tally, schools = Tally(self.sample), self.sample.schools
        in_total = pd.Series(tally.members[-1], self.sample.strata.index)
        weights = (self.sample.weights * schools["stratum"].map(in_total)).to_numpy(float)
        self._weights = weights if weights.any() else np.ones(len(schools))

    def histograms(self) -> Histograms:
        return self.model.histograms()

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        solution = self.model.solve(engine, progress)
        point = solution.mode.point[None]
        fitted = self._mean_g0(solution.derive(point))[0, 0]
        factor, inner = np.exp(point[0, -1]) / fitted, solution.bounded or (lambda points: points)
        self.sample.remarks.note(
            "outside-g0-used",
            "No school was sighted twice, so abundance uses the outside g(0) as it is given. The "
            f"fitted hazard, whose own mean g(0) is {fitted:.3g}, gives only the shape of "
            "detection.",
        )
        surface = solution.surface
        return replace(
            self._scaled(solution),
            linearised=solution.linearised and self._scaled(solution.linearised),
            bounded=lambda points: below_one(self.coefficients.terms[-1], inner(points)),
            tables={name: _times(table, factor) for name, table in solution.tables.items()},
            surface=None if surface is None else _curves_times(surface, factor),
        )

    def _scaled(self, solution: Solution) -> Solution:
        def factor(points: Floats, found: Derived) -> Floats:
            return np.exp(points[:, -1:]) / self._mean_g0(found)

        def derive(points: Floats) -> Derived:
            found = solution.derive(points)
            by = factor(points, found)
            return found._replace(esw=found.esw * by, g0=found.g0 * by)

        def detect(points: Floats) -> tuple[Floats, Floats]:
            (g0, esw), by = solution.detect(points), factor(points, solution.derive(points))
            return g0 * by, esw * by

        return replace(solution, derive=derive, detect=detect)

    def _mean_g0(self, found: Derived) -> Floats:
        """Over the schools present, as the total's row of abundance.csv has it."""
        with np.errstate(all="ignore"):  # after a fit that has run away
            present = self._weights / found.esw
            return (present * found.g0).sum(axis=1, keepdims=True) / present.sum(
                axis=1, keepdims=True
            )


def _times(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    return table.assign(**table.filter(regex="^(g0|esw)") * factor)


def _curves_times(surface: pd.DataFrame, factor: float) -> pd.DataFrame:
    """The hazard of a cue stays as it was fitted."""
    scaled = (surface["probability"] * factor).clip(upper=1)
    return surface.assign(
        probability=scaled.where(surface["of"] == "school", surface["probability"])
    )


def weigh_against_duplicates(
    estimates: Estimates,
    settings: OKSettings,
    fit: Callable[[Sample, OKSettings, Engine], Estimates],
    engine: Engine,
    say: Progress,
) -> None:
    """Where the outside g(0) is a prior: fits once more without it, and says what each gives."""
    sample = estimates.sample
    if not (settings.g0 and settings.g0_cv and n_duplicates(sample) and estimates.converged):
        return
    say("Fitting without the outside g(0), to compare")
    without = replace(settings, g0=None, g0_cv=None, integration="grid")
    alone = fit(replace(sample, remarks=Remarks()), without, engine)
    own, used = alone.abundance.iloc[-1], estimates.abundance.iloc[-1]
    text = f"The outside g(0) of {settings.g0:g} (CV {settings.g0_cv:g}) is a prior. "
    if alone.converged:
        text += (
            f"The survey and its duplicates alone give {own['g0']:.3g} (CV {own['cv_g0']:.2g}). "
        )
    text += f"Abundance uses {used['g0']:.3g}, from the two together."
    spread = np.sqrt(np.log1p(settings.g0_cv**2) + np.log1p(own["cv_g0"] ** 2))
    if alone.converged and abs(np.log(own["g0"] / settings.g0)) > CONFLICT_Z * spread:
        sample.remarks.warn(
            "outside-g0-conflict",
            f"{text} They conflict. Check that the outside estimate is for this species and these "
            "platforms, and that no duplicates were missed, or leave out g0 and g0_cv.",
        )
    else:
        sample.remarks.note("outside-g0-used", text)
