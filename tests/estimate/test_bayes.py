"""Whole fits by sampling."""

import json
from concurrent.futures import ThreadPoolExecutor

import arviz_plots
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SHARED_SURVEYS, fit, needs_shared, prepared, read_tables, total, write_survey
from matplotlib import pyplot
from paper import log_likelihoods
from scipy import stats

import okstan
from okstan.estimate import sampling
from okstan.estimate.diagnostics import loo_pit
from okstan.methods.ok.levels import LEVELS, Level
from okstan.methods.ok.target import Tilted
from okstan.present import draws as stored_draws

pytestmark = pytest.mark.slow

BRIEF = {"chains": 2, "warmup": 30, "draws": 30}


def sample(survey, seed=1, engine="stanli", progress=None, **settings):
    return okstan.fit(
        survey,
        bayes=True,
        engine=engine,
        threads=2,
        seed=seed,
        progress=progress,
        settings=settings,
    )


@pytest.fixture(scope="module")
def sampled(small):
    return sample(small)


@pytest.fixture(scope="module")
def singles(small, tmp_path_factory):
    """A survey that samples quickly."""
    tables = read_tables(small)
    tables["sightings"] = tables["sightings"].drop(columns=["size", "confirmed"])
    tables["effort"] = tables["effort"].drop(columns=["vessel"])
    return write_survey(tmp_path_factory.mktemp("singles"), **tables)


def test_the_posterior_agrees_with_the_mode_and_holds_the_truth(small, small_fit, sampled):
    ours, at_mode = total(sampled), total(small_fit)
    assert sampled.converged
    assert abs(ours["abundance"] - at_mode["abundance"]) < 0.5 * at_mode["se"]
    # By the intervals, since a few draws in the long tail can decide the sd.
    widths = [np.log(row["upper"] / row["lower"]) for row in (ours, at_mode)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)
    np.testing.assert_allclose(
        sampled.abundance["cv_encounter"], small_fit.abundance["cv_encounter"], rtol=0.1
    )
    assert (
        abs(ours["abundance"] - json.loads((small / "truth.json").read_text())["total"])
        < 3 * ours["se"]
    )
    assert list(sampled.abundance) == list(small_fit.abundance)
    assert not any("does not fit" in warning for warning in sampled.warnings)
    # The delta method's interval shrinks to nothing as g(0) nears 1.
    least = np.minimum(small_fit.detection["lower_g0"], 0.99)
    assert sampled.detection["g0"].between(least, 1).all()


def test_the_tables_are_summaries_of_the_draws(sampled):
    posterior, table = sampled.posterior["posterior"], sampled.abundance.set_index("name")
    np.testing.assert_allclose(posterior["abundance"].sum("stratum"), posterior["total_abundance"])
    for name, draws in (
        ("Total", posterior["total_abundance"]),
        ("S3", posterior["abundance"].sel(stratum="S3")),
        ("II", posterior["region_abundance"].sel(region="II")),
    ):
        expected = np.quantile(draws, [0.025, 0.5, 0.975])
        assert table.loc[name, ["lower", "abundance", "upper"]].tolist() == pytest.approx(expected)
    assert sampled.covariance.sum(axis=None) == pytest.approx(table.loc["Total", "se"] ** 2)
    row = sampled.parameters.set_index(["parameter", "term"]).loc["omega", "vessel[V2]"]
    assert row["estimate"] == pytest.approx(
        posterior["omega"].sel(omega_term="vessel[V2]").median().item()
    )


def test_a_draws_log_likelihood_against_scipy(small, sampled):
    draw = sampled.posterior["posterior"].to_dataset().isel(chain=1, draw=17)
    values = {name: draw[name].to_series().to_dict() for name in sampled.parameters["parameter"]}
    values["log_phi1"] = {f"stratum[{name}]": value for name, value in values["log_phi1"].items()}
    model = prepared(small).models[0]
    schools = model.sample.schools.join(model.covariates).iloc[::60]
    schools["confirmed"] = np.where(schools["confirmed"], "yes", "no")
    ours = (
        sampled.posterior["log_likelihood"]["sighting"]
        .isel(chain=1, draw=17)
        .sel(school=schools.index.to_numpy())
    )
    np.testing.assert_allclose(ours, log_likelihoods(values, schools)[0], atol=0.005)


