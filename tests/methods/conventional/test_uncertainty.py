"""No variance is lost, converted twice or carried past a bound, and units change no ranking."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, read_tables, stanli, total, write_survey
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import okstan
from okstan.methods.conventional.program import Program

SIMPLE = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
EVEN = (np.arange(60) + 0.5) / 60
THINNING = stats.halfnorm.ppf(0.98 * EVEN, scale=0.35)


def flatfile(path, x, **columns):
    table = {"Region.Label": "N", "Area": 100, "Sample.Label": np.arange(len(x)) % 7, "Effort": 10}
    pd.DataFrame(table | {"distance": x} | columns).to_csv(path / "flat.csv", index=False)
    return path / "flat.csv"


def run(path, bayes=False, **more):
    chosen = {"units": "km,km,km2", "truncation": 1, "key": "hn"} | more
    options = {"method": "distance", "engine": "stanli", "threads": 1}
    return okstan.fit(path, bayes=bayes, settings=chosen, **options)


def flat_cv(x, w=1):
    """What the outer product of a half-normal's scores tends to, as its scale grows."""
    return w**2 / 6 / np.linalg.norm(w**2 / 6 - x**2 / 2)


@pytest.mark.parametrize(("key", "reach"), [("hn", 1), ("hr", 1), ("hr", 0.8)])
def test_flat_distances_keep_their_variance(tmp_path, key, reach):
    x = reach * EVEN**0.9
    result = run(flatfile(tmp_path, x), key=key)
    row = total(result)
    assert result.converged
    assert row["esw_km"] == pytest.approx(reach, rel=0.01)
    assert row["cv_detection"] == pytest.approx(flat_cv(x, row["esw_km"]), rel=1e-4)
    assert result.detection["lower_esw_km"][0] < 0.8 * reach
    assert any("is flat for 60 of 60" in warning for warning in result.warnings)


def test_that_variance_is_the_limit_of_the_ordinary_one(tmp_path):
    x = EVEN**1.03
    result = run(flatfile(tmp_path, x))
    assert not any("is flat" in warning for warning in result.warnings)
    assert total(result)["cv_detection"] == pytest.approx(flat_cv(x), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["hn", "hr"])
@pytest.mark.parametrize("level", ["A", "Z"])  # the reference level, or not
def test_one_flat_level_of_a_covariate(tmp_path, key, level):
    alone = total(run(flatfile(tmp_path, THINNING), key=key))
    strata = {"Region.Label": np.repeat([level, "M"], 60)}
    path = flatfile(tmp_path, np.append(EVEN**0.9, THINNING), **strata)
    result = run(path, key=key, formula="Region.Label", g0=0.5, g0_cv=0.2)
    cv = result.abundance.set_index("name")["cv_detection"]
    assert cv[level] == pytest.approx(np.hypot(flat_cv(EVEN**0.9), 0.2), rel=5e-5)
    assert cv["M"] == pytest.approx(np.hypot(alone["cv_detection"], 0.2), rel=5e-5)


def test_one_flat_pool_of_jarpa(tmp_path):
    leg = np.arange(120) // 20
    survey = write_survey(
        tmp_path,
        strata="stratum,area_nm2\nflat,100\nthin,100",
        effort=pd.DataFrame({"leg": range(6), "transect": range(6), "length_nm": 10}).assign(
            stratum=np.repeat(["flat", "thin"], 3), mode="PS"
        ),
        sightings=pd.DataFrame(
            {"leg": leg, "radial_nm": np.append(EVEN**0.9, THINNING), "angle_deg": 90}
        ),
    )
    result = fit(survey, "jarpa", truncation=1, priors="flat", smear_angle=0, smear_distance=0)
    row = result.abundance.iloc[0]
    assert result.converged
    assert row["cv_detection"] == pytest.approx(flat_cv(EVEN**0.9, row["esw_nm"]), rel=0.01)
    assert any("is flat for 60 of 120" in warning for warning in result.warnings)


