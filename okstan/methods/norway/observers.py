"""The covariates of the radial predictor: for each platform, at each whale and on each leg."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.methods.norway.settings import NorwaySettings
from okstan.prepare.covariates import covariates
from okstan.prepare.formulas import Formula
from okstan.prepare.sample import Sample
from okstan.read.numbers import to_numbers
from okstan.read.survey import Survey
from okstan.read.table import doubt_alike, has_value

CLASSES = ["I", "II", "III"]  # of Beaufort: 0 and 1, 2, and 3 and 4 (Table 1)
SOURCE = {"beaufort_class": "beaufort", "weather": "beaufort"}


def default_formula(survey: Survey, remarks: Remarks) -> str:
    """The paper's B + G + Ve + T."""
    terms, unusable = [], []
    for term in ("beaufort_class", "glare", "vessel", "team"):
        column = _column(survey, SOURCE.get(term, term), "A")
        given = {
            s: v for s, _, v in survey.sources_of(column) if has_value(v.dropna().astype(str)).any()
        }
        if given and not _known_on_legs(survey, column):
            unusable.append(column)
        elif given:
            graded = term == "glare" and any(to_numbers(v).max() > 1 for v in given.values())
            terms.append("I(glare > 0)" if graded else term)
    if unusable:
        remarks.warn(
            "covariate-incomplete",
            f"These are not used, because they are not known for every leg: {listed(unusable)}. "
            "Give them in the effort.",
        )
    return " + ".join(terms) or "1"


def observers(sample: Sample, formula: Formula, settings: NorwaySettings) -> pd.DataFrame:
    """Indexed by platform, and then by a whale's row, or by minus a leg's."""
    survey, places = sample.survey, sample.schools
    if sample.legs is not None:  # a leg stands in as a sighting that states nothing of its own
        legs = sample.legs[["leg", "stratum", "transect"]].set_axis(-sample.legs.index)
        places = pd.concat(
            [
                places,
                legs.assign(
                    mode="IO", clock="second", speed_kn=leg_speeds(sample, settings).to_numpy()
                ),
            ]
        )
        survey = replace(survey, sightings=pd.concat([survey.sightings, legs[["leg"]]]))
    everywhere, parts = replace(sample, survey=survey, schools=places), {}
    wanted = [name for name in formula.variables if name != "platform"]
    for platform in "AB":
        columns = {
            name: _column(survey, "beaufort" if name == "beaufort_class" else name, platform)
            for name in wanted
        }
        for column in columns.values():
            if not _known_on_legs(sample.survey, SOURCE.get(column, column)):
                fault = "The half-width of every leg is needed, and the effort does not give this."
                cure = "Give it in the effort or the strata, or remove it from the formula."
                raise InputError(Problem(f"Setting {formula.setting}", fault, cure, value=column))
        factors = [columns[name] for name in wanted if name in {"team", *formula.factors}]
        names = dict.fromkeys(columns.values(), formula.setting)
        found = covariates(everywhere, names, factors, settings.bad_weather, own_weather=True)
        parts[platform] = pd.DataFrame({k: found[v] for k, v in columns.items()}, places.index)
    table = pd.concat(parts, names=["of", "row"])
    if "platform" in formula.variables:
        table["platform"] = table.index.get_level_values("of")
    if "beaufort_class" in table:
        if (table["beaufort_class"] >= 5).any():
            sample.remarks.note(
                "high-beaufort", "Beaufort 5 and above is in class III, with 3 and 4."
            )
        table["beaufort_class"] = np.take(CLASSES, np.digitize(table["beaufort_class"], [2, 3]))
    if "team" in table.select_dtypes("number"):
        table["team"] = table["team"].map("{:g}".format)
    labels = table.select_dtypes(exclude=["number", "category"])
    for name in labels:
        doubt_alike(labels[name], f"These are taken as different levels of {name}", sample.remarks)
    return table.assign(**{name: labels[name].astype(str).astype("category") for name in labels})


def leg_speeds(sample: Sample, settings: NorwaySettings) -> pd.Series:
    """A leg that has none takes the setting's, or else the mean of the sightings'."""
    assert sample.legs is not None
    return sample.legs["speed_kn"].fillna(settings.speed_kn or sample.schools["speed_kn"].mean())


def _column(survey: Survey, name: str, platform: str) -> str:
    """A covariate may have a column for each platform, as in team_A and team_B."""
    own, other = (f"{name}_{p}" for p in ("AB" if platform == "A" else "BA"))
    if survey.sources_of(own):
        return own
    if (lone := survey.sources_of(other)) and not survey.sources_of(name):
        raise InputError(Problem(lone[0][0], f"It has a column {other}, but no {own}.", "Add it."))
    return name


def _known_on_legs(survey: Survey, column: str) -> bool:
    """False if the sightings alone state it."""
    stating = [source for source, _, values in survey.sources_of(column) if values.notna().any()]
    return survey.effort is None or stating != [survey.sources["sightings"]]
