"""The sighting process itself: schools surface at random, and each platform may see each cue."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.special import expit

Coefficients = Mapping[str, Mapping[str, float]]
Floats = NDArray[np.float64]

UNSEEN_LOGIT = 18.0  # cues are drawn out to where a platform sees one in e^18
BOUT_SHARE = 0.25  # of its time that a school which makes long dives spends giving cues
SCHOOLS_AT_ONCE = 10_000  # bounds the memory


def predictor(terms: Mapping[str, float], schools: pd.DataFrame) -> Floats:
    """A linear predictor. The term column[level] applies where the column has that level."""
    total = np.zeros(len(schools))
    for term, coefficient in terms.items():
        column, _, level = term.removesuffix("]").partition("[")
        if term == "Intercept":
            total += coefficient
        else:
            values = schools[column] == level if level else schools[column]
            total += coefficient * values.to_numpy(dtype=float)
    return total


def first_sightings(
    schools: pd.DataFrame, truth: Coefficients, dive_minutes: float, rng: np.random.Generator
) -> pd.DataFrame:
    """The forward distance at which each platform first sights each school, or NaN.

    A school has `x`, `speed_kn`, `platforms` on watch, and the columns that the terms name.
    """
    starts = range(0, max(len(schools), 1), SCHOOLS_AT_ONCE)
    parts = (schools.iloc[start : start + SCHOOLS_AT_ONCE] for start in starts)
    return pd.concat([_pass_by(part, truth, dive_minutes, rng) for part in parts])


def _pass_by(
    schools: pd.DataFrame, truth: Coefficients, dive_minutes: float, rng: np.random.Generator
) -> pd.DataFrame:
    gamma_r, gamma_a = (np.exp(truth[name]["Intercept"]) for name in ("log_gamma_r", "log_gamma_a"))
    hazards = {}
    for platform in "ABC":
        seen_from = schools.assign(platform=platform)
        hazards[platform] = (
            np.exp(predictor(truth["log_tau_r"], seen_from)),
            np.exp(predictor(truth["log_tau_a"], seen_from)),
            predictor(truth["omega"], seen_from),
        )
    reach = np.max(
        [((UNSEEN_LOGIT - omega) / tau_r) ** (1 / gamma_r) for tau_r, _, omega in hazards.values()],
        axis=0,
    )

    school, y = _cues(schools, reach, truth, dive_minutes, rng)
    x = schools["x"].to_numpy()[school]
    radial, angle = np.hypot(x, y) ** gamma_r, np.arctan2(x, y) ** gamma_a

    first = pd.DataFrame(index=schools.index)
    for platform, (tau_r, tau_a, omega) in hazards.items():
        q = expit(-(tau_r[school] * radial + tau_a[school] * angle + omega[school]))
        on_watch = schools["platforms"].str.contains(platform).to_numpy(dtype=bool)
        seen = (rng.random(len(q)) < q) & on_watch[school]
        farthest = np.full(len(schools), np.nan)
        np.fmax.at(farthest, school[seen], y[seen])
        first[platform] = farthest
    return first


def _cues(
    schools: pd.DataFrame,
    reach: Floats,
    truth: Coefficients,
    dive_minutes: float,
    rng: np.random.Generator,
) -> tuple[NDArray[np.int_], Floats]:
    """Each cue's school and forward distance. Dives leave the mean rate of cues as it is."""
    speed, share = schools["speed_kn"].to_numpy(), BOUT_SHARE if dive_minutes else 1
    n_cues = rng.poisson(np.exp(predictor(truth["log_lambda"], schools)) / share * reach / speed)
    school = np.repeat(np.arange(len(schools)), n_cues)
    y = rng.uniform(0, reach[school])
    if not dive_minutes:
        return school, y
    cycles = 60 * y / speed[school] / (dive_minutes / (1 - share))
    in_bout = (cycles + rng.random(len(schools))[school]) % 1 < share
    return school[in_bout], y[in_bout]


def true_sizes(phi1: Floats, truth: Coefficients, rng: np.random.Generator) -> NDArray[np.int64]:
    phi0 = np.exp(truth["log_phi0"]["Intercept"])
    return 1 + rng.poisson(rng.gamma(phi0, phi1 / phi0))


def recorded_sizes(
    schools: pd.DataFrame, truth: Coefficients, rng: np.random.Generator
) -> pd.DataFrame:
    """Whether each sighted school's size is confirmed, and the size that is written down."""
    logit = np.where(
        schools["mode"] == "IO",
        predictor(truth["confirm_io"], schools.assign(distance=schools["x"])),
        predictor(truth["confirm_cl"], schools.assign(distance=np.hypot(schools.x, schools.y))),
    )
    confirmed = rng.random(len(schools)) < expit(logit)
    beta, true = np.exp(predictor(truth["size_error"], schools)), schools["size"].to_numpy()
    if "log_psi0" in truth:
        psi0 = np.exp(truth["log_psi0"]["Intercept"])
        guess = stats.nbinom(psi0, psi0 / (psi0 + beta * true))
        guessed = guess.ppf(rng.uniform(guess.pmf(0), 1)).clip(min=1)  # 0 is never written
    else:  # as in 2009
        guessed = 1 + rng.poisson(beta * (true - 1))
    size = np.where(confirmed, schools["size"], guessed).astype(int)
    return pd.DataFrame({"size": size, "confirmed": confirmed}, index=schools.index)
