"""What a simulated survey is made from."""

from dataclasses import dataclass

from okstan.common.parsers import SHARE, choice, number, whole
from okstan.common.settings import setting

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
    schools: int = setting(2500, whole(1, 200_000))  # expected within the truncation, in both modes
    strata: int = setting(40, whole(1, 2000))
    transects: int = setting(10, whole(1, 200))  # in each stratum
    closing: float = setting(0.4, SHARE)  # of the legs, in closing mode
    minute_clock: float = setting(0.5, SHARE)  # of the strata, whose times are in whole minutes
    # The rest break the model on purpose. Their defaults keep to it.
    cluster_size: float = setting(1.0, number(1, 1000, above=False))  # schools together on one leg
    distance_cv: float = setting(0.0, SHARE)  # log-normal error, with mean 1, in radial distance
    angle_sd_deg: float = setting(0.0, number(0, 30, above=False))  # normal error in each angle
    missed_duplicates: float = setting(0.0, SHARE)  # later records that are taken for new schools
    dive_minutes: float = setting(0.0, number(0, 120, above=False))  # between bouts of cues
    dives: str | None = setting(None, str)  # a file of surfacings, which the whales then follow
    tagged: str | None = setting(None, str)  # the file that the survey is given, if not that one
    omega_sd: float = setting(0.0, number(0, 3, above=False))  # normal, between schools
    range_sd: float = setting(0.0, number(0, 1, above=False))  # the same, of log tau_r
    swim_kn: float = setting(0.0, number(0, 8, above=False))  # straight, on a random course
    cluster_nm: float = setting(0.0, number(0, 20, above=False))  # sd about a cluster's centre
    error_df: float | None = setting(None, number(2))  # the errors are Student's, with the same sd
    matched: str = setting("yes", choice("yes", "no"))  # no: the records have no column school