def test_the_file_opens_in_plain_arviz_and_reads_back(sampled, tmp_path):
    sampled.save(tmp_path)
    with xr.open_datatree(tmp_path / "posterior.nc") as tree:
        assert {
            "posterior",
            "sample_stats",
            "log_likelihood",
            "observed_data",
            "posterior_predictive",
            "log_prior",
        } <= set(tree.children)
        assert set(tree["observed_data"].data_vars) == set(tree["posterior_predictive"].data_vars)
        summary = arviz_stats.summary(tree, ci_prob=0.95, round_to="none")
        assert not tree["sample_stats"]["diverging"].any()
    assert {"abundance[S1]", "omega[platform[B]]", "total_abundance"} <= set(summary.index)
    ours = sampled.run["sets"]["all"]["sampling"]
    assert summary["r_hat"].max() == pytest.approx(ours["r_hat"])
    assert summary["ess_bulk"].min() == pytest.approx(ours["ess_bulk"])
    loaded = okstan.load(tmp_path)
    xr.testing.assert_equal(loaded.posterior, sampled.posterior)
    pd.testing.assert_frame_equal(loaded.diagnostics, sampled.diagnostics)
    assert "The sampler" in (tmp_path / "report.html").read_text("utf-8")

    (tmp_path / "posterior.nc").write_text("spoilt")
    with pytest.raises(okstan.InputError, match=r"posterior\.nc: It cannot be read"):
        okstan.load(tmp_path)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arvizs_own_functions_take_the_file_as_it_is(sampled, tmp_path):
    import arviz

    sampled.save(tmp_path, report=False)
    assert "prior" in arviz.from_netcdf(tmp_path / "posterior.nc")
    tree, g0 = xr.load_datatree(tmp_path / "posterior.nc"), {"var_names": ["g0"]}
    n = tree["log_likelihood"]["sighting"].size
    assert (tmp_path / "posterior.nc").stat().st_size < 7 * n + 3e6
    assert -20 < arviz_stats.loo(tree).elpd - sampled.run["log_likelihood"] + 30 < 20
    assert 0 < arviz_stats.psense(tree, **g0)["g0"] < 1
    for drawn in (
        arviz_plots.plot_ppc_dist(tree, var_names=["perpendicular_nm"], num_samples=5),
        arviz_plots.plot_ppc_rootogram(tree, var_names=["size"]),
        arviz_plots.plot_prior_posterior(tree, **g0),
        arviz_plots.plot_rank(tree.isel(draw=slice(50)), **g0),
        arviz_plots.plot_energy(tree),
    ):
        figure = drawn.viz["figure"].item()
        assert any(axes.has_data() for axes in figure.axes)
        pyplot.close(figure)
    assert {"prior", "loo pit"} <= set(sampled.plots)


def test_rounding_keeps_the_spread_of_a_school_that_hardly_varies():
    noise = np.random.default_rng(1).normal(size=(2, 200, 3))
    exact = xr.DataArray(-5 + noise * [0.2, 1e-4, 0], name="sighting")
    rounded = stored_draws._rounded(exact)
    assert rounded.dtype == np.float32
    assert (abs(rounded - exact).values <= np.array([0.2, 1e-4, 0]) / 100).all()


def test_loo_pit_is_arvizs_and_uniform(sampled):
    name, tree = "forward_nm", sampled.posterior
    log_lik, replicates = tree["log_likelihood"]["sighting"], tree["posterior_predictive"][name]
    observed = tree["observed_data"][name]
    n = len(observed)
    ours = loo_pit(log_lik.values.reshape(-1, n), replicates.values.reshape(-1, n), observed.values)
    paired = tree.copy()
    paired["log_likelihood"] = log_lik.to_dataset(name=name).astype(float)
    np.testing.assert_allclose(ours, arviz_stats.loo_pit(paired, var_names=name)[name], atol=0.02)
    assert stats.kstest(ours, "uniform").pvalue > 0.001


def test_the_prior_is_wider_than_the_posterior_and_holds_it(sampled):
    for name in ("g0", "esw_nm", "mean_size"):
        before, after = (
            np.nanquantile(sampled.posterior[group][name], [0.05, 0.95])
            for group in ("prior", "posterior")
        )
        assert before[0] < after[0] < after[1] < before[1]
    omega = sampled.posterior["prior"]["omega"].sel(omega_term="Intercept")
    assert stats.kstest(omega.values.ravel() / 3, "norm").pvalue > 0.001


def test_one_seed_gives_the_same_draws_on_any_thread(singles):
    steps = []
    first = sample(singles, **BRIEF)
    with ThreadPoolExecutor(1) as executor:
        again = executor.submit(sample, singles, progress=steps.append, **BRIEF).result()
    xr.testing.assert_equal(first.posterior, again.posterior)
    assert [step.done for step in steps if hasattr(step, "done")][-1] == 1
    assert total(sample(singles, seed=2, **BRIEF))["abundance"] != total(first)["abundance"]