def test_an_outside_g0_keeps_its_cv(tmp_path):
    path = flatfile(tmp_path, THINNING)
    result = run(path, g0=0.4, g0_cv=0.6)
    assert total(result)["cv_g0"] == pytest.approx(0.6)
    assert total(result)["cv"] == pytest.approx(np.hypot(total(run(path))["cv"], 0.6))
    lower = stats.lognorm.ppf(0.025, np.sqrt(np.log(1.36)), scale=0.4)
    assert result.detection.loc[0, ["lower_g0", "upper_g0"]].tolist() == pytest.approx([lower, 1])
    assert np.exp(result.parameters.iloc[-1][["lower", "upper"]].tolist()) == pytest.approx(
        [lower, 1]
    )


def test_a_prior_on_an_outside_g0_cannot_put_it_above_1(tmp_path):
    path, outside = flatfile(tmp_path, THINNING), {"g0": 0.4, "g0_cv": 0.1}
    result = run(path, **outside, **{"prior.log_g0": "normal(-1,0.5)"})
    assert "g0 and g0_cv are not used" in " ".join(result.warnings)
    row = total(result)
    assert [row["g0"], row["cv_g0"]] == pytest.approx([np.exp(-1), np.expm1(0.25) ** 0.5], rel=1e-5)
    with pytest.raises(okstan.InputError, match="at or below 1"):
        run(path, **outside, **{"prior.log_g0": "normal(1,0.5)"})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ok2011", "ok2009"])
def test_in_the_ok_methods_an_outside_g0_moves_abundance_by_its_cv(small, tmp_path, method):
    """Its part of the variance is found apart, by moving the outside estimate and fitting again."""
    tables = read_tables(small)
    tables["strata"] = tables["strata"].drop(columns="region")
    tables["effort"] = tables["effort"].assign(platforms="A")
    tables["sightings"] = tables["sightings"].query("platform == 'A'").drop(columns="size")
    survey, cv = write_survey(tmp_path, **tables), 0.5
    ours, moved = (total(fit(survey, method, g0=g0, g0_cv=cv, **SIMPLE)) for g0 in (0.3, 0.301))
    pull = np.log(moved["g0"] / ours["g0"]) / np.log(0.301 / 0.3)
    # The posterior variance of log g(0) is `pull` of the datum's, and the datum makes pull^2.
    expected = pull**2 * cv**2 + (pull - pull**2) * np.log1p(cv**2)
    assert ours["cv_g0"] ** 2 == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_draws_of_an_outside_g0_stop_at_1_and_count_as_data(tmp_path):
    result = run(flatfile(tmp_path, THINNING), bayes=True, g0=0.9, g0_cv=0.3, draws=1000)
    log_g0 = np.log(result.posterior["posterior"]["g0"].to_numpy()).ravel()
    mean, sd = np.log(0.9), np.sqrt(np.log(1.09))
    assert log_g0.max() <= 0
    assert stats.kstest(log_g0[::5], stats.truncnorm(-9, -mean / sd, mean, sd).cdf).pvalue > 0.001
    outside = result.posterior["log_prior"]["outside_g0"].to_numpy().ravel()
    assert outside == pytest.approx(stats.norm.logpdf(log_g0, mean, sd))
    assert result.warnings == []
    assert any("above 1 with chance 36%" in note for note in result.run["notes"])


def test_given_factors_keep_their_cvs():
    line = pd.DataFrame({"mode": ["SSV"], "abundance": 100, "cv": 0.2})
    found = okstan.correct(line, r1=0.8, r1_cv=0.6, r2=0.5, r2_cv=0.4)
    assert total(found)["cv"] == pytest.approx(np.linalg.norm([0.2, 0.6, 0.4]), rel=1e-5)
    assert found.factors["cv"].tolist() == [0.6, 0.4]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path = flatfile(tmp_path_factory.mktemp("key"), THINNING)
    (model,) = prepared(path, "distance", units="km,km,km2", truncation=1).models
    return Program(
        stanli(), model.coefficients, True, 1, model.X_scale, model.X_shape, model.points
    )


