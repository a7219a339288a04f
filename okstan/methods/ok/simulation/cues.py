"""The sighting process itself: schools surface at random, and each platform may see each cue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from okstan.methods.ok.dives import Dives

Coefficients = Mapping[str, Mapping[str, float]]
Floats = NDArray[np.float64]
Links = Callable[[str, pd.DataFrame], Floats]  # a parameter's linear predictor, for each school

UNSEEN_LOGIT = 18.0  # cues are drawn out to where a platform sees one in e^18
BOUT_SHARE = 0.25  # of its time that a school which makes long dives spends giving cues
SCHOOLS_AT_ONCE = 10_000  # bounds the memory


@dataclass(frozen=True)
class Surfacing:
    """A Poisson process, unless one of these is given. Each leaves the mean rate as it is."""

    dives: Dives | None = None
    dive_minutes: float = 0


def links_of(truth: Coefficients) -> Links:
    """A school with a column such as `own_omega` has that added."""
    return lambda name, schools: (
        predictor(truth[name], schools) + np.asarray(schools.get(f"own_{name}", 0.0))
    )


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
    schools: pd.DataFrame,
    links: Links,
    surfacing: Surfacing,
    rng: np.random.Generator,
    farthest: float = np.inf,
) -> pd.DataFrame:
    """How far the ship has to go until a school is abeam, when each platform first sights it.

    A school has `x`, `speed_kn`, `platforms` on watch, and the columns that `links` need.
    """
    starts = range(0, max(len(schools), 1), SCHOOLS_AT_ONCE)
    parts = (schools.iloc[start : start + SCHOOLS_AT_ONCE] for start in starts)
    return pd.concat([_pass_by(part, links, surfacing, rng, farthest) for part in parts])


def swimming(schools: pd.DataFrame, swim_kn: float, rng: np.random.Generator) -> pd.DataFrame:
    """With each one's velocity, over the ship's. The ship meets more of those that come its way."""
    course, pace = rng.uniform(0, 2 * np.pi, len(schools)), swim_kn / schools["speed_kn"]
    ahead = pace * np.cos(course)
    turned = rng.random(len(schools)) < ahead
    return schools.assign(outward=pace * np.sin(course), ahead=ahead.mask(turned, -ahead))


def position(schools: pd.DataFrame, rows: NDArray[np.int_], to_go: Floats) -> tuple[Floats, Floats]:
    """The x and y of these rows of the schools, while the ship has so far to go."""
    x = schools["x"].to_numpy()[rows]
    if "outward" not in schools:
        return x, to_go
    outward, ahead = schools[["outward", "ahead"]].to_numpy()[rows].T
    return x - outward * to_go, to_go * (1 - ahead)


def _pass_by(
    schools: pd.DataFrame,
    links: Links,
    surfacing: Surfacing,
    rng: np.random.Generator,
    farthest: float,
) -> pd.DataFrame:
    gamma_r, gamma_a = (np.exp(links(name, schools[:1])) for name in ("log_gamma_r", "log_gamma_a"))
    hazards = {}
    for platform in "ABC":
        seen_from = schools.assign(platform=platform)
        hazards[platform] = (
            np.exp(links("log_tau_r", seen_from)),
            np.exp(links("log_tau_a", seen_from)),
            links("omega", seen_from),
        )
    unseen = [(UNSEEN_LOGIT - omega) / tau_r for tau_r, _, omega in hazards.values()]
    reach = np.minimum(np.max(unseen, axis=0).clip(min=0) ** (1 / gamma_r), farthest)

    rate, speed = np.exp(links("log_lambda", schools)), schools["speed_kn"].to_numpy()
    school, to_go = _cues(rate, speed, reach, surfacing, rng)
    x, y = position(schools, school, to_go)
    radial, angle = np.hypot(x, y) ** gamma_r, np.arctan2(np.abs(x), y) ** gamma_a

    first = pd.DataFrame(index=schools.index)
    for platform, (tau_r, tau_a, omega) in hazards.items():
        q = expit(-(tau_r[school] * radial + tau_a[school] * angle + omega[school]))
        on_watch = schools["platforms"].str.contains(platform).to_numpy(dtype=bool)
        seen = (rng.random(len(q)) < q) & on_watch[school]
        earliest = np.full(len(schools), np.nan)
        np.fmax.at(earliest, school[seen], to_go[seen])
        first[platform] = earliest
    return first


def _cues(
    rate: Floats, speed: Floats, reach: Floats, surfacing: Surfacing, rng: np.random.Generator
) -> tuple[NDArray[np.int_], Floats]:
    """Each cue's school, and how far the ship then has to go."""
    if surfacing.dives:
        school, seconds = surfacing.dives.cues(3600 * reach / speed, rate, rng)
        return school, reach[school] - seconds * speed[school] / 3600
    share = BOUT_SHARE if surfacing.dive_minutes else 1
    school = np.repeat(np.arange(len(rate)), rng.poisson(rate / share * reach / speed))
    to_go = rng.uniform(0, reach[school])
    if not surfacing.dive_minutes:
        return school, to_go
    cycles = 60 * to_go / speed[school] / (surfacing.dive_minutes / (1 - share))
    in_bout = (cycles + rng.random(len(rate))[school]) % 1 < share
    return school[in_bout], to_go[in_bout]


def true_sizes(phi1: Floats, truth: Coefficients, rng: np.random.Generator) -> NDArray[np.int64]:
    phi0 = np.exp(truth["log_phi0"]["Intercept"])
    return 1 + rng.poisson(rng.gamma(phi0, phi1 / phi0))


def recorded_sizes(
    schools: pd.DataFrame, truth: Coefficients, rng: np.random.Generator
) -> pd.DataFrame:
    """Whether each sighted school's size is confirmed, and the size that is written down."""
    from scipy import stats  # which is slow to import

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
