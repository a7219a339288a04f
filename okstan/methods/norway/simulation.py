"""A simulated Norwegian survey: every surfacing, each platform's tracks, and their errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.parsers import SHARE, number, whole
from okstan.common.settings import setting

STRIP_M, HORIZON_M = 2500.0, 3500.0
SURFACINGS_AN_HOUR = 45.78
LEGS = 20  # in a transect, of about an hour each
TRACKS_A_WHALE = 0.165  # about as many as count, for each whale in the strip
SEEN = 0.13  # about the share of those whales that is sighted
# Invented, near those of Table 4 of the paper.
COEFFICIENTS = {
    "eta_r": {
        "Intercept": 5.9,
        "beaufort_class[II]": -0.4,
        "beaufort_class[III]": -0.8,
        "glare[yes]": -0.5,
        "vessel[V2]": 0.15,
        "vessel[V3]": -0.4,
        "team[short]": -0.35,
    },
    "beta_theta": {"Intercept": 4.27},
    "beta_mu": {"Intercept": 1.2},
    "log_lambda_r": {"Intercept": -5.4},
}


@dataclass(frozen=True)
class Scenario:
    tracks: int = setting(1300, whole(1, 200_000))  # of both platforms, within the truncation
    strata: int = setting(16, whole(1, 2000))
    transects: int = setting(6, whole(1, 2000))  # in each stratum
    resighting: float = setting(0.8, SHARE)  # a platform's chance to follow each later surfacing
    missing: float = setting(0.03, SHARE)  # later surfacings that lack their distance or angle
    cluster_size: float = setting(1.0, number(1, 1000, above=False))  # sighted whales, together
    cluster_km: float = setting(5.0, number(0, 1000))  # their sd along the line
    distance_cv: float = setting(0.0, SHARE)  # log-normal error, with mean 1
    angle_sd_deg: float = setting(0.0, number(0, 30, above=False))
    time_sd_s: float = setting(0.0, number(0, 60, above=False))


def make_survey(scenario: Scenario, seed: int) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    rng, number = np.random.default_rng(seed), np.arange(scenario.strata)
    strata = pd.DataFrame(
        {
            "stratum": [f"S{i + 1:02}" for i in number],
            "region": [f"R{i // 4 + 1}" for i in number],
            "area_km2": rng.uniform(50_000, 300_000, len(number)).round(),
        }
    )
    legs = _legs(strata, scenario, rng)
    density = pd.Series(rng.lognormal(0, 0.5, len(strata)), strata["stratum"])  # in each m2
    present = 2 * STRIP_M * legs["length_m"] @ legs["stratum"].map(density)
    density *= scenario.tracks / TRACKS_A_WHALE / present
    surfacings = _surfacings(_whales(legs, density, scenario, rng), legs, rng)
    rows = pd.concat(_tracks(surfacings, legs, platform, scenario, rng) for platform in "AB")
    rows = rows.sort_values(["second", "platform"], kind="stable", ignore_index=True)
    rows["track"] = rows["platform"] + (
        rows.groupby(["whale", "platform"], sort=False).ngroup() + 1
    ).astype(str)

    abundance = 1e6 * strata["area_km2"] * density.to_numpy()
    of_whale = rows.drop_duplicates("track").pivot(
        index="whale", columns="platform", values="track"
    )
    truth = {
        "total": abundance.sum(),
        "regions": abundance.groupby(strata["region"]).sum().to_dict(),
        "strata": dict(zip(strata["stratum"], abundance, strict=True)),
        "parameters": COEFFICIENTS,
        "duplicates": dict(of_whale.reindex(columns=["A", "B"]).dropna().to_numpy().tolist()),
    }
    effort = legs.assign(
        length_km=legs["length_m"] / 1000, start=_clock(legs["start"]), end=_clock(legs["end"])
    ).drop(columns=["length_m", "from_m", "line"])
    return {"strata": strata, "effort": effort, "sightings": _recorded(rows, scenario, rng)}, truth


def _legs(strata: pd.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """End to end on one long line. Visibility and cloud are covariates that have no effect."""
    line = np.arange(len(strata) * scenario.transects).repeat(LEGS)
    n, speed = len(line), rng.choice([9.5, 10, 10.5], line[-1] + 1)[line]
    length = rng.uniform(9_000, 27_000, n).round(-1)
    seconds = length / (speed * 1852 / 3600)
    start = seconds.cumsum() - seconds + 7200 * line
    legs = {
        "leg": np.arange(1, n + 1),
        "stratum": strata["stratum"].to_numpy()[line // scenario.transects],
        "transect": line % scenario.transects + 1,
        "speed_kn": speed,
        "beaufort": (rng.uniform(1, 3.5, line[-1] + 1)[line] + rng.normal(0, 0.8, n))
        .round()
        .clip(0, 4)
        .astype(int),
        "glare": rng.choice(["no", "yes"], n, p=[0.7, 0.3]),
        "vessel": np.take(["V1", "V2", "V3"], line % 3),
        **{f"team_{p}": rng.choice(["long", "short"], n) for p in "AB"},
        "visibility": rng.choice(["high", "low"], n, p=[0.7, 0.3]),
        "cloud": rng.choice(["clear", "overcast"], n),
    }
    return pd.DataFrame(legs).assign(
        line=line,
        length_m=length,
        from_m=length.cumsum() - length,
        start=start,
        end=start + seconds,
    )


def _whales(
    legs: pd.DataFrame, density: pd.Series, scenario: Scenario, rng: np.random.Generator
) -> pd.DataFrame:
    """Each transect's own, which lie beyond its ends too."""
    lines = legs.groupby("line").agg(
        stratum=("stratum", "first"), low=("from_m", "min"), span=("length_m", "sum")
    )
    together, spread = (scenario.cluster_size - 1) / SEEN, 1000 * scenario.cluster_km
    margin = HORIZON_M + 4 * spread * bool(together)
    span = lines["span"].to_numpy() + 2 * margin
    expected = 2 * STRIP_M * span * lines["stratum"].map(density) / (together or 1)
    line = np.arange(len(lines)).repeat(rng.poisson(expected))
    along = lines["low"].to_numpy()[line] - margin + span[line] * rng.random(len(line))
    if together:
        members = rng.poisson(together, len(line))
        line, along = line.repeat(members), rng.normal(along.repeat(members), spread)
    return pd.DataFrame(
        {"line": line, "along": along, "x": rng.uniform(-STRIP_M, STRIP_M, len(line))}
    )


