"""Small logs whose lengths are known, and ways to spoil and read them."""

import json

import numpy as np
import pandas as pd
from helpers import write_survey
from voyage import GEOD, NM

import okstan

START = pd.Timestamp("2020-01-21 06:00")
STRATA = "stratum,area_nm2\nN,1000"
SEEN = "time,radial_nm,angle_deg\n2020-01-21 06:30:30,1,30\n2020-01-21 07:50:00,0.5,-10"
HOUR = pd.Timedelta(hours=1)


def steaming(minutes=120, every_s=60, knots=12, lon=10.0, lat=-60.0, course=45.0, **stated):
    """On effort along a geodesic, until the last row: 24 nm by default."""
    seconds = np.arange(0, 60 * minutes + 1, every_s)
    lons, lats, _ = GEOD.fwd(*np.broadcast_arrays(lon, lat, course, NM * knots * seconds / 3600))
    time = START + pd.to_timedelta(seconds, unit="s")
    effort = np.where(seconds < seconds[-1], "on", "off")
    fixes = {"time": time, "lat": lats.round(7), "lon": lons.round(7), "effort": effort}
    return pd.DataFrame(fixes | {"transect": "T1"} | stated)


def logged(folder, log, sightings=SEEN, strata=STRATA, outlines=None, **more):
    write_survey(folder, effort=None, log=log, sightings=sightings, strata=strata, **more)
    if outlines:
        (folder / "strata.geojson").write_text(json.dumps(outlines))
    return folder


def miles(survey):
    return survey.effort["length_nm"].sum()


def read(folder, log, **tables):
    survey = okstan.read_survey(logged(folder, log, **tables))
    return survey, "\n".join(survey.remarks.warnings)


def later(log, **by):
    return log.assign(time=log["time"] + pd.Timedelta(**by))


def moved(log, rows, column, by):
    log = log.copy()
    log.loc[rows, column] += by
    return log
