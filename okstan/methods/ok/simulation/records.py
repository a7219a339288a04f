"""What the observers write down about the schools that they sight."""

import numpy as np
import pandas as pd

from okstan.methods.ok.simulation.cues import Coefficients, recorded_sizes
from okstan.methods.ok.simulation.scenario import Scenario

START = pd.Timestamp("2000-01-01")  # a leg's start_h counts from here


def make_records(
    schools: pd.DataFrame, scenario: Scenario, coefficients: Coefficients, rng: np.random.Generator
) -> pd.DataFrame:
    n = len(schools)
    leg_start_h = schools.get("start_h", 4.0 * schools["leg"])
    first_h = leg_start_h + rng.random(n) * schools["length_nm"] / schools["speed_kn"]
    schools = schools.assign(
        **recorded_sizes(schools, coefficients, rng), first_h=first_h, side=rng.choice([-1, 1], n)
    ).sort_values("first_h")
    schools["school"] = np.arange(1, n + 1)

    columns = [column for column in schools if column not in ("A", "B", "C")]
    records = schools.melt(columns, var_name="platform", value_name="forward").dropna()
    # A and B work apart in IO mode. Everyone else is told of a sighting at once.
    independent = (records["mode"] == "IO") & (records["platform"] != "C")
    records = records[independent | (records["forward"] == records["y"])]
    records = records[(records["mode"] == "IO") | ~records["school"].duplicated()]
    records = records.sort_values(["school", "forward", "platform"], ascending=[True, False, True])

    seconds = 3600 * (records["first_h"] + (records["y"] - records["forward"]) / records.speed_kn)
    tick = np.where(records["clock"] == "minute", 60, 1)
    time = START + pd.to_timedelta((seconds / tick).round() * tick, unit="s")
    log_sd, n_records = np.sqrt(np.log1p(scenario.distance_cv**2)), len(records)
    radial = np.hypot(records["x"], records["forward"])
    radial *= rng.lognormal(-(log_sd**2) / 2, log_sd, n_records)
    angle = records["side"] * np.degrees(np.arctan2(records["x"], records["forward"]))
    angle += rng.normal(0, scenario.angle_sd_deg, n_records)
    missed = records["school"].duplicated() & (rng.random(n_records) < scenario.missed_duplicates)
    return records[["leg", "school", "platform"]].assign(
        school=records["school"].mask(missed, n + missed.cumsum()),
        time=time.dt.strftime("%Y-%m-%d %H:%M:%S"),
        radial_nm=radial.round(4),
        angle_deg=angle.clip(-180, 180).round(2),
        size=records["size"],
        confirmed=np.where(records["confirmed"], "yes", "no"),
    )
