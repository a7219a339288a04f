"""Settings and formulas."""

import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import ROOT, coefficients, fit, prepared, read_tables, total, write_survey

from okstan import InputError
from okstan.cli import main
from okstan.common.settings import READING, parsers_of
from okstan.methods import METHODS
from okstan.workflows.settings import as_markdown


@pytest.fixture(scope="module")
def with_covariates(small, tmp_path_factory):
    tables, rng = read_tables(small), np.random.default_rng(1)
    effort = tables["effort"]
    effort["glare"] = rng.integers(1, 4, len(effort))
    effort["glare_again"] = 100 + 10 * effort["glare"]
    effort["team"] = rng.choice(["red", "blue"], len(effort))
    effort["patchy"] = effort["glare"].where(effort["leg"] != tables["sightings"]["leg"][0])
    effort["typo"] = effort["patchy"].astype(object).fillna("2..5")
    return write_survey(tmp_path_factory.mktemp("covariates"), **tables)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"truncaton": 1}, "Did you mean truncation"),
        ({"truncation": "-1km"}, "a distance above 0"),
        ({"truncation": "1mm"}, "a distance above 0"),
        ({"truncation": "0.0000001m"}, "Every record is dropped"),
        ({"g0": 1.2, "g0_cv": 0.1}, "g0: found '1.2'.* at most 1"),
        ({"g0": 0.5}, "Only one of them is set"),
        ({"priors": "strong"}, "weak, flat"),
        ({"surfacing_rate": "nan"}, "a number above 0"),
        ({"species": "fin"}, "No record is of this species"),
        ({"prior.omega": "cauchy(0,1)"}, r"normal\(mean, sd\)"),
        ({"prior.omega.logsize": "flat"}, "Did you mean omega.log_size"),
        ({"formula.omga": "1"}, "Did you mean formula.omega"),
        ({"formula.omega": "glair"}, "no such covariate. Did you mean glare"),
        ({"formula.omega": "perpendicular_nm"}, "no such covariate"),
        ({"formula.omega": "platform +"}, "does not parse"),
        ({"formula.omega": "0 + platform"}, "intercept cannot be removed"),
        ({"formula.omega": "y ~ platform"}, "right-hand side"),
        ({"formula.omega": "log(glare - 1)"}, "not finite"),
        ({"formula.omega": "log(team)"}, "cannot be evaluated"),
        ({"formula.omega": "patchy"}, r"effort.csv, row \d+, column patchy: found no value"),
        ({"formula.omega": "typo"}, r"effort.csv, row \d+, column typo: found '2..5'"),
        ({"formula.log_lambda": "platform"}, "cannot depend on platform"),
        ({"formula.confirm_io": "log_size:weather"}, "log_size on its own"),
        ({"formula.omega": "I(open('x', 'w'))"}, "not allowed"),
        ({"formula.omega": "I(glare.__class__)"}, "not allowed"),
        ({"formula.omega": "I(glare + 9**9**9)"}, "not allowed"),
    ],
)
def test_a_bad_setting_is_refused_with_a_cure(with_covariates, settings, message):
    with pytest.raises(InputError, match=message):
        prepared(with_covariates, **settings)


def test_the_caller_overrides_the_file_which_overrides_the_defaults(tmp_path):
    sightings = "leg,platform,radial_km,angle_deg\n1,A,1,20"
    toml = 'truncation = 1.852\nvariance = "R2"\n[formula]\nomega = "1"'
    write_survey(tmp_path, sightings=sightings, settings=toml)
    settings = prepared(tmp_path, variance="r3").settings
    assert (settings.truncation, settings.variance) == (pytest.approx(1), "R3")
    assert (settings.formula["omega"], settings.formula["log_lambda"]) == ("1", "log_size")
    assert prepared(tmp_path, **settings.as_given()).settings == settings


def test_terms_are_named_as_the_user_would(with_covariates):
    formula = "platform + team + glare + C(beaufort > 2) + weather:log_size + I(size == 1)"
    terms = prepared(with_covariates, **{"formula.omega": formula}).models[0].coefficients.terms
    names = {term.name for term in terms if term.parameter == "omega"}
    assert {"platform[B]", "team[red]", "glare", "weather[bad]:log_size", "I(size == 1)"} < names


