"""What the observers write down about the schools that they sight."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.methods.ok.simulation.cues import Coefficients, Floats, position, recorded_sizes
from okstan.methods.ok.simulation.scenario import Scenario

START = pd.Timestamp("2000-01-01")  # a leg's start_h counts from here


@dataclass(frozen=True)
class Errors:
    """Of each record: log-normal in radial distance, and normal in angle."""

    distance_cv: float = 0
    angle_sd_deg: float = 0
    distance_bias: float = 1  # recorded over true, on average
    angle_bias: float = 1
    df: float | None = None  # Student's, in place of normal

    def made_in(self, records: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        log_sd = np.sqrt(np.log1p(self.distance_cv**2))
        factor = np.exp(log_sd * self._noise(len(records), rng) - log_sd**2 / 2)
        angle = self.angle_bias * records["angle_deg"]
        angle += self.angle_sd_deg * self._noise(len(records), rng)
        return records.assign(
            radial_nm=self.distance_bias * factor * records["radial_nm"],
            angle_deg=angle.clip(-180, 180),
        )

    def _noise(self, n: int, rng: np.random.Generator) -> Floats:
        if self.df is None:
            return rng.standard_normal(n)
        return rng.standard_t(self.df, n) * np.sqrt(1 - 2 / self.df)


def make_records(
    schools: pd.DataFrame, scenario: Scenario, coefficients: Coefficients, rng: np.random.Generator
) -> pd.DataFrame:
    n, leg_start_h = len(schools), schools.get("start_h", 4.0 * schools["leg"])
    along = rng.random(n) * schools["length_nm"]
    schools = schools.assign(**recorded_sizes(schools, coefficients, rng))
    side = rng.choice([-1, 1], n)
    if "abeam_nm" in schools:  # their clusters have placed them
        along, side = schools["abeam_nm"] - schools["y"], schools["side"]
    schools = schools.assign(first_h=leg_start_h + along / schools["speed_kn"], side=side)

    errors = Errors(scenario.distance_cv, scenario.angle_sd_deg, df=scenario.error_df)
    records = errors.made_in(true_records(schools), rng)
    time = START + pd.to_timedelta(records["time"], unit="s")
    table = records[["leg", "school", "platform"]].assign(
        school=with_missed(records["school"], scenario.missed_duplicates, rng),
        time=time.dt.strftime("%Y-%m-%d %H:%M:%S"),
        radial_nm=records["radial_nm"].round(4),
        angle_deg=records["angle_deg"].round(2),
        size=records["size"],
        confirmed=np.where(records["confirmed"], "yes", "no"),
    )
    if scenario.matched == "no":  # nor does their order tell
        return table.drop(columns="school").sort_values(["time", "platform", "radial_nm"])
    return table


def true_records(schools: pd.DataFrame) -> pd.DataFrame:
    """Of schools with a `side`, that are first sighted at the hour `first_h`, with `y` to go."""
    schools = schools.sort_values("first_h").assign(school=np.arange(1, len(schools) + 1))
    columns = [column for column in schools if column not in ("A", "B", "C")]
    records = schools.melt(columns, var_name="platform", value_name="to_go").dropna(subset="to_go")
    # A and B work apart in IO mode. Everyone else is told of a sighting at once.
    independent = (records["mode"] == "IO") & (records["platform"] != "C")
    records = records[independent | (records["to_go"] == records["y"])]
    records = records[(records["mode"] == "IO") | ~records["school"].duplicated()]
    records = records.sort_values(["school", "to_go", "platform"], ascending=[True, False, True])

    seconds = 3600 * (records["first_h"] + (records["y"] - records["to_go"]) / records["speed_kn"])
    tick = np.where(records["clock"] == "minute", 60, 1)
    x, y = position(records, np.arange(len(records)), records["to_go"].to_numpy())
    return records.assign(
        time=(seconds / tick).round() * tick,
        radial_nm=np.hypot(x, y),
        angle_deg=records["side"] * np.degrees(np.arctan2(x, y)),
    )


def with_missed(school: pd.Series, share: float, rng: np.random.Generator) -> pd.Series:
    """The labels, after a share of the later records are taken for new schools."""
    missed = school.duplicated() & (rng.random(len(school)) < share)
    return school.mask(missed, school.max() + missed.cumsum())
