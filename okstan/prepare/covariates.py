"""The covariates that formulas name, looked up for each school."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, suggestion
from okstan.common.units import LENGTH
from okstan.prepare.sample import Sample
from okstan.read.headers import key_of
from okstan.read.numbers import to_numbers
from okstan.read.options import TABLES
from okstan.read.survey import Survey, header_of
from okstan.read.table import YES_NO, doubt_alike, has_value

BAD_WEATHER_FROM = 4  # Beaufort
MOST_VALUES = 7  # a covariate with more distinct numbers is shown in a few bins
PER_SCHOOL = ("stratum", "mode", "clock", "speed_kn")
LABELS = {"vessel", "set", "region", "season", "leg", "transect", "species"}
LABELS |= {"regionlabel", "samplelabel"}
OPTIONAL = ("weather", "vessel")  # absent from a survey, they have one level
# What the likelihood explains cannot also explain it.
OUTCOMES = {"perpendicular_nm", "forward_nm", "angle_deg", "time", "school", "duplicate"}
OUTCOMES |= {"size", "confirmed", "platform", "platforms", "radial_nm", "signed_angle_deg"}


def covariates(
    sample: Sample,
    names: Mapping[str, str],
    factors: Iterable[str],
    bad_weather: float | None,
    *,
    own_weather: bool = False,
) -> pd.DataFrame:
    """A column of numbers or categories for each name.

    `names` maps each to the setting that names it. `factors` are categories whatever they hold.
    Weather comes from Beaufort, unless `own_weather` lets a column of that name give it.
    """
    columns = {}
    problems: list[Problem] = []
    for name, setting in names.items():
        try:
            if name == "weather" and not _has_weather(sample.survey, own_weather):
                columns[name] = _from_beaufort(sample, setting, bad_weather)
            else:
                columns[name] = _covariate(sample, name, setting, name in factors)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(columns, index=sample.schools.index)


def _has_weather(survey: Survey, own_weather: bool) -> bool:
    in_flatfile = survey.flatfile is not None and header_of(survey.flatfile, "weather")
    return bool(in_flatfile or (own_weather and survey.sources_of("weather")))


def _from_beaufort(sample: Sample, setting: str, bad_weather: float | None) -> pd.Series:
    if sample.survey.sources_of("weather"):
        sample.remarks.note(
            "column-not-used", "The column weather is not used: weather comes from beaufort."
        )
    beaufort = _look_up(sample, "beaufort", setting, optional=True)["value"].astype(float)
    return weather(beaufort, bad_weather).cat.remove_unused_categories()


def _covariate(sample: Sample, name: str, setting: str, is_factor: bool) -> pd.Series:
    flatfile = sample.survey.flatfile
    in_flatfile = flatfile is not None and header_of(flatfile, name)
    if name in PER_SCHOOL and name in sample.schools and not in_flatfile:
        values = sample.surveyed_stratum if name == "stratum" else sample.schools[name]
        return values if name == "speed_kn" else _categories(values)
    if name == "log_ice" and not sample.survey.sources_of(name):
        return _log_ice(sample, setting)

    found = _look_up(sample, name, setting, optional=name in OPTIONAL)
    values = found["value"]
    if key_of(name) in LABELS:
        return _categories(values.fillna(""))
    numbers = to_numbers(values)
    if numbers.notna().all():
        return numbers
    words = values.astype(str).str.lower()
    answers, initials = words.map(YES_NO), set(words) - set("yn10") and (words.str.len() == 1).all()
    if answers.notna().all() and values.nunique() > answers.nunique() and not initials:
        sample.remarks.note(
            "yes-no-levels", f"The spellings of yes and no in {name} are taken as two levels."
        )
        return _categories(answers.map({True: "yes", False: "no"}))
    if is_factor or numbers.notna().mean() < 0.5:
        doubt_alike(values, f"These are taken as different levels of {name}", sample.remarks)
        return _categories(values)
    fault = f"Most of this column is numbers, and {setting} uses it."
    cure = f"Give a number, or write C({name}) in the formula if these are labels."
    raise _refusal(found[numbers.isna()], name, fault, cure)


def weather(beaufort: pd.Series, bad_from: float | None) -> pd.Series:
    codes = (beaufort >= (bad_from or BAD_WEATHER_FROM)) * 1
    return pd.Series(pd.Categorical.from_codes(codes, ["good", "bad"]), index=beaufort.index)


def in_bins(covariates: pd.DataFrame) -> pd.DataFrame:
    """Continuous columns, each replaced by the middle value of its quantile bin."""
    numeric = covariates.select_dtypes("number")
    continuous = numeric.loc[:, numeric.nunique() > MOST_VALUES]
    bins = np.ceil(continuous.rank(pct=True) * (5 if continuous.shape[1] == 1 else 3))
    middles = {
        name: values.groupby(bins[name]).transform("quantile", 0.5, interpolation="lower")
        for name, values in continuous.items()
    }
    return covariates.assign(**middles)


def ice_column(survey: Survey) -> str | None:
    return next(
        (f"ice_edge_{unit}" for unit in LENGTH if survey.sources_of(f"ice_edge_{unit}")), None
    )


def _log_ice(sample: Sample, setting: str) -> pd.Series:
    """log(d + 1) of the 2009 paper, with the distance from the ice edge in nm."""
    column = ice_column(sample.survey) or "ice_edge_nm"
    found = _look_up(sample, column, setting, optional=False)
    distance = to_numbers(found["value"])
    if not (valid := distance >= 0).all():
        raise _refusal(found[~valid], column, "This is not a distance.", "Give 0 or more.")
    return np.log1p(distance * LENGTH[column.removeprefix("ice_edge_")])


def _look_up(sample: Sample, name: str, setting: str, *, optional: bool) -> pd.DataFrame:
    """Each school's value, with the source and row that it came from."""
    survey, schools = sample.survey, sample.schools.index
    tables = [survey.sightings, survey.effort, survey.strata]
    outcomes = OUTCOMES
    if survey.flatfile is not None:
        tables, outcomes = [survey.flatfile], {"distance"}
    sources = [] if name in outcomes else survey.sources_of(name, covariate=True)
    if not sources:
        known = {column for table in tables if table is not None for column in table}
        choices = sorted(known - outcomes | {"weather", "log_size"})
        fault = "The survey has no such covariate."
        cure = survey.hint(name, *TABLES) + suggestion(name, choices)
        raise InputError(Problem(f"Setting {setting}", fault, cure, value=name))

    # Later sources come first, so that a missing value is reported where a leg would state it.
    found = pd.DataFrame({"value": None, "source": "", "row": 0}, index=schools)
    for source, rows, values in reversed(sources):
        here = pd.DataFrame({"value": values.astype(object), "source": source, "row": rows})
        here = here.loc[schools]
        text = here["value"].astype(str).where(here["value"].notna(), "")
        given = text != "" if key_of(name) in LABELS else has_value(text)
        here["value"] = here["value"].where(given)
        found = here.where(given | (found["source"] == ""), found, axis=0)

    missing = found["value"].isna()
    if missing.all() and not optional:
        cure = f"{survey.hint(name, *TABLES)}Give it, or a formula without it."
        raise InputError(Problem(f"Setting {setting}", "No school has this.", cure, value=name))
    if missing.any() and not missing.all():
        cure = "Fill it in, or give a formula without it."
        raise _refusal(found[missing].fillna(""), name, f"{setting} needs it.", cure)
    return found


def _categories(labels: pd.Series) -> pd.Series:
    labels = labels.astype(str)
    return labels.astype(pd.CategoricalDtype(np.unique(labels.to_numpy(dtype=object))))


def _refusal(found: pd.DataFrame, column: str, fault: str, cure: str) -> InputError:
    cells = (
        found.reset_index(drop=True).drop_duplicates().sort_values(["source", "row"]).itertuples()
    )
    return InputError(*(Problem(c.source, fault, cure, int(c.row), column, c.value) for c in cells))
