"""The Norwegian method: its likelihood against SciPy, and its estimates against the simulator."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import coefficients, fit, prepared, read_tables, said, stanli, total, write_survey
from scipy import integrate
from scipy.special import expit

import okstan
from okstan.methods.norway.clustering import excess
from okstan.workflows.reproduce import norway
from okstan.workflows.reproduce.drift import drifted
from okstan.workflows.reproduce.rows import as_table

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("norway")
    okstan.simulate(folder, method="norway", tracks=4000, strata=4)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return fit(folder, "norway")


@pytest.fixture(scope="module")
def little(tmp_path_factory):
    folder = tmp_path_factory.mktemp("little")
    okstan.simulate(folder, method="norway", tracks=150, strata=2, transects=2)
    return folder


def test_the_likelihood_and_abundance_by_scipy(little, tmp_path):
    tables = read_tables(little)
    write_survey(tmp_path, **tables | {"effort": tables["effort"].assign(speed_kn=10)})
    result = fit(tmp_path, "norway", formula="platform")
    beta, rate = coefficients(result), 45.78 / 18_520
    rho_a = np.exp(beta["eta_r"]["Intercept"])
    rho = np.array([rho_a, rho_a * np.exp(beta["eta_r"]["platform[B]"])])
    mu, rho_t = expit(beta["beta_mu"]["Intercept"]), np.exp(beta["beta_theta"]["Intercept"])
    lam = np.exp(beta["log_lambda_r"]["Intercept"])

    def q(x, y):
        radial = expit(lam * (rho - np.hypot(x, y))) / expit(lam * rho)
        return (
            mu * radial * expit(0.1 * (rho_t - np.degrees(np.arctan2(x, y)))) / expit(0.1 * rho_t)
        )

    def unseen(x, y, who):
        return np.exp(-rate * integrate.quad(lambda v: 1 - np.prod(1 - q(x, v)[who]), y, 9000)[0])

    def width(who):
        def in_sector(x):
            far, near = (np.sqrt(max(r**2 - x**2, 0)) for r in (2000, 100))
            return unseen(x, far, who) - unseen(x, near, who)

        return integrate.quad(in_sector, 0, 2000, points=[100], epsrel=1e-5)[0]

    first, trials = result.schools.query("fitted == 'yes'"), result.trials
    expected = -len(first) * np.log(width([0, 1]))
    for x, y, pattern in first[["perpendicular_m", "forward_m", "pattern"]].to_numpy():
        outcome = np.where([pattern != "B", pattern != "A"], q(x, y), 1 - q(x, y)).prod()
        expected += np.log(rate * unseen(x, y, [0, 1]) * outcome)
    for trial in trials.itertuples():
        angle = np.radians(trial.angle_deg)
        p = q(trial.radial_m * np.sin(angle), trial.radial_m * np.cos(angle))[
            "AB".index(trial.platform)
        ]
        expected += np.log(p if trial.seen == "yes" else 1 - p)
    assert result.run["log_likelihood"] == pytest.approx(expected, abs=5e-5 * len(first))

    block, own = result.abundance.iloc[0], result.half_widths[:2]
    assert own["esw_m"].tolist() == pytest.approx([width([0]), width([1])], rel=5e-5)
    covered = 2 * block["effort_km"] * own["esw_m"].sum() / 1000
    assert block["abundance"] == pytest.approx(block["area_km2"] * own["tracks"].sum() / covered)
    assert block["g0"] == pytest.approx(1 - unseen(0, 0, [0, 1]), rel=5e-5)


def test_the_truth_is_recovered_and_the_checks_pass(folder, result):
    truth = json.loads((folder / "truth.json").read_text())
    assert abs(np.log(total(result)["abundance"] / truth["total"])) < 3 * total(result)["cv"] < 0.12
    for row in result.parameters.itertuples():
        assert abs(row.estimate - truth["parameters"][row.parameter][row.term]) < 3.5 * row.se
    assert result.run["settings"]["formula.eta_r"] == "beaufort_class + glare + vessel + team"
    assert result.warnings == []
    assert result.checks["check"].nunique() == 5
    assert total(result)["cv_design"] == pytest.approx(total(result)["cv"], rel=0.3)


def test_results_are_saved_with_figures_3_and_4(result, tmp_path):
    result.save(tmp_path)
    again = okstan.load(tmp_path)
    pd.testing.assert_frame_equal(again.matches, result.matches)
    assert {"trials", "check forward distance by platform"} <= set(again.plots)
    assert "Bernoulli trials" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("timed", [True, False])
def test_the_mmpp_variance_against_a_two_state_chain(tmp_path, timed):
    """A tenth of the line has ten times the mean density, in patches that last 5 nm."""
    rng, n_strata, n_legs = np.random.default_rng(1), 60, 100
    ends = np.cumsum(rng.exponential([45, 5], (3000, 2)))
    place = np.sort(rng.uniform(0, 10 * n_strata * n_legs, 60_000))
    place = place[ends.searchsorted(place) % 2 == 1]
    leg, noon = np.arange(n_strata * n_legs), pd.Timestamp("2019-07-01 12:00")
    effort = pd.DataFrame({"leg": leg, "stratum": leg // n_legs, "transect": leg // 20})
    effort = effort.assign(length_nm=10, speed_kn=10)
    if timed:
        effort["start"] = noon + pd.to_timedelta(leg, unit="h")
    sightings = pd.DataFrame({"leg": (place // 10).astype(int), "angle_deg": 30})
    sightings["radial_m"] = rng.uniform(400, 600, len(place))
    sightings["time"] = noon + pd.to_timedelta((360 * place).round(), unit="s")
    strata = pd.DataFrame({"stratum": range(n_strata), "area_nm2": 1})
    write_survey(tmp_path, strata=strata, effort=effort, sightings=sightings)
    sample = prepared(tmp_path, "norway").models[0].sample
    c, reach = 9, 1 / (1 / 45 + 1 / 5)
    found = excess(sample, np.ones(len(leg)))
    assert found.median() == pytest.approx(2 * c * reach / (10 * n_legs), rel=0.2)
    assert ("times," in sample.remarks.notes[-1]) == timed


def test_a_covariate_must_be_known_on_every_leg(little, tmp_path):
    tables = read_tables(little)
    tables["effort"] = tables["effort"].drop(columns=["team_A", "team_B"])
    tables["sightings"]["team"] = "long"
    found = prepared(write_survey(tmp_path, **tables), "norway")
    assert "team" not in found.settings.formula["eta_r"]
    assert "not known for every leg: team" in found.remarks.warnings[0]
    with pytest.raises(okstan.InputError, match=r"found 'team'.*Give it in the effort"):
        prepared(tmp_path, "norway", formula="team")


def test_sightings_alone_and_one_platform(little, tmp_path):
    sightings = read_tables(little)["sightings"].query("platform == 'A'")
    write_survey(tmp_path, strata=None, effort=None, sightings=sightings)
    result = fit(tmp_path, "norway", speed_kn=10)
    assert result.converged
    assert np.isnan(total(result)["abundance"])
    assert any("One platform" in warning for warning in result.warnings)
    result.save(tmp_path / "out")


def test_repeated_surveys_are_averaged_by_effort(folder, tmp_path):
    tables = read_tables(folder)
    strata = tables["strata"].assign(season=[2014, 2019, 2015, 2016])
    blocks = strata.assign(block=["ES", "ES", "EW", "CM"], counted=["average"] * 2 + ["yes"] * 2)
    write_survey(tmp_path, **tables | {"strata": strata.assign(region="E", area_km2=1e5)})
    assert "To average the seasons" in said(tmp_path, "norway")[0]
    result = fit(
        write_survey(tmp_path, **tables | {"strata": strata}, blocks=blocks), "norway", formula="1"
    )
    rows = result.abundance.set_index("name")
    both = rows.loc[["S01", "S02"]]
    mean = np.average(both["abundance"], weights=both["effort_km"])
    assert rows["abundance"]["ES"] == pytest.approx(mean)
    assert total(result)["abundance"] == pytest.approx(
        mean + rows["abundance"][["S03", "S04"]].sum()
    )
    again = okstan.combine(result.block_estimates, result.block_correlations).abundance.iloc[-1]
    columns = ["abundance", "cv", "area_km2"]
    assert again[columns].tolist() == pytest.approx(total(result)[columns].tolist())


def test_sampling_and_loo(little):
    mode = fit(little, "norway", formula="1")
    fits = [
        okstan.fit(little, method="norway", bayes=True, engine="stanli", **settings)
        for settings in ({"formula": "1"}, {"formula": "glare", "draws": 50})
    ]
    assert fits[0].converged
    assert abs(np.log(total(fits[0])["abundance"] / total(mode)["abundance"])) < total(mode)["cv"]
    summed = fits[0].posterior["log_likelihood"]["sighting"].sum("school")
    assert float(summed.max()) == pytest.approx(mode.run["log_likelihood"], abs=1)
    assert np.isfinite(okstan.compare(fits)["elpd_loo"]).all()


def test_select_finds_the_covariates_that_matter(folder, tmp_path):
    with ThreadPoolExecutor(1) as executor:
        table = okstan.select(
            folder,
            ["beaufort_class", "glare,cloud"],
            tmp_path,
            method="norway",
            engine="stanli",
            executor=executor,
        )
    assert (len(table), table["failure"].count()) == (8, 0)
    best = pd.read_csv(tmp_path / "best.csv")
    assert best["n_covariates"].tolist() == [0, 1, 2, 3]
    assert best["covariates"][2] == "beaufort_class + glare"
    alone = fit(folder, "norway", formula="beaufort_class + glare")
    assert best["aic"][2] == pytest.approx(alone.run["aic"])


def test_the_published_figures():
    rows = as_table(list(norway.recomputed(stanli())))
    assert (len(rows), drifted(rows)) == (22 + 5 + 5, [])
