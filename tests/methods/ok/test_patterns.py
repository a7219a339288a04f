"""The pattern densities of Appendix C, against an identity and against simulated cues."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import point_of, pointwise, prepared, stanli
from paper import Paper
from scipy import stats

from okstan.methods.ok.layout import Layout
from okstan.methods.ok.simulation.scenario import Scenario
from okstan.methods.ok.tables import io_widths, pattern_table
from okstan.prepare.sample import PATTERNS
from okstan.workflows.simulate import write_survey

CONDITIONS = {"speed_kn": 11.5, "weather": "bad", "vessel": "V2"}


def truth_of(folder):
    return json.loads((folder / "truth.json").read_text())["parameters"]


def half_line(n):
    t, weight = np.polynomial.legendre.leggauss(n)
    t = (t + 1) / 2
    return 16 * t**3, 24 * t**2 * weight


def every_outcome(patterns, clock):
    """Patterns, forward distances and delays, with the weights that integrate over them."""
    y, dy = half_line(40)
    if clock == "minute":
        delay_s, d_delay = 60.0 * np.arange(2, 80), np.ones(78)
    else:
        gap, d_delay = half_line(30)
        delay_s = 60 + 3600 * gap / CONDITIONS["speed_kn"]
    parts = []
    for pattern in patterns:
        delays, weights = (delay_s, d_delay) if ">" in pattern else ([np.nan], [1])
        part = pd.MultiIndex.from_product([y, delays], names=["forward_nm", "delay_s"]).to_frame()
        parts.append(part.assign(pattern=pattern, weight=np.outer(dy, weights).ravel()))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["second", "minute"])
@pytest.mark.parametrize(
    ("mode", "platforms", "patterns"),
    [
        ("IO", "ABC", PATTERNS[:8]),
        ("IO", "AB", ("A", "B", "AxB", "A>B", "B>A")),
        ("IO", "BC", ("B", "C", "C>B")),
        ("IO", "A", ("A",)),
        ("CL", "AC", ("CL",)),
    ],
)
def test_densities_sum_and_integrate_to_the_probability_of_detection(
    small, clock, mode, platforms, patterns
):
    model, truth, x = prepared(small).models[0], truth_of(small), 0.3
    conditions = CONDITIONS | {"clock": clock, "platforms": platforms, "mode": mode}
    # With no recorded size, a school's likelihood is its density averaged over sizes, over esw.
    schools = every_outcome(patterns, clock).assign(
        **conditions,
        perpendicular_nm=x,
        size=np.nan,
        confirmed=False,
        size_group="S1",
        counted=True,
    )
    like = model.covariates.query("weather == 'bad' and vessel == 'V2'").index[0]
    schools.index = [like] * len(schools)
    layout = Layout.of(schools, model.covariates.loc[schools.index], model.sample.strata.index)
    point = point_of(model, truth)
    log_lik, esw = pointwise(model.program(stanli(), 1, point), layout, point)

    paper = Paper(truth, conditions)
    integral = (np.exp(log_lik) * esw) @ schools["weight"]
    assert integral == pytest.approx(paper.detected(x) @ paper.pi("S1"), rel=1e-5)


@pytest.mark.parametrize("minute_clock", [0, 1])
@pytest.mark.slow
def test_expected_frequencies_match_the_simulator(tmp_path, minute_clock):
    scenario = Scenario(schools=30_000, strata=2, closing=0, minute_clock=minute_clock)
    write_survey(tmp_path, "ok2011", scenario, seed=1)
    model = prepared(tmp_path).models[0]
    point = point_of(model, truth_of(tmp_path))
    program = model.program(stanli(), 0, point)
    widths = io_widths(program, model.layout, point)
    expected = pattern_table(model.sample.schools, widths)["expected"][:8]
    observed = model.sample.schools["pattern"].value_counts()[list(PATTERNS[:8])]
    assert stats.chisquare(observed, expected).pvalue > 0.001
