"""A simulated survey as a ship brings it home: a log, outlines and reticle readings.

It shares no code with okstan's reading. Areas come from the formula for a zone of the ellipsoid,
and reticles from the eye's and the whale's coordinates.
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import Geod

GEOD, NM, EARTH_M = Geod(ellps="WGS84"), 1852, 6_371_009
HEIGHTS, RETICLE_RAD = {"A": 20.5, "B": 14.5, "C": 12.0}, 0.0049
BAND_DEG, WIDTH_DEG = 2.0, 9.0
STATED = ["transect", "mode", "platforms", "vessel", "beaufort", "clock"]


@dataclass
class Voyage:
    tables: dict  # strata, effort and sightings, with the outlines' areas and the log's times
    log: pd.DataFrame
    outlines: dict
    sightings: pd.DataFrame  # with reticles, and no legs

    def write(self, folder, log=None, sightings=None, outlines=None):
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in (("log", log), ("sightings", sightings)):
            table = getattr(self, name) if table is None else table
            table.to_csv(folder / f"{name}.csv", index=False)
        (folder / "strata.geojson").write_text(json.dumps(outlines or self.outlines))
        heights = "".join(f"eye_height_m.{p} = {h}\n" for p, h in HEIGHTS.items())
        (folder / "settings.toml").write_text(f"{heights}reticle_rad = {RETICLE_RAD}\n")
        return folder


def zone_nm2(lat):
    """From the equator to a parallel, for one degree of longitude."""
    e, sine = np.sqrt(GEOD.es), np.sin(np.radians(lat))
    whole = np.pi * GEOD.b**2 * (sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e)
    return whole / 360 / NM**2


def reticle_of(radial_nm, height):
    angle = radial_nm * NM / EARTH_M
    below = np.arctan2(EARTH_M + height - EARTH_M * np.cos(angle), EARTH_M * np.sin(angle))
    return (below - np.arctan(np.sqrt(height * (2 * EARTH_M + height)) / EARTH_M)) / RETICLE_RAD


def in_minutes(degrees, letters, form):
    whole, minutes = np.divmod(np.abs(degrees) * 60, 60)
    sides = np.where(degrees < 0, letters[1], letters[0])
    return [form.format(d=int(d), m=m, h=h) for d, m, h in zip(whole, minutes, sides, strict=True)]


def collection(shapes, **more):
    """`shapes` has each stratum's rings."""
    features = [
        {
            "type": "Feature",
            "properties": {"stratum": name} | {key: own[name] for key, own in more.items()},
            "geometry": {"type": "Polygon", "coordinates": rings},
        }
        for name, rings in shapes.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def ice_edge(lon):
    return -66.6 + 0.35 * np.sin(np.radians(20 * lon)) + 0.15 * np.sin(np.radians(67 * lon))


def sail(tables, fix_s=60, west=175.5, rows=2):
    """The strata lie in `rows` north of an ice edge, and the first ones cross 180 degrees."""
    strata, effort, sightings = (tables[n].copy() for n in ("strata", "effort", "sightings"))
    shapes, areas, logged, starts = {}, [], [], {}
    now = pd.Timestamp("2026-01-13 05:00").timestamp()
    for i, name in enumerate(strata["stratum"]):
        left, south = west + WIDTH_DEG * (i // rows), -66 + BAND_DEG * (i % rows)
        lon = np.linspace(left, left + WIDTH_DEG, 46)
        edge = (ice_edge(lon) if i % rows == 0 else np.full(46, south)).round(4)
        fine = np.linspace(left, left + WIDTH_DEG, 9001)
        zones = zone_nm2(south + BAND_DEG) - zone_nm2(np.interp(fine, lon, edge))
        areas.append(np.trapezoid(zones, fine))
        ring = [*zip(lon, edge, strict=True), *((x, south + BAND_DEG) for x in lon[[-1, 0]])]
        shapes[name] = [[[round((x + 180) % 360 - 180, 4), y] for x, y in [*ring, ring[0]]]]

        transects = effort[effort["stratum"] == name].groupby("transect")
        for k, (_, legs) in enumerate(transects):
            tilt, span = _reach(legs, south)
            here = left + 0.2 + (WIDTH_DEG - 0.5 - span) * (k + 0.5) / len(transects)
            lat, course = (
                (south + 0.1, tilt) if k % 2 == 0 else (south + BAND_DEG - 0.1, 180 - tilt)
            )
            done = 0
            for leg in legs.to_dict("records"):
                seconds = round(3600 * leg["length_nm"] / leg["speed_kn"])
                elapsed = np.append(np.arange(0, seconds, fix_s), seconds)
                metres = NM * (done + leg["length_nm"] * elapsed / seconds)
                x, y, _ = GEOD.fwd(*np.broadcast_arrays(here, lat, course, metres))
                stated = {column: leg[column] for column in STATED if column in leg}
                fixes = {"time": now + elapsed, "lat": y, "lon": x, "effort": "on", **stated}
                logged.append(pd.DataFrame(fixes)[:-1])
                starts[leg["leg"]], now, done = (
                    (now, seconds),
                    now + seconds,
                    done + leg["length_nm"],
                )
            drift = np.arange(6)
            resting = {"time": now + 3600 * drift, "lat": y[-1], "lon": x[-1] + drift / 100}
            logged.append(pd.DataFrame(resting).assign(effort="off"))
            now += 14 * 3600
    log = pd.concat(logged, ignore_index=True).convert_dtypes().round({"lat": 6, "lon": 6})
    log["time"] = _written(log["time"].astype(float))

    # A school keeps its delays, and is first seen within its leg.
    time = (pd.to_datetime(sightings["time"]) - pd.Timestamp(0)).dt.total_seconds()
    first = time.groupby(sightings["school"]).transform("min")
    start, seconds = (sightings["leg"].map({k: v[n] for k, v in starts.items()}) for n in (0, 1))
    into = (first - 4 * 3600 * sightings["leg"] - pd.Timestamp("2000-01-01").timestamp()).clip(1)
    sightings["time"] = _written(start + np.minimum(into, seconds - 1) + time - first)
    readings = reticle_of(sightings["radial_nm"], sightings["platform"].map(HEIGHTS))
    seen = sightings.drop(columns="leg").rename(columns={"radial_nm": "reticle"})
    regions = {"region": dict(strata[["stratum", "region"]].to_numpy())}
    tables = {"strata": strata.assign(area_nm2=areas), "effort": effort, "sightings": sightings}
    return Voyage(
        tables, log, collection(shapes, **regions), seen.assign(reticle=readings.round(5))
    )


def _reach(legs, south):
    """The course that keeps a transect within its band, and the longitude that it then spans."""
    length = legs["length_nm"].sum()
    tilt = max(15, np.degrees(np.arccos(min(1, 58 * (BAND_DEG - 0.25) / length))))
    return tilt, length * np.sin(np.radians(tilt)) / 60 / np.cos(np.radians(south))


def _written(seconds):
    return pd.to_datetime(seconds, unit="s").dt.strftime("%Y-%m-%d %H:%M:%S")
