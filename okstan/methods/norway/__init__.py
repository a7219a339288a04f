"""The Northeast Atlantic analysis of Solvang, Skaug and Øien. See stan/norway.stan."""

from dataclasses import replace
from typing import Any

from okstan.messages import InputError, Problem, Remarks
from okstan.methods.norway.model import Model
from okstan.methods.norway.observers import default_formula
from okstan.methods.norway.program import PROGRAM
from okstan.prepare import trials
from okstan.prepare.sample import Preparation, Sample
from okstan.read.survey import Survey
from okstan.settings import Settings

__all__ = ["DEFAULTS", "IDCR", "PROGRAM", "make_model", "make_samples"]

DEFAULTS = {
    "truncation": "2000m",
    "radial_min": "100m",
    "surfacing_rate": 45.78,
    "formula.eta_r": "",  # the paper's, as far as the survey has its covariates
    "variance": "MMPP",
    "match_gap": 600,
    "match_swim_kn": 1,
}
IDCR: dict[str, Any] = {}


def make_samples(survey: Survey, settings: Settings, remarks: Remarks) -> Preparation:
    if (settings.radial_min or 0) >= settings.truncation:
        shown = survey.units.show_distance(settings.radial_min or 0)
        fault, cure = "It is not below the truncation.", "Check the units of both."
        raise InputError(Problem("Setting radial_min", fault, cure, value=shown))
    if by_default := not settings.formula["eta_r"]:
        settings = replace(settings, formula={"eta_r": default_formula(survey, remarks)})
    if survey.strata is not None and survey.blocks is None:
        seasons = survey.strata.groupby(["set", "region"], dropna=False)["season"].nunique()
        if (seasons[seasons.index.get_level_values("region").notna()] > 1).any():
            remarks.warn(
                "A region has strata from several seasons, and its total adds them all. If any "
                "were surveyed twice, give them counted=average in blocks.csv."
            )
    made = trials.make_samples(survey, settings, remarks)
    return replace(made, uses=made.uses | {"beaufort"}) if by_default else made


def make_model(sample: Sample, settings: Settings) -> Model:
    return Model(sample, settings)
