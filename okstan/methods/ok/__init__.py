"""The OK method of Okamura and Kitakado, as of 2011 and as of 2009. Its Stan is in stan/ok."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from okstan.common.messages import InputError, Problem, Remarks, silent
from okstan.common.parsers import MINKE
from okstan.methods.interface import Method
from okstan.methods.ok.settings import DEFAULTS, FORMULAS, MEAN_SIZE_2009, OKSettings

if TYPE_CHECKING:
    from okstan.engines.base import Engine
    from okstan.estimate.base import Estimates
    from okstan.estimate.calibrated import Calibrator
    from okstan.methods.interface import Tables
    from okstan.model.base import Model, Progress, Solution
    from okstan.prepare.sample import Preparation, Sample
    from okstan.present.account import Account
    from okstan.present.stored import Stored
    from okstan.present.summary import Wording
    from okstan.read.survey import Survey
    from okstan.report.panels import Plot


class OK2011(Method[OKSettings]):
    name = program = "ok2011"
    settings = OKSettings
    defaults = DEFAULTS
    formulas = FORMULAS
    idcr_defaults: ClassVar = {"species": MINKE, "bh": "exclude", "speeds": "preset"}
    parameters = (
        "omega",
        "log_tau_r",
        "log_tau_a",
        "log_gamma_r",
        "log_gamma_a",
        "log_lambda",
        "latent",
        "log_phi0",
        "log_phi1",
        "log_psi0",
        "size_error",
        "confirm_io",
        "confirm_cl",
    )
    tables = ("size_classes", "size_errors", "whale_widths", "matches", "calibration")

    def check_sampling(self, settings: OKSettings) -> None:
        if settings.integration == "adaptive":
            fault = "Sampling with integrate_1d would take weeks."
            cure = "Use integration=grid, which is checked at the mode and at the draws."
            raise InputError(Problem("Setting integration", fault, cure, value="adaptive"))

    def prepare(self, survey: Survey, settings: OKSettings, remarks: Remarks) -> Preparation:
        from okstan.methods.ok.schools import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: OKSettings) -> Model:
        from okstan.methods.ok.of_2011 import make_model

        return make_model(sample, settings)

    def estimate(self, model: Model, solution: Solution, settings: OKSettings) -> Estimates:
        from okstan.estimate.delta import Delta

        return Delta(model, solution, settings, settings.g0_cv).estimates()

    def calibrator(self, sample: Sample, settings: OKSettings) -> Calibrator:
        from okstan.methods.ok.calibration.factors import Calibrator

        return Calibrator(sample, settings, self._at_the_mode)

    def review(
        self, estimates: Estimates, settings: OKSettings, engine: Engine, say: Progress
    ) -> None:
        if settings.g0 is not None:
            from okstan.methods.ok.outside_g0 import weigh_against_duplicates

            weigh_against_duplicates(estimates, settings, self._at_the_mode, engine, say)
        if settings.heterogeneity == "latent" or "calibration" in estimates.tables:
            from okstan.methods.ok.calibration.rivals import weigh_rivals

            weigh_rivals(estimates, settings, self._at_the_mode, engine, say)

    def _at_the_mode(self, sample: Sample, settings: OKSettings, engine: Engine) -> Estimates:
        model = self.model(sample, settings)
        return self.estimate(model, model.solve(engine, silent), settings)

    def wording(self, result: Stored) -> Wording:
        from okstan.methods.ok.calibration.shown import steps_text
        from okstan.present.summary import Wording

        scales = "In nautical miles, radians and hours"
        return Wording(scales=scales, under_abundance=steps_text(result))

    def account(self, result: Stored) -> Account:
        from okstan.methods.ok.wording import account_of

        return account_of(result)

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        from okstan.methods.ok.plots import plots_of

        return plots_of(result, of_set)

    def fitted_data(self, result: Stored) -> dict[str, Any]:
        from okstan.methods.ok.fitted import fitted_data

        return fitted_data(result)

    def fitted_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        words = "only one of them has the size experiment in its likelihood"
        return {words: settings.get("size_experiment") == "fitted"}

    def scenario(self) -> Any:
        from okstan.methods.ok.simulation.scenario import Scenario

        return Scenario

    def simulate(self, scenario: Any, seed: int) -> tuple[Tables, dict[str, Any]]:
        from okstan.methods.ok.simulation.survey import make_survey

        return make_survey(scenario, seed)

    def replica(self, seed: int) -> tuple[Tables, dict[str, Any]]:
        from okstan.methods.ok.simulation.replica import make_replica

        return make_replica(self.name, seed)


class OK2009(OK2011):
    name = program = "ok2009"
    defaults = DEFAULTS | {"formula.log_phi1": MEAN_SIZE_2009, "bad_weather": "3", "speeds": "mean"}
    formulas = FORMULAS | {"log_phi1": "mean school size"}
    idcr_defaults: ClassVar = {"species": MINKE, "bh": "include"}

    def prepare(self, survey: Survey, settings: OKSettings, remarks: Remarks) -> Preparation:
        from okstan.methods.ok.of_2009 import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: OKSettings) -> Model:
        from okstan.methods.ok.of_2009 import make_model

        return make_model(sample, settings)