@pytest.mark.slow
def test_a_covariate_is_reported_on_its_own_scale(with_covariates):
    one, other = (fit(with_covariates, **{"formula.omega": f}) for f in ("glare", "glare_again"))
    a, b = coefficients(one)["omega"], coefficients(other)["omega"]
    assert a["glare"] == pytest.approx(10 * b["glare_again"], abs=1e-4)
    assert a["Intercept"] == pytest.approx(b["Intercept"] + 100 * b["glare_again"], abs=1e-4)
    assert set(one.detection["glare"]) == {1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("priors", ["weak", "flat"])
def test_two_covariates_that_say_the_same_are_named(with_covariates, priors):
    formulas = {"formula.omega": "platform + glare + glare_again"}
    result = fit(with_covariates, priors=priors, surfacing_rate=48, **formulas)
    assert result.converged
    assert any("omega.glare, omega.glare_again" in warning for warning in result.warnings)
    assert total(result)["cv"] < 0.3


@pytest.mark.slow
def test_flat_priors_maximise_the_likelihood(small, small_fit):
    flat = fit(small, priors="flat")
    assert flat.converged
    assert flat.run["log_likelihood"] > small_fit.run["log_likelihood"]
    assert flat.run["aic"] == pytest.approx(
        2 * len(flat.parameters) - 2 * flat.run["log_likelihood"]
    )


@pytest.mark.slow
def test_a_slope_can_sit_at_its_bound(small):
    # Left alone, omega's slope would undo lambda's. Held far off, it pushes lambda's below zero.
    result = fit(
        small, priors="flat", surfacing_rate=48, **{"prior.omega.log_size": "normal(-2,0.001)"}
    )
    assert result.converged
    assert coefficients(result)["omega"]["log_size"] == pytest.approx(-2, abs=1e-3)
    assert 0 <= coefficients(result)["log_lambda"]["log_size"] < 1e-3
    assert any("at its bound" in note for note in result.run["notes"])
    assert total(result)["cv"] < 0.5


@pytest.mark.slow
def test_a_user_s_prior_is_on_the_coefficient_as_reported(small):
    priors = {"log_lambda.log_size": "normal(0.4,0.001)", "log_tau_r.Intercept": "normal(0,0.001)"}
    b = coefficients(fit(small, prior=priors))
    assert b["log_lambda"]["log_size"] == pytest.approx(0.4, abs=5e-5)
    assert b["log_tau_r"]["Intercept"] == pytest.approx(0, abs=5e-5)


def test_a_term_that_never_varies_is_named(small):
    model = prepared(small, **{"formula.omega": "platform + I(vessel == 2)"}).models[0]
    assert "no coefficient: I(vessel == 2)" in model.sample.remarks.warnings[0]


@pytest.mark.slow
def test_a_fixed_surfacing_rate(small, small_fit):
    result = fit(small, surfacing_rate=30)
    row = result.parameters.set_index(["parameter", "term"]).loc[("log_lambda", "Intercept")]
    assert (row["estimate"], row["se"]) == (np.log(30), 0)
    assert result.run["sets"]["all"]["parameters"] == small_fit.run["sets"]["all"]["parameters"] - 1


@pytest.mark.slow
def test_an_outside_g0_is_a_prior_on_the_reported_mean(small):
    row = total(fit(small, g0=0.5, g0_cv=0.002))
    assert row["g0"] == pytest.approx(0.5, rel=5e-5)
    assert row["cv_g0"] == pytest.approx(0.002, rel=1e-3)


@pytest.mark.slow
def test_an_unknown_column_changes_nothing(small, small_fit, tmp_path):
    tables = read_tables(small)
    for table in tables.values():
        for name in ("weather", "x", "log_size", "distance", "pattern", "group", "counted", "rows"):
            table[name] = "odd"
    pd.testing.assert_frame_equal(
        fit(write_survey(tmp_path, **tables)).abundance, small_fit.abundance
    )


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_okstan_settings_lists_all_that_a_method_takes(method):
    listed = CliRunner().invoke(main, ["settings", "--method", method.name]).output
    defaults = dict(re.findall(r"^(\S+)  \[default: (.*)\]$", listed, re.M))
    refused = {"adjustment", "order", "nadj", "cutpoints"} if method.name == "jarpa" else set()
    taken = {*parsers_of(method.settings), *method.defaults, *READING, "prior.PARAMETER.TERM"}
    assert defaults.keys() == taken - refused | {"abundance_effort.COLUMN"}
    assert all(defaults[key] == str(value) for key, value in method.defaults.items() if value)


def test_the_manual_has_the_same_settings():
    manual = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert as_markdown() in manual, "Run python docs/update_tables.py."
    assert re.search(
        r"truncation  \[default: 1.5nm\].*Example:",
        CliRunner().invoke(main, ["fit", "-h"]).output,
        re.S,
    )
