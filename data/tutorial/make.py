"""Writes the tutorial's simulated cruise again: python data/tutorial/make.py."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import okstan

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from voyage import in_minutes, sail

FOLDER = Path(__file__).with_name("cruise")
NAMES = dict(zip((f"S{i}" for i in range(1, 7)), ("WS", "WN", "MS", "MN", "ES", "EN"), strict=True))

with tempfile.TemporaryDirectory() as scratch:
    truth = okstan.simulate(scratch, schools=700, strata=6, transects=6, minute_clock=0)
    tables = {n: pd.read_csv(f"{scratch}/{n}.csv") for n in ("strata", "effort", "sightings")}
density = np.array([*truth["strata"].values()]) / tables["strata"]["area_nm2"]
voyage = sail({n: t.replace({"stratum": NAMES}) for n, t in tables.items()}, fix_s=900)

log = voyage.log.drop(columns=["clock", "platforms"]).replace({"IO": "Passing", "CL": "Closing"})
for axis, letters in (("lat", "NS"), ("lon", "EW")):
    log[axis] = in_minutes(log[axis], letters, "{d} {m:06.3f} {h}")
at_rest = log.query("effort == 'off'")["time"][2::48]
incidental = {"time": at_rest, "platform": "C", "size": 1, "confirmed": "no"}
sightings = pd.concat([voyage.sightings, pd.DataFrame(incidental)]).sort_values(
    "time", kind="stable"
)
sightings = sightings.replace({"platform": {"A": "Barrel", "B": "Booth", "C": "Bridge"}})
sightings = sightings.round({"reticle": 2, "angle_deg": 1}).convert_dtypes()
for feature in voyage.outlines["features"]:
    del feature["properties"]["region"]

voyage.write(FOLDER, log, sightings.rename(columns={"angle_deg": "bearing"}))
(FOLDER / "settings.toml").unlink()  # the reader writes it
strata = voyage.tables["strata"]
whales = dict(zip(strata["stratum"], (density * strata["area_nm2"]).round(), strict=True))
record = {"simulated_by": truth["simulated_by"], "total": sum(whales.values()), "strata": whales}
(FOLDER / "truth.json").write_text(json.dumps(record, indent=1) + "\n")
