"""The analysis of the JARPA abundance paper: each survey mode alone, and then all on one scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from okstan.common.messages import Remarks
from okstan.methods.conventional import Conventional
from okstan.methods.jarpa.settings import JarpaSettings

if TYPE_CHECKING:
    from okstan.estimate.base import Estimates
    from okstan.methods.interface import Tables
    from okstan.model.base import Model
    from okstan.prepare.sample import Preparation, Sample
    from okstan.present.account import Account
    from okstan.present.stored import Stored
    from okstan.present.summary import Wording
    from okstan.read.survey import Survey
    from okstan.report.panels import Plot


class Jarpa(Conventional[JarpaSettings]):
    name = "jarpa"
    settings = JarpaSettings
    defaults: ClassVar = {
        "truncation": "1.5nm",
        "formula.log_scale": "1",
        "key": "hazard-rate",
        "pool_below": 15,
        "correction": "strata",
    }
    tables = ("biases", "modes", "factors", "stocks", "trends")

    def prepare(self, survey: Survey, settings: JarpaSettings, remarks: Remarks) -> Preparation:
        from okstan.methods.jarpa.model import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: JarpaSettings) -> Model:
        from okstan.methods.jarpa.model import make_model

        return make_model(sample, settings)

    def join(
        self, sets: list[Estimates], settings: JarpaSettings, seed: int, remarks: Remarks
    ) -> tuple[list[Estimates], Tables]:
        from okstan.methods.jarpa.abundance import corrected

        return corrected(sets, settings, seed, remarks)

    def wording(self, result: Stored) -> Wording:
        from okstan.methods.jarpa.wording import wording

        return wording(result)

    def account(self, result: Stored) -> Account:
        from okstan.methods.jarpa.wording import account_of

        return account_of(result)

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        from okstan.methods.jarpa.plots import plots_of

        return plots_of(result, of_set) | super().plots(result, of_set)

    def fitted_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        words = "it is smeared otherwise (see smear_angle and smear_distance)"
        return {words: (settings["smear_angle"], settings["smear_distance"])}

    def scenario(self) -> Any:
        from okstan.methods.jarpa.simulation import Scenario

        return Scenario

    def simulate(self, scenario: Any, seed: int) -> tuple[Tables, dict[str, Any]]:
        from okstan.methods.jarpa.simulation import make_survey

        return make_survey(scenario, seed)
