"""The Northeast Atlantic analysis of Solvang, Skaug and Øien. Its Stan is in stan/norway."""

from __future__ import annotations

from math import nan
from statistics import fmean
from typing import TYPE_CHECKING, Any, ClassVar

from okstan.common.messages import Remarks
from okstan.common.units import LENGTH
from okstan.methods.interface import Method
from okstan.methods.norway.settings import NorwaySettings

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


class Norway(Method[NorwaySettings]):
    name = program = "norway"
    settings = NorwaySettings
    defaults: ClassVar = {
        "truncation": "2000m",
        "radial_min": "100m",
        "surfacing_rate": 45.78,
        "formula.eta_r": "",  # the paper's, as far as the survey has its covariates
        "variance": "MMPP",
        "match_gap": 600,
        "match_swim_kn": 1,
    }
    formulas: ClassVar = {"eta_r": "the hazard's range"}
    parameters = ("eta_r", "beta_theta", "beta_mu", "log_lambda_r")
    matches_tracks = True
    tables = ("matches", "trials", "half_widths")

    def prepare(self, survey: Survey, settings: NorwaySettings, remarks: Remarks) -> Preparation:
        from okstan.methods.norway.preparation import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: NorwaySettings) -> Model:
        from okstan.methods.norway import model

        return model.Model(sample, settings)

    def estimate(self, model: Model, solution: Solution, settings: NorwaySettings) -> Estimates:
        from okstan.methods.norway.variance import estimate

        return estimate(model, solution, settings)

    def wording(self, result: Stored) -> Wording:
        from okstan.present.numbers import ratio
        from okstan.present.summary import Wording

        by_design = {
            total["set"]: f"With the design-based variance instead, the CV is {ratio(cv)}"
            for total in result.abundance.query("level == 'total'").to_dict("records")
            if (cv := total.get("cv_design")) is not None
        }
        return Wording("In metres and degrees", "Half-width of A plus B", under_abundance=by_design)

    def account(self, result: Stored) -> Account:
        from okstan.methods.norway.wording import account_of

        return account_of(result)

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        from okstan.methods.norway.plots import plots_of

        return plots_of(result, of_set)

    def fitted_data(self, result: Stored) -> dict[str, Any]:
        schools = result.fitted_schools
        return {
            "patterns": schools["pattern"].where(schools["fitted"] == "yes", ""),
            "trials": len(result.own.get("trials", ())),
            "radial limits": result.distance_nm("radial_min"),
        }

    def half_widths(self, result: Stored) -> dict[str, float]:
        """Each platform's, as a mean over the sets."""
        sets, factor = result.run["sets"].values(), LENGTH["m"] / LENGTH[result.unit]
        return {
            f"esw_{p}_{result.unit}": factor
            * fmean(nan if (w := s[f"esw_{p}_m"]) is None else w for s in sets)
            for p in "AB"
        }

    def scenario(self) -> Any:
        from okstan.methods.norway.simulation import Scenario

        return Scenario

    def simulate(self, scenario: Any, seed: int) -> tuple[Tables, dict[str, Any]]:
        from okstan.methods.norway.simulation import make_survey

        return make_survey(scenario, seed)
