"""The Norwegian method's checks and default formula, before its tracks are matched."""

from dataclasses import replace

from okstan.common.messages import InputError, Problem, Remarks
from okstan.methods.norway import trials
from okstan.methods.norway.observers import default_formula
from okstan.methods.norway.settings import NorwaySettings
from okstan.prepare.sample import Preparation
from okstan.read.survey import Survey


def make_samples(survey: Survey, settings: NorwaySettings, remarks: Remarks) -> Preparation:
    if (settings.radial_min or 0) >= settings.truncation:
        shown = survey.units.show_distance(settings.radial_min or 0)
        fault, cure = "It is not below the truncation.", "Check the units of both."
        raise InputError(Problem("Setting radial_min", fault, cure, value=shown))
    if by_default := not settings.formula["eta_r"]:
        settings = replace(settings, formula={"eta_r": default_formula(survey, remarks)})
    made = trials.make_samples(survey, settings, remarks)
    return replace(made, uses=made.uses | {"beaufort"}) if by_default else made
