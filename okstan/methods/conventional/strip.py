"""The distances that are fitted: both truncations, and any bins."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks
from okstan.common.parsers import distance, labels
from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.methods.conventional.settings import CurveSettings
from okstan.prepare.doubts import doubt_angles
from okstan.prepare.merging import truncate
from okstan.present.stored import Stored
from okstan.read.survey import Survey

NEARLY = 1 + 1e-12  # for a distance that lies on a limit, whatever its units did to it
Curve = TypeVar("Curve", bound=CurveSettings)


def within_the_strip(
    survey: Survey, schools: pd.DataFrame, records: pd.DataFrame, settings: Curve, remarks: Remarks
) -> tuple[pd.DataFrame, pd.DataFrame, Curve]:
    """The schools that are kept, every dropped record, and the settings with the strip's limits."""
    x, show = schools["perpendicular_nm"], survey.units.show_distance
    settings = _with_limits(survey, x, settings, remarks)
    if left := settings.left_truncation:
        if left >= settings.truncation:
            fault = f"It is not below the truncation distance of {show(settings.truncation)}."
            raise InputError(
                Problem("Setting left_truncation", fault, "Give less.", value=show(left))
            )
        near = records["group"].isin(schools.loc[x * NEARLY < left, "group"])
        why = f"{reasons.LEFT_TRUNCATED} of {show(left)}"
        records = records.assign(reason=records["reason"].mask(near, why))
        schools = schools[x * NEARLY >= left]
    outside = schools["perpendicular_nm"] > settings.truncation * NEARLY
    if settings.cutpoints is None:
        doubt_angles(schools[~outside], remarks)
    if settings.er_method == 0:  # as in Distance
        settings = replace(settings, interval="normal")
    return *truncate(survey, schools, records, outside, settings.truncation, remarks), settings


def bin_edges(survey: Survey, settings: CurveSettings) -> Floats | None:
    """In nm, from one truncation to the other."""
    if (edges := _cutpoints(survey, settings)) is None:
        return None
    return _between(edges, settings.left_truncation or 0, settings.truncation)


def stored_edges(result: Stored) -> Floats:
    """The same of a result. There are none if its distances were exact."""
    settings, bins = result.run["settings"], result.own.get("chi_square")
    if settings.get("cutpoints"):
        left = result.distance_nm("left_truncation") if settings.get("left_truncation") else 0
        return _between(
            _in_nm(settings["cutpoints"], result.unit), left, result.distance_nm("truncation")
        )
    if "cdf" in result.schools or bins is None:
        return np.empty(0)
    # An earlier release recorded the bins of a file only there.
    return np.unique(bins[["start", "end"]]) * LENGTH[result.unit]


def _between(edges: Floats, left: float, right: float) -> Floats:
    return edges[(edges * NEARLY >= left) & (edges <= right * NEARLY)]


def at_middles(x: Floats, edges: Floats) -> Floats:
    """Bins are closed on the right, as in Distance."""
    middles = (edges[:-1] + edges[1:]) / 2
    return np.where(np.isnan(x), np.nan, middles[np.searchsorted(edges[1:-1] * NEARLY, x)])


def _cutpoints(survey: Survey, settings: CurveSettings) -> Floats | None:
    if settings.cutpoints is None:
        return (
            None if survey.bins is None else np.unique(survey.bins) * LENGTH[survey.units.distance]
        )
    return _in_nm(settings.cutpoints, survey.units.distance)


def _in_nm(cutpoints: str, usual_unit: str) -> Floats:
    given = [distance(edge, zero=True) for edge in labels(cutpoints)]
    unit = next((edge.unit for edge in given if edge.unit), usual_unit)
    return np.array([edge.number for edge in given]) * LENGTH[unit]


def _with_limits(survey: Survey, x: pd.Series, settings: Curve, remarks: Remarks) -> Curve:
    if (edges := _cutpoints(survey, settings)) is not None:
        return _of_bins(survey, edges, settings, remarks)
    if settings.truncation_share is None:
        return settings
    if not (truncation := float(x.quantile(1 - settings.truncation_share))) > 0:
        fault, cure = "The distances that it keeps are all 0.", "Give a distance, or check them."
        raise InputError(Problem("Setting truncation", fault, cure))
    return replace(settings, truncation=truncation, truncation_share=None)


def _of_bins(survey: Survey, edges: Floats, settings: Curve, remarks: Remarks) -> Curve:
    show = survey.units.show_distance
    if survey.bins is not None:
        start, end = survey.bins.T[..., None] * LENGTH[survey.units.distance]
        if len(cutting := edges[((edges > start * NEARLY) & (edges * NEARLY < end)).any(axis=0)]):
            fault, cure = "It lies within a bin of the file.", "Use the edges of those bins."
            raise InputError(Problem("Setting cutpoints", fault, cure, value=show(cutting[0])))
    left = max(settings.left_truncation or 0, edges[0])
    right = min(settings.truncation, edges[-1])
    if settings.truncation_share:
        fault, cure = "Binned distances have no quantiles.", "Give one of the cutpoints."
        raise InputError(Problem("Setting truncation", fault, cure))
    for name, limit in (("left_truncation", left), ("truncation", right)):
        if not np.isclose(edges, limit, rtol=1e-12, atol=0).any():
            fault, cure = "It lies within a bin.", "Give one of the cutpoints."
            raise InputError(Problem(f"Setting {name}", fault, cure, value=show(limit)))
    if left > (settings.left_truncation or 0) or right * NEARLY < settings.truncation < np.inf:
        remarks.note(
            "strip-from-bins",
            f"The bins run from {show(left)} to {show(right)}, and so does the strip.",
        )
    settings = replace(settings, truncation=float(right), truncation_share=None)
    if settings.cutpoints is None:  # so that the results record the bins of the file
        settings = replace(settings, cutpoints=",".join(map(str, np.unique(survey.bins))))
    return replace(settings, left_truncation=float(left) or None)
