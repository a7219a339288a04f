"""The tables of where a survey was: the legs that a log gave, and all that the map shows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from okstan.prepare.sample import Sample
from okstan.read.survey import Survey
from okstan.read.times import as_written

LEG_COLUMNS = ["leg", "stratum", "transect", "start", "end", "length_nm", "speed_kn"]
LEG_COLUMNS += ["lat_start", "lon_start", "lat_end", "lon_end"]
FINEST = 1 / 3000  # of the map's span: no finer detail can be seen


def place_tables(survey: Survey, samples: list[Sample]) -> dict[str, pd.DataFrame]:
    tables = {"legs": _legs(survey.effort)} if survey.effort is not None and survey.has_log else {}
    parts = [*_lines(survey, samples), *_schools(survey, samples)]
    if parts := [part for part in parts if len(part)]:
        columns = ["kind", "stratum", "part", "lon", "lat", "size"]
        table = pd.concat(parts, ignore_index=True).reindex(columns=columns)
        tables["positions"] = table.round({"lon": 6, "lat": 6})
    return tables


def _legs(effort: pd.DataFrame) -> pd.DataFrame:
    """As an effort.csv would have them."""
    times = {end: effort[f"{end}_s"].map(as_written) for end in ("start", "end")}
    legs = effort.assign(**times).drop(columns=["start_s", "end_s"]).dropna(axis=1, how="all")
    legs = legs[[*LEG_COLUMNS, *legs.columns.drop(LEG_COLUMNS)]].assign(log_row=legs.index)
    return legs.infer_objects().reset_index(drop=True)


def _lines(survey: Survey, samples: list[Sample]) -> Iterator[pd.DataFrame]:
    if not survey.places.outlines and survey.places.track is None:
        return
    import shapely

    lines = [*_outlines(survey), *_tracks(survey, samples)]
    if not lines:
        return
    kinds, strata, points = zip(*lines, strict=True)
    span = np.ptp(np.concatenate(points)[:, 1])
    simple = shapely.simplify([shapely.LineString(line) for line in points], FINEST * span)
    places, part = shapely.get_coordinates(simple, return_index=True)
    labels = {"kind": np.array(kinds, object)[part], "stratum": np.array(strata, object)[part]}
    yield pd.DataFrame(labels).assign(part=part + 1, lon=places[:, 0], lat=places[:, 1])


def _outlines(survey: Survey) -> Iterator[tuple[str, str, Any]]:
    for stratum, shape in survey.places.outlines.items():
        for polygon in getattr(shape, "geoms", [shape]):
            yield "outline", stratum, np.array(polygon.exterior.coords)
            yield from (("hole", stratum, np.array(ring.coords)) for ring in polygon.interiors)


def _tracks(survey: Survey, samples: list[Sample]) -> Iterator[tuple[str, str, Any]]:
    """A line for each leg. Its longitudes run on past 180, where it crosses that."""
    steps = survey.places.track
    if steps is None or survey.effort is None:
        return
    counted = {leg for sample in samples if sample.legs is not None for leg in sample.legs["leg"]}
    strata = dict(zip(survey.effort["leg"], survey.effort["stratum"], strict=True))
    start, end = (steps[[f"lon_{end}", f"lat_{end}"]].to_numpy() for end in ("start", "end"))
    for leg, own in steps.groupby("leg", sort=False).indices.items():
        line = np.vstack([start[own], end[own[-1]]])
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        yield "effort" if leg in counted else "other effort", strata[leg], line


def _schools(survey: Survey, samples: list[Sample]) -> Iterator[pd.DataFrame]:
    if (places := survey.places.sightings) is not None:
        for sample in samples:
            own = sample.schools[["size"]].assign(kind="school", stratum=sample.surveyed_stratum)
            yield own.join(places, how="inner")
