"""Mark-recapture distance sampling, as the R package mrds has it. Its Stan is in stan/mrds, and its
detection function under point independence is that of the method distance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from okstan.common.messages import Remarks
from okstan.methods.conventional import Conventional, Distance, bins_of, strip_of
from okstan.methods.mrds.settings import MrdsSettings

if TYPE_CHECKING:
    from okstan.estimate.base import Estimates
    from okstan.methods.interface import Tables
    from okstan.model.base import Model, Solution
    from okstan.prepare.sample import Preparation, Sample
    from okstan.present.account import Account
    from okstan.present.stored import Stored
    from okstan.present.summary import Wording
    from okstan.read.survey import Survey
    from okstan.report.panels import Plot


class Mrds(Conventional[MrdsSettings]):
    name = program = "mrds"
    more_programs = (Distance.program,)
    settings = MrdsSettings
    defaults: ClassVar = {
        **Distance.defaults,
        "formula.p": "distance",
        "configuration": "io",
        "independence": "point",
    }
    formulas: ClassVar = {**Distance.formulas, "p": "the logit of detection, given the other's"}
    parameters = ("p", *Distance.parameters)
    always_selected: ClassVar = {"formula.p": ("distance",)}
    tables = Distance.tables
    estimates_g0 = True

    def prepare(self, survey: Survey, settings: MrdsSettings, remarks: Remarks) -> Preparation:
        from okstan.methods.mrds.histories import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: MrdsSettings) -> Model:
        from okstan.methods.mrds.model import FullIndependence, PointIndependence

        point = settings.independence == "point"
        return (PointIndependence if point else FullIndependence)(sample, settings)

    def estimate(self, model: Model, solution: Solution, settings: MrdsSettings) -> Estimates:
        from okstan.methods.conventional.variance import estimate

        return estimate(model, solution, settings)

    def wording(self, result: Stored) -> Wording:
        from okstan.methods.mrds.wording import wording_of

        return wording_of(result)

    def account(self, result: Stored) -> Account:
        from okstan.methods.mrds.wording import account_of

        return account_of(result)

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        from okstan.methods.mrds.plots import plots_of

        return super().plots(result, of_set) | plots_of(result, of_set)

    def fitted_data(self, result: Stored) -> dict[str, Any]:
        return {
            "histories": result.fitted_schools["pattern"],
            "bins": bins_of(result),
            # An earlier release took the middles of the bins as exact, under full independence.
            "distances' likelihoods": self._are_exact(result),
            # Those draws have no log likelihood of the distances.
            "likelihoods": self._is_full(result) and result.posterior is not None,
        }

    def has_density(self, result: Stored) -> Any:
        return self._are_exact(result) & result.fitted_schools["g"].notna().to_numpy()

    def fitted_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {"its configuration differs": settings["configuration"]} | strip_of(settings)

    def scenario(self) -> Any:
        from okstan.methods.mrds.simulation import MrdsScenario

        return MrdsScenario

    def simulate(self, scenario: Any, seed: int) -> tuple[Tables, dict[str, Any]]:
        from okstan.methods.mrds.simulation import make_survey

        return make_survey(scenario, seed)

    def _are_exact(self, result: Stored) -> bool:
        if self._is_full(result):
            return not any("bins" in fit for fit in result.run["sets"].values())
        return "cdf" in result.schools

    @staticmethod
    def _is_full(result: Stored) -> bool:
        return bool(result.run["settings"]["independence"] == "full")
