"""A whole simulated survey: its design, its whales, and its tables."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem
from okstan.methods.ok.dives import Dives
from okstan.methods.ok.simulation.cues import (
    Coefficients,
    Surfacing,
    first_sightings,
    links_of,
    swimming,
    true_sizes,
)
from okstan.methods.ok.simulation.records import make_records
from okstan.methods.ok.simulation.scenario import COEFFICIENTS, TRUNCATION_NM, VESSELS, Scenario
from okstan.read.dives import read_dives_file

STRIP_NM = 2 * TRUNCATION_NM  # observers also see schools that the analysis truncates
LEGS_PER_TRANSECT = 4
PILOT_SCHOOLS = 5_000
REGIONS = ("I", "II", "III", "IV", "V", "VI")


def make_survey(
    scenario: Scenario, seed: int, coefficients: Coefficients = COEFFICIENTS
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    rng = np.random.default_rng(seed)
    if dives := _surfacing(scenario).dives:
        rate = {**coefficients["log_lambda"], "Intercept": np.log(dives.rate)}
        coefficients = {**coefficients, "log_lambda": rate}
    strata = make_strata(scenario, rng)
    effort = make_effort(strata, scenario, rng)
    legs = effort.join(strata.set_index("stratum")[["density", "phi1"]], on="stratum")

    # A pilot finds the share of schools that is sighted, and so the density that gives enough.
    relative = (2 * STRIP_NM * legs["length_nm"] * legs["density"]).to_numpy()
    counts = rng.poisson(relative * PILOT_SCHOOLS / relative.sum())
    pilot = sighted(legs, counts, scenario, coefficients, rng)
    scale = scenario.schools / (pilot["x"] <= TRUNCATION_NM).sum() * PILOT_SCHOOLS / relative.sum()
    clusters = rng.poisson(relative * scale / scenario.cluster_size)
    counts = clusters + rng.poisson(clusters * (scenario.cluster_size - 1))
    schools = sighted(legs.assign(clusters=clusters), counts, scenario, coefficients, rng)
    sightings = make_records(schools, scenario, coefficients, rng)

    abundance = strata["area_nm2"] * strata["density"] * scale * (1 + strata["phi1"])
    log_phi1 = {f"stratum[{s.stratum}]": np.log(s.phi1) for s in strata.itertuples()}
    truth = truth_of(abundance.set_axis(strata["stratum"]), strata["region"].to_numpy())
    truth["parameters"] = {**coefficients, "log_phi1": log_phi1}
    tables = {"strata": strata[["stratum", "area_nm2", "region"]], "effort": effort}
    if tagged := scenario.tagged or scenario.dives:
        tables["dives"] = read_dives_file(Path(tagged))[["animal", "time_s"]].sort_index()
    return tables | {"sightings": sightings}, truth


def truth_of(by_stratum: pd.Series, regions: Any) -> dict[str, Any]:
    by_region = by_stratum.groupby(regions).sum().to_dict()
    return {"total": by_stratum.sum(), "regions": by_region, "strata": by_stratum.to_dict()}


def _surfacing(scenario: Scenario) -> Surfacing:
    if scenario.dives is None:
        return Surfacing(dive_minutes=scenario.dive_minutes)
    if scenario.dive_minutes:
        fault, cure = "The setting dives gives the surfacings.", "Remove one of the two."
        raise InputError(Problem("Setting dive_minutes", fault, cure))
    return Surfacing(Dives.of(read_dives_file(Path(scenario.dives)), scenario.dives))


def make_strata(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    n = scenario.strata
    return pd.DataFrame(
        {
            "stratum": [f"S{i + 1:0{len(str(n))}}" for i in range(n)],
            "area_nm2": rng.uniform(20_000, 150_000, n).round(),
            "region": np.array(REGIONS)[np.arange(n) * min(n, len(REGIONS)) // n],
            "density": rng.lognormal(0, 0.5, n),  # of schools, relative
            "phi1": rng.lognormal(0, 0.4, n),
            "clock": np.where(np.arange(n) < scenario.minute_clock * n, "minute", "second"),
        }
    )


def make_effort(strata: pd.DataFrame, scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    per_stratum = scenario.transects * LEGS_PER_TRANSECT
    stratum, place = np.divmod(np.arange(len(strata) * per_stratum), per_stratum)
    n = len(stratum)
    closing = rng.random(n) < scenario.closing
    return pd.DataFrame(
        {
            "leg": np.arange(1, n + 1),
            "stratum": strata["stratum"].to_numpy()[stratum],
            "transect": place // LEGS_PER_TRANSECT + 1,
            "length_nm": rng.uniform(10, 35, n).round(1),
            "mode": np.where(closing, "CL", "IO"),
            "platforms": np.where(closing, "AC", "ABC"),
            "speed_kn": 11.5,
            "vessel": np.array(VESSELS)[stratum % len(VESSELS)],
            "beaufort": rng.choice(6, n, p=[0.03, 0.1, 0.2, 0.27, 0.27, 0.13]),
            "clock": strata["clock"].to_numpy()[stratum],
        }
    )


def sighted(
    legs: pd.DataFrame,
    counts: Any,
    scenario: Scenario,
    coefficients: Coefficients,
    rng: np.random.Generator,
    bad_weather: int = 4,
) -> pd.DataFrame:
    """Scatter schools over the legs' strips, and return those that some platform sights."""
    legs = legs.assign(weather=np.where(legs["beaufort"] >= bad_weather, "bad", "good"))
    schools = legs.loc[legs.index.repeat(counts)].reset_index(drop=True)
    schools["x"] = rng.uniform(0, STRIP_NM, len(schools))
    schools["size"] = true_sizes(schools["phi1"].to_numpy(), coefficients, rng)
    schools["log_size"] = np.log(schools["size"])
    if scenario.cluster_nm and "clusters" in legs:
        leg = np.repeat(np.arange(len(legs)), counts)
        cluster = _members(legs["clusters"].to_numpy(), leg, rng)
        schools = in_clusters(schools, cluster, scenario.cluster_nm, STRIP_NM, rng)
    for name, sd in (("omega", scenario.omega_sd), ("log_tau_r", scenario.range_sd)):
        if sd:
            schools[f"own_{name}"] = rng.normal(0, sd, len(schools))
    if scenario.swim_kn:
        schools = swimming(schools, scenario.swim_kn, rng)
    first = first_sightings(schools, links_of(coefficients), _surfacing(scenario), rng)
    return schools.join(first).assign(y=first.max(axis=1)).dropna(subset="y")


def in_clusters(
    schools: pd.DataFrame, cluster: Any, sd: float, strip: float, rng: np.random.Generator
) -> pd.DataFrame:
    """About centres that lie at random on a leg's strip. A school that falls off it comes back at
    the other side or end, which keeps the density even."""
    centres = rng.random((2, cluster.max(initial=0) + 1))[:, cluster]
    extent = np.array([np.full(len(schools), 2 * strip), schools["length_nm"]])
    across, along = (centres * extent + rng.normal(0, sd, extent.shape)) % extent
    side = np.where(across < strip, -1, 1)
    return schools.assign(x=np.abs(across - strip), side=side, abeam_nm=along)


def _members(clusters: Any, leg: Any, rng: np.random.Generator) -> Any:
    """Each school's cluster. On each leg the first schools found them, and the rest join any."""
    place = np.arange(len(leg)) - np.searchsorted(leg, leg)
    own = np.where(place < clusters[leg], place, rng.integers(clusters[leg]))
    return (np.cumsum(clusters) - clusters)[leg] + own
