"""What a method offers to the steps that all methods share.

Only `prepare` and `model` must be given: the rest have defaults. A method's declaration imports
its work when that is asked for, so that listing the methods costs nothing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic

from okstan.common.messages import InputError, Problem, Remarks
from okstan.common.settings import Kind

if TYPE_CHECKING:
    import pandas as pd

    from okstan.engines.base import Engine
    from okstan.estimate.base import Estimates
    from okstan.estimate.calibrated import Calibrator
    from okstan.model.base import Model, Progress, Solution
    from okstan.prepare.sample import Preparation, Sample
    from okstan.present.account import Account
    from okstan.present.stored import Stored
    from okstan.present.summary import Wording
    from okstan.read.survey import Survey
    from okstan.report.panels import Plot

    Tables = dict[str, pd.DataFrame]


class Method(ABC, Generic[Kind]):
    name: ClassVar[str]
    program: ClassVar[str]  # the name of a Stan program of ours, or the path of another's
    more_programs: ClassVar[tuple[str, ...]] = ()  # that it may run too
    settings: type[Kind]
    defaults: ClassVar[Mapping[str, Any]]  # a truncation, and every formula that it has
    formulas: ClassVar[Mapping[str, str]] = {}  # what each of their parameters governs, in words
    idcr_defaults: ClassVar[Mapping[str, Any]] = {}  # those that preset=idcr adds
    parameters: ClassVar[tuple[str, ...]] = ()  # `select` tries its covariates in the first
    # By formula: the terms that `select` keeps in every model, unless the user gives that formula.
    always_selected: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    tables: ClassVar[tuple[str, ...]] = ()  # the result files that are its own
    estimates_g0: ClassVar[bool] = True
    matches_tracks: ClassVar[bool] = False  # it finds its duplicates by a rule of its own
    per_input_unit: ClassVar[bool] = False  # its densities are per unit of the input's distances

    @property
    def programs(self) -> tuple[str, ...]:
        return (self.program, *self.more_programs)

    # Fitting, in the order of the steps.

    def adapt(self, survey: Survey, settings: Kind, remarks: Remarks) -> Survey:
        """The survey as this method takes it, in nautical miles."""
        if survey.flatfile is not None:
            fault = f"A flatfile has only perpendicular distances, and {self.name} needs more."
            cure = f"Use --method {'mrds' if survey.has_two_observers else 'distance'}."
            raise InputError(Problem(survey.sources["sightings"], fault, cure))
        return survey

    def check_sampling(self, settings: Kind) -> None:
        """Refuses settings that cannot go with --bayes."""
        return None

    @abstractmethod
    def prepare(self, survey: Survey, settings: Kind, remarks: Remarks) -> Preparation:
        """From records to a sample for each set."""

    @abstractmethod
    def model(self, sample: Sample, settings: Kind) -> Model: ...

    def estimate(self, model: Model, solution: Solution, settings: Kind) -> Estimates:
        """One set's abundance at the mode."""
        from okstan.estimate.delta import Delta

        return Delta(model, solution, settings).estimates()

    def calibrator(self, sample: Sample, settings: Kind) -> Calibrator:
        """For --calibrate. It refuses now whatever it can, before Stan runs."""
        fault, cure = f"The method {self.name} cannot be calibrated.", "Use one of the OK methods."
        raise InputError(Problem("--calibrate", fault, cure))

    def review(self, estimates: Estimates, settings: Kind, engine: Engine, say: Progress) -> None:
        """Any last remarks on one set's final estimates."""
        return None

    def join(
        self, sets: list[Estimates], settings: Kind, seed: int, remarks: Remarks
    ) -> tuple[list[Estimates], Tables] | None:
        """For sets that are not independent: their final estimates, and any tables of them all."""
        return None

    # Showing and comparing results.

    def wording(self, result: Stored) -> Wording:
        from okstan.present.summary import Wording

        return Wording()

    def account(self, result: Stored) -> Account:
        """For the paragraph of methods."""
        from okstan.present.account import Account

        return Account(f"Abundance was estimated by okstan's method {self.name}.")

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        return {}

    def fitted_data(self, result: Stored) -> dict[str, Any]:
        """For each school: what the likelihood is a density of, besides perpendicular distance."""
        return {}

    def has_density(self, result: Stored) -> Any:
        """Whether the likelihood has one for a school's distance: for all, or for each."""
        return True

    def fitted_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of run.json that change the data fitted, by the words that say that they differ."""
        return {}

    def half_widths(self, result: Stored) -> dict[str, float]:
        """For `select`, if the total's is not the one to show."""
        return {}

    # Simulating.

    def scenario(self) -> Any:
        """The dataclass of its simulator's settings. With None, the default method's will do."""
        return None

    def simulate(self, scenario: Any, seed: int) -> tuple[Tables, dict[str, Any]]:
        """A survey's tables, and its truth."""
        raise NotImplementedError

    def replica(self, seed: int) -> tuple[Tables, dict[str, Any]] | None:
        """The same for a replica of its paper's surveys, in raw IDCR codes."""
        return None