def test_sets_get_paired_draws_and_a_ratio(singles, tmp_path):
    tables = read_tables(singles)
    tables["strata"] = tables["strata"].assign(
        set=["II", "II", "III", "III"], region=["W", "E", "W", "E"]
    )
    tables["strata"].loc[4] = ["unsearched", 1000, "far", "III"]
    survey = write_survey(tmp_path / "survey", **tables)
    result = sample(survey, chains=1, draws=200)
    totals = result.posterior["posterior"]["total_abundance"]
    row = result.ratios.set_index("name").loc["Total"]
    expected = np.quantile(totals.sel(set="III") / totals.sel(set="II"), [0.025, 0.5, 0.975])
    assert row[["lower", "ratio", "upper"]].tolist() == pytest.approx(expected)
    assert list(result.ratios["name"]) == ["W", "E", "Total"]
    assert result.posterior["posterior"]["abundance"].sel(stratum="unsearched").isnull().all()
    assert result.posterior["log_likelihood"].sizes["school"] == result.run["schools"]
    result.save(tmp_path / "out")
    assert "Set III over set II" in str(okstan.load(tmp_path / "out"))

    at_mode = fit(survey)
    below, above = at_mode.abundance.query("level == 'total'").itertuples()
    assert at_mode.ratios.iloc[-1][["ratio", "cv"]].tolist() == pytest.approx(
        [above.abundance / below.abundance, np.hypot(above.cv, below.cv)]
    )


def test_divergences_bring_smaller_steps_unless_the_user_chose_them(singles, monkeypatch):
    monkeypatch.setattr(sampling, "TARGET_ACCEPT", (0.05, 0.05, 0.95))
    result = sample(singles, chains=2, draws=100)
    assert result.run["sets"]["all"]["sampling"]["target_accept"] == 0.95
    assert any("began again" in note for note in result.run["notes"])
    result = sample(singles, chains=2, draws=100, target_accept=0.05)
    assert not result.converged
    assert any("diverged. Try target_accept" in warning for warning in result.warnings)


@pytest.mark.parametrize("forecast", [True, False])
def test_too_rough_a_grid_is_not_sampled_on(singles, monkeypatch, forecast):
    monkeypatch.setitem(LEVELS, -2, Level(2, 3, 1, 1, 1))
    if not forecast:
        monkeypatch.setattr(Tilted, "forecast", lambda *_: 0)
    assert sample(singles, **BRIEF).run["sets"]["all"]["sampling"]["integration_error"] < 0.05


def test_there_are_no_draws_without_a_mode(singles):
    result = sample(singles, max_iterations=2)
    assert (result.converged, result.posterior) == (False, None)
    assert any("no draws" in warning for warning in result.warnings)


def test_loo_ranks_fits_as_arviz_does(singles):
    fits = {
        "paper": sample(singles, draws=250),
        "no platforms": sample(
            singles,
            draws=250,
            **{f"formula.{name}": "1" for name in ("omega", "log_tau_r", "log_tau_a")},
        ),
    }
    for result in fits.values():
        result.run["converged"] = True  # so few draws may fall short of the ESS
    ours = okstan.compare(fits).set_index("fit")
    best, other = (arviz_stats.loo(result.posterior, pointwise=True) for result in fits.values())
    assert list(ours.index) == ["paper", "no platforms"]
    assert ours["elpd_diff"].tolist() == pytest.approx([0, other.elpd - best.elpd], abs=0.1)
    paired_se = stats.sem(other.elpd_i - best.elpd_i) * best.n_data_points
    assert ours["se_diff"].tolist() == pytest.approx([0, paired_se], abs=0.05)
    assert "delta_aic" in okstan.compare([fits["paper"], fit(singles)])


@needs_shared
def test_the_real_surveys_sample_cleanly():
    humpbacks = sample(SHARED_SURVEYS / "whiceas_2020" / "humpback", truncation="5.5km")
    assert humpbacks.converged
    assert any("leans on the prior" in warning for warning in humpbacks.warnings)
    sperm = sample(
        SHARED_SURVEYS / "nefsc_sperm_2013" / "two_teams", truncation="7.6km", speed_kn=10
    )
    assert sperm.converged
    assert "abundance" not in sperm.posterior["posterior"]
    assert all(result.plot(name).axes for result in (humpbacks, sperm) for name in result.plots)