def _surfacings(whales: pd.DataFrame, legs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Those ahead of abeam while the ship is on the whale's transect, in order."""
    speed = legs.groupby("line")["speed_kn"].first().to_numpy()[whales["line"]] * 1852 / 3600
    n = rng.poisson(SURFACINGS_AN_HOUR / 3600 * HORIZON_M / speed)
    rows = whales.assign(speed=speed).loc[whales.index.repeat(n)].reset_index(names="whale")
    rows["y"] = rng.uniform(0, HORIZON_M, len(rows))
    ship = rows["along"] - rows["y"]
    rows["on"] = on = (legs["from_m"].searchsorted(ship) - 1).clip(0)
    into = ship - legs["from_m"].to_numpy()[on]
    rows = rows.assign(
        second=legs["start"].to_numpy()[on] + into / rows["speed"],
        r=np.hypot(rows["x"], rows["y"]),
        angle=np.degrees(np.arctan2(rows["x"], rows["y"])),
    )
    searching = (legs["line"].to_numpy()[on] == rows["line"]) & into.between(
        0, legs["length_m"].to_numpy()[on]
    )
    return rows[searching].sort_values(["whale", "second"])


def _tracks(
    rows: pd.DataFrame,
    legs: pd.DataFrame,
    platform: str,
    scenario: Scenario,
    rng: np.random.Generator,
) -> pd.DataFrame:
    levels = {
        "beaufort_class": legs["beaufort"].map({0: "I", 1: "I", 2: "II", 3: "III", 4: "III"}),
        "team": legs[f"team_{platform}"],
        **legs[["glare", "vessel"]],
    }
    beta = COEFFICIENTS["eta_r"]
    eta = beta["Intercept"] + sum(
        (f"{k}[" + v + "]").map(beta).fillna(0) for k, v in levels.items()
    )
    beta_theta, beta_mu, log_lambda = (v["Intercept"] for v in list(COEFFICIENTS.values())[1:])

    def fall(at: Any, rho: Any, steepness: float) -> Any:
        return (1 + np.exp(-steepness * rho)) / (1 + np.exp(steepness * (at - rho)))

    q = fall(rows["r"], np.exp(eta).to_numpy()[rows["on"]], np.exp(log_lambda))
    q *= fall(rows["angle"].abs(), np.exp(beta_theta), 0.1) / (1 + np.exp(-beta_mu))
    sighted = q > rng.random(len(rows))
    following = sighted.groupby(rows["whale"]).cumsum() - sighted > 0
    seen = sighted.mask(following, rng.random(len(rows)) < scenario.resighting)
    return rows.assign(platform=platform, later=following, leg=rows["on"] + 1)[seen]


def _recorded(rows: pd.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    n, sd = len(rows), np.sqrt(np.log1p(scenario.distance_cv**2))
    second = rows["second"] + rng.normal(0, scenario.time_sd_s, n)
    in_order = second.to_numpy()[np.lexsort((second, rows["track"]))]  # a recorder keeps the order
    second = pd.Series(in_order, rows.sort_values("track", kind="stable").index)
    lacks = rng.choice(3, n, p=[1 - scenario.missing, *[scenario.missing / 2] * 2]) * rows["later"]
    return rows[["leg", "track", "platform"]].assign(
        time=_clock(second),
        radial_m=(rows["r"] * rng.lognormal(-(sd**2) / 2, sd, n))
        .round()
        .mask(lacks == 1)
        .astype("Int64"),
        angle_deg=(rows["angle"] + rng.normal(0, scenario.angle_sd_deg, n))
        .round(1)
        .mask(lacks == 2),
    )


def _clock(seconds: pd.Series) -> pd.Series:
    return pd.Timestamp("2019-06-20") + pd.to_timedelta(seconds.round(), unit="s")
