"""The truth of the Antarctic replicas: the 96 published strata, and hazards calibrated to them.

What the papers do not print is invented here, and is not tuned to their counts, g(0) or CVs.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from okstan.common.published import published
from okstan.methods.ok.simulation.calibration import calibrate, half_widths, size_frequencies
from okstan.methods.ok.simulation.cues import Coefficients, Floats
from okstan.methods.ok.simulation.scenario import COEFFICIENTS

BEAUFORT = np.array([0.03, 0.1, 0.2, 0.27, 0.27, 0.13])  # the share of effort at each
BAD_WEATHER = {"ok2011": 4, "ok2009": 3}
ICE_SLOPE = -0.7  # of log phi1 on log(distance + 1)
START = {
    **COEFFICIENTS,
    "omega": {k: v for k, v in COEFFICIENTS["omega"].items() if "vessel" not in k},
}
SIZES_2009 = {"size_error": {"Intercept": -0.3, "mode[IO]": -0.3}}
BY_SIZE = [
    (name, term)
    for name in ("omega", "log_tau_r")
    for term in ("Intercept", "log_size", "weather[bad]")
]
BY_STRATUM = [("omega", "Intercept")]  # they say little about the rest, which is as in Table 5


@dataclass(frozen=True, eq=False)
class Truth:
    strata: pd.DataFrame  # with the true abundance and phi1, and the name of each one's hazard
    hazards: dict[str, Coefficients]
    size_classes: pd.DataFrame | None = None  # half-widths: Table 5's, and as calibrated


@cache
def truth_of(method: str) -> Truth:
    strata = published("ok2009_strata", duplicates="definite")
    strata = strata.assign(
        side=np.where(strata["stratum"].str.startswith("W"), "W", "E"),
        stratum=strata["season"] + " " + strata["region"] + " " + strata["stratum"],
        year=strata["season"].str[:4].astype(int) + 1,
        phi1=strata["mean_school_size"].fillna(2) - 1,
    )
    strata["speed_kn"] = np.where(strata["year"] <= 1987, 12, 11.5)
    # Each stratum lies at the distance from the ice that gives it its published mean size.
    largest = strata.groupby(["set", "region", "side"])["phi1"].transform("max")
    strata["ice_edge_nm"] = ((strata["phi1"] / largest) ** (1 / ICE_SLOPE) - 1).round(1)
    return _of_2011(strata) if method == "ok2011" else _of_2009(strata)


def _of_2011(strata: pd.DataFrame) -> Truth:
    areas = published("ok2011_areas", run="preferred").set_index(["set", "region"])["abundance"]
    scale = areas / strata.groupby(["set", "region"])["abundance"].sum()
    strata["abundance"] = (
        strata["abundance"] * strata.join(scale.rename("scale"), on=["set", "region"])["scale"]
    )
    hazards, tables = {}, []
    for name, own in strata.groupby("set"):
        table = published("ok2009_esw_by_size", duplicates="definite", circumpolar=name)

        def by_class(
            truth: Coefficients, own: pd.DataFrame = own, table: pd.DataFrame = table
        ) -> Floats:
            """Means over the schools in the searched strips."""
            searched = (
                own["abundance"] / (1 + own["phi1"]) / own["area_nm2"] * own["effort_nm"]
            ).to_numpy()
            present = searched[:, None] * size_frequencies(own["phi1"].to_numpy(), truth)
            by_speed = {speed: half_widths(truth, speed) for speed in own["speed_kn"].unique()}
            seen = (present[:, None] * [by_speed[speed] for speed in own["speed_kn"]]).sum(axis=0)
            spans = [
                (int(r.weather == "bad"), slice(r.size_min - 1, r.size_max))
                for r in table.itertuples()
            ]
            return np.array(
                [seen[bad, sizes].sum() / present[:, sizes].sum() for bad, sizes in spans]
            )

        target = table["esw_nm"].to_numpy()
        hazards[name] = calibrate(START, BY_SIZE, lambda truth: np.log(by_class(truth) / target))  # noqa: B023
        tables.append(
            table[["set", "weather", "size_class"]].assign(
                published=target, calibrated=by_class(hazards[name])
            )
        )
    return Truth(strata.assign(hazard=strata["set"]), hazards, pd.concat(tables, ignore_index=True))


def _of_2009(strata: pd.DataFrame) -> Truth:
    strata["hazard"] = strata["set"] + " " + strata["region"]
    hazards = {}
    for (of_set, name), own in strata.dropna(subset="esw_nm").groupby(["set", "hazard"]):
        start = {
            k: terms for k, terms in truth_of("ok2011").hazards[of_set].items() if k != "log_psi0"
        }
        hazards[name] = _for_strata(start | SIZES_2009, own)
    return Truth(strata, hazards)


def _for_strata(start: Coefficients, strata: pd.DataFrame) -> Coefficients:
    bad = BEAUFORT[BAD_WEATHER["ok2009"] :].sum()
    frequencies = size_frequencies(strata["phi1"].to_numpy(), start)
    weight = np.sqrt(strata["n_schools"] / strata["n_schools"].mean()).to_numpy()

    def misses(truth: Coefficients) -> Floats:
        widths = frequencies @ (
            np.array([1 - bad, bad]) @ half_widths(truth, strata["speed_kn"].mean())
        )
        return weight * np.log(widths / strata["esw_nm"].to_numpy())

    return calibrate(start, BY_STRATUM, misses)