@settings(max_examples=300)
@given(log_scale=st.floats(-12, 8), log_shape=st.floats(-10, 7))
def test_the_hazard_rate_s_integral_against_scipy(program, log_scale, log_shape):
    shape = np.exp(log_shape)

    def integrand(v):  # x = exp(-v)
        return -np.expm1(-np.exp(min(shape * (log_scale + v), 50))) * np.exp(-v)

    shoulder = np.array([-40, -10, -3, 0, 2, 4]) / shape - log_scale
    edges = np.unique(np.append([0, 5, 20, 100], shoulder).clip(0, 100).round(6))
    parts = pairwise(edges)
    expected = sum(integrate.quad(integrand, *part, epsabs=0, epsrel=1e-10)[0] for part in parts)
    found = program.widths(np.array([[log_scale, log_shape]]))[1].item()
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_mode_at_a_tiny_shape(tmp_path):
    priors = {"prior.log_shape": "normal(-6,0.01)", "prior.log_scale": "normal(0,0.01)"}
    result = run(flatfile(tmp_path, THINNING), key="hr", **priors)
    assert result.converged
    assert total(result)["esw_km"] == pytest.approx(1 - np.exp(-1), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["distance", "jarpa", "ok2011", "ok2009", "norway"])
def test_fits_in_other_units_are_compared(tmp_path, method):
    scenario = {
        "jarpa": {"schools": 200, "seasons": 1, "regions": 1},
        "norway": {"tracks": 100, "strata": 2},
    }.get(method, {"schools": 80, "strata": 1})
    chosen = {
        "distance": {"truncation": "1.5nm"},
        "jarpa": {"smear_distance": 0.05, "pool_below": 200},
        "norway": {"formula": "1"},
    }.get(method, SIMPLE)
    okstan.simulate(tmp_path, method=method, **scenario)
    sightings = pd.read_csv(tmp_path / "sightings.csv")
    (radial,) = sightings.filter(like="radial_")
    in_km = sightings.pop(radial) * {"radial_nm": 1.852, "radial_m": 0.001}[radial]
    options = {"method": method, "engine": "stanli", "threads": 1, "chains": 1, "draws": 100}
    fits = [okstan.fit(tmp_path, bayes=True, **options, **chosen)]
    sightings.assign(radial_km=in_km).to_csv(tmp_path / "sightings.csv", index=False)
    fits.append(okstan.fit(tmp_path, bayes=True, **options, **chosen))
    for result in fits:
        result.run["converged"] = True  # so few draws fall short of the ESS
    table = okstan.compare(fits)
    assert table["aic"].tolist() == pytest.approx([fits[0].run["aic"]] * 2, abs=5e-5)
    assert abs(table["elpd_diff"][1]) < 3  # a change of unit alone would make it 50 and more


@pytest.mark.slow
def test_a_thin_stratum_s_coefficient_is_a_warning_only_if_it_carries_the_total(small, tmp_path):
    tables = read_tables(small)
    leg = tables["effort"].query("mode == 'IO'")[:1].assign(leg=9001, stratum="thin")
    school = tables["sightings"][:1].assign(leg=9001, school=9001, size=1, radial_nm=0.5)
    for area, kind in ((100, "notes"), (1e6, "warnings")):
        stratum = tables["strata"][:1].assign(stratum="thin", area_nm2=area)
        more = {"strata": stratum, "effort": leg, "sightings": school}
        survey = write_survey(tmp_path, **{k: pd.concat([tables[k], more[k]]) for k in more})
        run = fit(survey, **SIMPLE).run
        said = [k for k in ("notes", "warnings") if "stratum[thin]" in " ".join(run[k])]
        assert said == [kind]
