"""A simulated JARPA survey: three modes that find different densities, and biased observers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.parsers import number, whole
from okstan.common.settings import setting

STRIP_NM, TRUNCATION_NM = 3.0, 1.5
SCALE_NM, SHAPE, SIZE_POWER = 0.5, 2.5, 0.25  # a hazard-rate, whose scale grows with school size
LINES = [("SSV", "TL1"), ("SSV", "TL2"), ("SSV", "TL3"), ("CL", ""), ("PS", "")]
SECTORS = ("NW", "NE", "SW", "SE")
TRANSECTS, TRIALS = 8, 64
SEEN = 0.27  # about the share of the strip's schools that is sighted within the truncation
MEAN_SIZE = 2.0


@dataclass(frozen=True)
class Scenario:
    schools: int = setting(12_000, whole(1, 200_000))  # sighted, in all
    seasons: int = setting(6, whole(1, 40))  # two years apart
    regions: int = setting(2, whole(1, 6))  # each has four strata
    trend: float = setting(0.02, number(-0.5, 0.5))  # a year
    true_r1: float = setting(0.8, number(0, 10))
    true_r2: float = setting(0.7, number(0, 10))
    distance_bias: float = setting(1.15, number(0, 10))  # platform A's slope; C's is 1
    angle_bias: float = setting(0.9, number(0, 10))
    angle_step_deg: float = setting(5.0, number(0, 30))  # to which angles are rounded


def make_survey(scenario: Scenario, seed: int) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    rng = np.random.default_rng(seed)
    strata = _strata(scenario, rng)
    effort = (
        strata[["stratum", "density"]]
        .merge(pd.DataFrame(LINES, columns=["mode", "trackline"]), how="cross")
        .merge(pd.DataFrame({"transect": np.arange(1, TRANSECTS + 1)}), how="cross")
    )
    effort.insert(0, "leg", np.arange(1, len(effort) + 1))
    effort["length_nm"] = rng.uniform(40, 100, len(effort)).round(1)
    found = {"PS": 1, "CL": scenario.true_r2, "SSV": scenario.true_r1 * scenario.true_r2}
    present = 2 * STRIP_NM * effort["length_nm"] * effort.pop("density") * effort["mode"].map(found)
    scale = scenario.schools / SEEN / present.sum()
    schools = effort.loc[effort.index.repeat(rng.poisson(scale * present)), ["leg", "mode"]]

    abundance = strata["area_nm2"] * strata["density"] * scale * MEAN_SIZE
    of_set = strata["season"] + " " if scenario.seasons > 1 else ""
    truth = {
        "total": abundance[strata["season"] == strata["season"].max()].sum(),  # in the last season
        "totals": abundance.groupby(strata["season"]).sum().to_dict(),
        "regions": abundance.groupby(of_set + strata["region"]).sum().to_dict(),
        "strata": dict(zip(strata["stratum"], abundance, strict=True)),
        "parameters": {},
        "factors": {"R1": scenario.true_r1, "R2": scenario.true_r2},
        "trend": scenario.trend,
    }
    tables = {
        "strata": strata.drop(columns="density"),
        "effort": effort,
        "sightings": _sightings(schools, scenario, rng),
        "estimation_experiment": _experiment(scenario, rng),
    }
    return tables, truth


def _strata(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    regions = ("IV", "V", "III", "VI", "I", "II")[: scenario.regions]
    places = pd.MultiIndex.from_product([regions, SECTORS], names=["region", "sector"])
    strata = places.to_frame(index=False).assign(
        area_nm2=rng.uniform(30_000, 250_000, len(places)).round(),
        density=rng.lognormal(0, 0.4, len(places)),
    )
    strata = pd.DataFrame({"year": 1990 + 2 * np.arange(scenario.seasons)}).merge(strata, "cross")
    year = strata.pop("year")
    strata["density"] *= (1 + scenario.trend) ** (year - 1990)
    strata["season"] = [f"{end - 1}/{end % 100:02}" for end in year]
    strata.insert(0, "stratum", strata[["season", "region", "sector"]].agg(" ".join, axis=1))
    return strata


def _sightings(schools: pd.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    n = len(schools)
    x, size = rng.uniform(1e-9, STRIP_NM, n), rng.geometric(1 / MEAN_SIZE, n)
    seen = rng.random(n) < -np.expm1(-((x / (SCALE_NM * size**SIZE_POWER)) ** -SHAPE))
    y, platform = rng.gamma(3, 0.5, n), rng.choice(["A", "C"], n, p=[0.7, 0.3])
    radial, angle = _recorded(np.hypot(x, y), np.degrees(np.arctan2(x, y)), platform, scenario)
    confirmed = (schools["mode"].to_numpy() != "PS") & (rng.random(n) < 0.9)
    table = {
        "leg": schools["leg"].to_numpy(),
        "school": np.arange(1, n + 1),
        "platform": platform,
        "radial_nm": radial.round(1).clip(0.1),
        "angle_deg": (angle / scenario.angle_step_deg)
        .round()
        .clip(0, 90 // scenario.angle_step_deg)
        * scenario.angle_step_deg
        * rng.choice([-1, 1], n),
        "size": np.where(confirmed, size, 1 + rng.binomial(size - 1, 0.5)),  # a guess is too low
        "confirmed": np.where(confirmed, "yes", "no"),
    }
    return pd.DataFrame(table)[seen]


def _recorded(radial: Any, angle: Any, platform: Any, scenario: Scenario) -> tuple[Any, Any]:
    biased = platform == "A"
    return (
        radial * np.where(biased, scenario.distance_bias, 1),
        angle * np.where(biased, scenario.angle_bias, 1),
    )


def _experiment(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    n, platform = 2 * TRIALS, np.repeat(["A", "C"], TRIALS)
    true_radial, true_angle = rng.uniform(0.3, 3, n).round(2), rng.integers(0, 61, n)
    radial, angle = _recorded(true_radial, true_angle, platform, scenario)
    return pd.DataFrame(
        {
            "platform": platform,
            "true_radial_nm": true_radial,
            "recorded_radial_nm": (radial * rng.normal(1, 0.12, n)).round(2).clip(0.01),
            "true_angle_deg": true_angle,
            "recorded_angle_deg": (angle + rng.normal(0, 2.5, n)).round(),
        }
    )
