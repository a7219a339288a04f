"""What a simulated survey is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from okstan.messages import InputError, Problem
from okstan.settings import Parser, number, parse, whole

TRUNCATION_NM = 1.5
VESSELS = ("V1", "V2")

# Invented for minke-like whales, by parameter and term as in parameters.csv. Half-widths and g(0)
# by size come out near those that Okamura and Kitakado (2009) published for the Antarctic.
COEFFICIENTS = {
    "log_tau_r": {
        "Intercept": 0.0,
        "platform[B]": 0.1,
        "platform[C]": 0.15,
        "log_size": -0.25,
        "weather[bad]": 0.15,
    },
    "log_tau_a": {
        "Intercept": 0.85,
        "platform[B]": 0.1,
        "platform[C]": -0.1,
        "log_size": -0.15,
        "weather[bad]": 0.05,
    },
    "omega": {
        "Intercept": 2.0,
        "platform[B]": 0.2,
        "platform[C]": 0.3,
        "log_size": -0.3,
        "weather[bad]": 0.1,
        "vessel[V2]": 0.2,
    },
    "log_gamma_r": {"Intercept": 0.3},
    "log_gamma_a": {"Intercept": 0.0},
    "log_lambda": {"Intercept": 3.87, "log_size": 0.4},
    "log_phi0": {"Intercept": -0.6},
    "log_psi0": {"Intercept": 2.0},
    "size_error": {"Intercept": -0.6, "log_size": 0.0},
    "confirm_io": {"Intercept": -0.6, "log_size": 0.6, "distance": -1.5, "weather[bad]": -0.3},
    "confirm_cl": {"Intercept": 1.5, "log_size": 0.8, "distance": -0.6, "weather[bad]": -0.4},
}


@dataclass(frozen=True)
class Scenario:
    schools: int = 2500  # expected within the truncation distance, in both modes
    strata: int = 40
    transects: int = 10  # in each stratum
    closing: float = 0.4  # the share of legs in closing mode
    minute_clock: float = 0.5  # the share of strata whose times are in whole minutes
    # The rest break the model on purpose. Their defaults keep to it.
    cluster_size: float = 1.0  # the mean number of schools that lie together on one leg
    distance_cv: float = 0.0  # log-normal error, with mean 1, in each radial distance
    angle_sd_deg: float = 0.0  # normal error in each angle
    missed_duplicates: float = 0.0  # the chance that a later record is taken for a new school
    dive_minutes: float = 0.0  # cues come in bouts, between dives of this length

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Scenario":
        share = number(0, 1, above=False)
        parsers: dict[str, Parser] = {
            "schools": whole(1, 200_000),
            "strata": whole(1, 2000),
            "transects": whole(1, 200),
            "closing": share,
            "minute_clock": share,
            "cluster_size": number(1, 1000, above=False),
            "distance_cv": share,
            "angle_sd_deg": number(0, 30, above=False),
            "missed_duplicates": share,
            "dive_minutes": number(0, 120, above=False),
        }
        problems: list[Problem] = []
        values = parse(given, parsers, "Setting", problems)
        if problems:
            raise InputError(*problems)
        return cls(**values)
