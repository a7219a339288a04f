"""Surveys for mrds: on the sea of the other methods, or on one where its own model is true."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from okstan.common.messages import InputError, Problem
from okstan.common.parsers import choice, number
from okstan.common.settings import setting
from okstan.methods.ok.simulation import survey
from okstan.methods.ok.simulation.scenario import TRUNCATION_NM, Scenario

SLOPE = -3.5  # of the logit, for each nm
PILOT = 100_000
DESIGN = ("schools", "strata", "transects", "sea", "p0", "dependence")


@dataclass(frozen=True)
class MrdsScenario(Scenario):
    sea: str = setting("cues", choice("cues", "logit"))
    # Of the logit sea: each observer's p(0), and an sd between schools that both observers share.
    # It grows from 0 on the line to this at 1 nm, which leaves only point independence.
    p0: float = setting(0.6, number(0.01, 0.99))
    dependence: float = setting(0.0, number(0, 5, above=False))


def make_survey(
    scenario: MrdsScenario, seed: int
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    on_cues = scenario.sea == "cues"
    for field in fields(scenario):
        foreign = field.name in DESIGN[-2:] if on_cues else field.name not in DESIGN
        if foreign and getattr(scenario, field.name) != field.default:
            fault, cure = f"It is not for sea={scenario.sea}.", "Remove it, or set the other sea."
            raise InputError(Problem(f"Setting {field.name}", fault, cure))
    if on_cues:
        return survey.make_survey(scenario, seed)

    rng = np.random.default_rng(seed)
    strata = survey.make_strata(scenario, rng).set_index("stratum")
    effort = survey.make_effort(strata.reset_index(), scenario, rng)
    effort = effort[["leg", "stratum", "transect", "length_nm"]]
    relative = 2 * TRUNCATION_NM * effort["length_nm"] * effort["stratum"].map(strata["density"])
    scale = scenario.schools / _pass_by(PILOT, scenario, rng)[1].any(axis=0).mean() / relative.sum()
    legs = effort.loc[effort.index.repeat(rng.poisson(scale * relative))]
    x, seen = _pass_by(len(legs), scenario, rng)
    size = 1 + rng.poisson(legs["stratum"].map(strata["phi1"]))
    school, observer = np.nonzero(seen.T)
    sightings = {
        "leg": legs["leg"].to_numpy()[school],
        "school": school + 1,
        "platform": np.take(["A", "B"], observer),
        "perpendicular_nm": x[school].round(4),
        "size": size[school],
    }
    abundance = scale * strata["area_nm2"] * strata["density"] * (1 + strata["phi1"])
    true = {"Intercept": float(logit(scenario.p0)), "distance": SLOPE}
    truth = survey.truth_of(abundance, strata["region"])
    tables = {"strata": strata[["area_nm2", "region"]].reset_index(), "effort": effort}
    return tables | {"sightings": pd.DataFrame(sightings)}, truth | {
        "parameters": {} if scenario.dependence else {"p": true}
    }


def _pass_by(n: int, scenario: MrdsScenario, rng: np.random.Generator) -> tuple[Any, Any]:
    """Each school's distance, and whether each observer sees it."""
    x = rng.uniform(0, TRUNCATION_NM, n)
    p = expit(logit(scenario.p0) + x * rng.normal(SLOPE, scenario.dependence, n))
    return x, rng.random((2, n)) < p
