"""Conventional distance sampling, as the R package Distance has it. JARPA shares its detection
functions, whose Stan is in stan/conventional."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from okstan.common.messages import Remarks
from okstan.common.parsers import MINKE
from okstan.methods.conventional.settings import DistanceSettings, KeySettings
from okstan.methods.interface import Method

if TYPE_CHECKING:
    from okstan.estimate.base import Estimates
    from okstan.model.base import Model, Solution
    from okstan.prepare.sample import Preparation, Sample
    from okstan.present.account import Account
    from okstan.present.stored import Stored
    from okstan.present.summary import Wording
    from okstan.read.survey import Survey
    from okstan.report.panels import Plot

Keyed = TypeVar("Keyed", bound=KeySettings)


class Conventional(Method[Keyed]):
    program = "conventional"
    idcr_defaults: ClassVar = {"species": MINKE, "bh": "exclude"}
    parameters: ClassVar[tuple[str, ...]] = ("log_scale", "log_shape")
    formulas: ClassVar = {"log_scale": "the scale of the detection function"}
    estimates_g0 = False
    per_input_unit = True

    def adapt(self, survey: Survey, settings: Keyed, remarks: Remarks) -> Survey:
        from okstan.methods.conventional.units import with_units

        return with_units(survey, settings.units, remarks)

    def plots(self, result: Stored, of_set: str) -> dict[str, Plot]:
        from okstan.methods.conventional.plots import plots_of

        return plots_of(result, of_set)


class Distance(Conventional[DistanceSettings]):
    name = "distance"
    parameters = ("log_scale", "log_shape", "adjustment")
    settings = DistanceSettings
    defaults: ClassVar = {
        "truncation": "0%",
        "formula.log_scale": "1",
        "key": "hazard-rate",
        "priors": "flat",
        "variance": "R2",
        "er_method": 2,
    }
    tables = ("school_abundance", "chi_square")

    def prepare(self, survey: Survey, settings: DistanceSettings, remarks: Remarks) -> Preparation:
        from okstan.methods.conventional.distance import make_samples

        return make_samples(survey, settings, remarks)

    def model(self, sample: Sample, settings: DistanceSettings) -> Model:
        from okstan.methods.conventional.distance import make_model

        return make_model(sample, settings)

    def estimate(self, model: Model, solution: Solution, settings: DistanceSettings) -> Estimates:
        from okstan.methods.conventional.variance import estimate

        return estimate(model, solution, settings)

    def wording(self, result: Stored) -> Wording:
        from okstan.methods.conventional.wording import tests_text
        from okstan.present.summary import Wording

        sets = result.run["sets"].items()
        return Wording(after_aic={name: text for name, fit in sets if (text := tests_text(fit))})

    def account(self, result: Stored) -> Account:
        from okstan.methods.conventional.wording import account_of

        return account_of(result)

    def fitted_data(self, result: Stored) -> dict[str, Any]:
        return {"bins": bins_of(result)}

    def has_density(self, result: Stored) -> Any:
        return "cdf" in result.schools

    def fitted_settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return strip_of(settings)


def bins_of(result: Stored) -> str:
    """Their edges in nm. Binned distances have a likelihood of their own, which is no density."""
    from okstan.methods.conventional.strip import stored_edges

    return " ".join(f"{edge:.7g}" for edge in stored_edges(result)) or "exact"


def strip_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    left = float((settings.get("left_truncation") or "0").removesuffix("nm"))
    return {"its left truncation differs": f"{left:.9g}"}
