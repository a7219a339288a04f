"""The JARPA chain, link by link and on a simulated survey with known biases and mode effects."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import fit, read_tables, total, write_survey
from scipy import stats

import okstan
from okstan.methods.jarpa import smearing
from okstan.methods.jarpa.mean_size import mean_size
from okstan.prepare.biases import biases
from okstan.workflows.reproduce import jarpa
from okstan.workflows.reproduce.rows import as_table


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jarpa")
    okstan.simulate(folder, method="jarpa", seasons=3, trend=0.05)
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return fit(folder, "jarpa")


@pytest.mark.slow
def test_the_chain_recovers_the_truth(folder, result):
    truth = json.loads((folder / "truth.json").read_text())
    for row in result.abundance.query("level == 'total'").itertuples():
        assert abs(np.log(row.abundance / truth["totals"][row.set])) < 3 * row.cv < 0.2
    for row in result.factors.query("used == 'yes'").itertuples():
        assert abs(np.log(row.estimate / truth["factors"][row.factor])) < 3 * row.cv < 0.15
    trends = result.trends
    assert (abs(trends["rate"] - 0.05) < 0.75 * (trends["upper"] - trends["lower"])).all()
    slopes = result.biases.set_index(["platform", "quantity"]).loc["A"]
    assert (abs(slopes["slope"] - [1.15, 0.9]) < 3 * slopes["se"]).all()
    assert (slopes["corrected"] == "yes").all()


def test_equations_1_and_2_and_passing_mode_s_size(result):
    lines = result.modes.query("level == 'line'")
    density = lines["schools"] * lines["mean_size"] / (2 * lines["esw_nm"] * lines["effort_nm"])
    assert lines["abundance"].to_numpy() == pytest.approx(lines["area_nm2"] * density)
    squares = lines[["cv_encounter", "cv_esw", "cv_size"]] ** 2
    assert (lines["cv"] ** 2).to_numpy() == pytest.approx(squares.sum(axis=1))
    sizes = lines.groupby(["mode", "stratum"])["mean_size"].first()
    assert sizes["PS"].equals(sizes["CL"])
    assert (lines["schools"] % 1 > 0).any()


@pytest.mark.slow
def test_the_fit_s_own_table_gives_the_same_estimates(result, tmp_path):
    result.save(tmp_path, report=False)
    pd.testing.assert_frame_equal(okstan.load(tmp_path).modes, result.modes)
    again = okstan.correct(tmp_path / "modes.csv")
    ours, theirs = (r.abundance.query("level == 'total'")["abundance"] for r in (again, result))
    assert ours.tolist() == pytest.approx(theirs.tolist())
    assert again.trends["rate"].tolist() == pytest.approx(result.trends["rate"].tolist())


@pytest.mark.slow
def test_small_strata_are_pooled_with_a_note_and_can_be_sampled(tmp_path):
    okstan.simulate(tmp_path, method="jarpa", seasons=1, regions=1, schools=400)
    mode = fit(tmp_path, "jarpa", pool_below=60)
    assert any("share a half-width" in note for note in mode.run["notes"])
    assert (mode.modes.groupby("pool")["schools"].sum() >= 60).all()
    sampled = okstan.fit(tmp_path, method="jarpa", bayes=True, pool_below=60, engine="stanli")
    assert sampled.converged
    assert abs(np.log(total(sampled)["abundance"] / total(mode)["abundance"])) < total(mode)["cv"]
    assert sampled.plot("modes").axes


def test_a_bias_is_corrected_only_where_significant():
    rng, true = np.random.default_rng(1), np.linspace(0.3, 3, 40)
    noise = rng.normal(0, 0.1, 40)
    ratio = np.append(1.2 + noise, 1.01 + noise - noise.mean())
    trials = pd.DataFrame({"platform": np.repeat(["A", "C"], 40), "true_radial": np.tile(true, 2)})
    trials["recorded_radial"] = trials["true_radial"] * ratio
    trials[["season", "vessel", "true_angle", "recorded_angle"]] = np.nan
    found = biases(trials)
    assert found["corrected"].tolist() == ["yes", "no"]
    assert found["p_value"][1] == pytest.approx(stats.ttest_1samp(ratio[40:], 1).pvalue)


def test_smearing_comes_before_truncation():
    schools = pd.DataFrame({"radial_nm": [1, 3, 3], "angle_deg": [10, 30, 80]})
    x, shares = smearing.smear(schools, 5, 0, 1.5)
    assert shares.sum(axis=1) == pytest.approx([1, 0.5, 0])
    assert (shares @ x)[0] == pytest.approx(np.sin(np.radians(10)), abs=0.002)


def test_mean_size_and_its_fall_backs():
    rng = np.random.default_rng(1)
    g, noise = rng.random(2000), rng.normal(0, 0.3, 2000)
    found = mean_size(np.exp(1.5 - g + noise), g)
    assert found.size_by == "regression"
    assert abs(np.log(found.mean_size) - 0.5 - 0.3**2 / 2) < 3 * found.cv_size
    assert mean_size(np.array([1.0, 3, 3, 1]), np.array([0.2, 0.2, 0.9, 0.9]))[::2] == (2, "mean")
    assert mean_size(np.exp(0.5 - g + noise), g).size_by == "mean"  # the line ends below 1


def test_correct_by_hand():
    table = pd.DataFrame({"stratum": list("aabb"), "mode": ["CL", "PS"] * 2, "cv": 0.2})
    found = okstan.correct(table.assign(abundance=[50, 100, 100, 200]))
    assert found.factors.query("used == 'yes'")["estimate"].tolist() == pytest.approx([0.5])
    assert found.abundance["abundance"].tolist() == pytest.approx([100, 200, 300])
    with pytest.raises(okstan.InputError, match=r"row 3, column mode: found 'CL'.*earlier row"):
        okstan.correct(table.assign(abundance=1, mode="CL"))


@pytest.mark.slow
def test_the_published_figures():
    rows = as_table(list(jarpa.recomputed()))
    agree = (rows["agrees"] == "yes").groupby(rows["quantity"]).agg(["sum", "size"])
    assert agree.loc["corrected abundance"].tolist() == [24, 24]
    assert agree.loc["trend, % a year"].tolist() == [2, 2]
    assert agree.loc["strata, by equation 1"].tolist() == [175, 179]


@pytest.mark.parametrize("level", ["strata", "super_strata"])
def test_modes_that_covered_different_areas_are_compared_as_densities(level):
    table = pd.DataFrame({"stratum": list("aaabbb"), "mode": ["SSV", "CL", "PS"] * 2, "cv": 0.2})
    table["area_km2"] = [100, 50, 80, 300, 400, 200]
    table["abundance"] = table["area_km2"] * [0.4, 0.5, 1, 0.8, 1, 2]
    found = okstan.correct(table, correction=level)
    assert found.factors.query("used == 'yes'")["estimate"].tolist() == pytest.approx([0.8, 0.5])
    assert found.abundance["abundance"].tolist() == pytest.approx([100, 800, 900])
    own = found.modes.query("level == 'stratum'")["abundance"]
    assert own.tolist() == pytest.approx(table["abundance"].tolist())
    assert any("largest area: a, b" in note for note in found.notes)


def test_the_trend_s_interval_lies_about_its_estimate():
    """Only the later seasons have three modes, so weights that favour low estimates tilt it."""
    table = pd.DataFrame({"year": range(2000, 2008)}).merge(
        pd.Series(["SSV", "CL", "PS"], name="mode"), "cross"
    )
    table = table.query("year > 2003 or mode == 'SSV'").assign(abundance=1000, cv=0.4)
    given = {"r1": 1, "r1_cv": 0, "r2": 1, "r2_cv": 0}
    (row,) = okstan.correct(table.assign(set=table["year"]), **given).trends.itertuples()
    assert row.rate == pytest.approx(0, abs=1e-9)
    assert np.log1p(row.lower) == pytest.approx(-np.log1p(row.upper), rel=0.05)

    noisy = np.random.default_rng(1).lognormal(0, np.log(1.16) ** 0.5, (20_000, 8, 3))
    pooled = (1 / noisy).sum(axis=-1) / (1 / noisy**2).sum(axis=-1)
    slopes = np.polyfit(range(8), np.log(np.c_[noisy[:, :4, 0], pooled[:, 4:]]).T, 1)[0]
    assert np.log1p(row.bias) == pytest.approx(np.median(slopes), rel=0.1)
    assert np.log1p(row.upper) == pytest.approx(1.96 * slopes.std(), rel=0.05)


def test_a_stock_is_summed_over_seasons_that_share_the_error_of_a_factor(tmp_path):
    table = pd.DataFrame(
        {"season": [2001, 2002, 2002], "stratum": list("abc"), "abundance": [100, 200, 400]}
    ).assign(mode="CL", cv=0.2, stock=["I", "I", None])
    found = okstan.correct(table, r2=0.5, r2_cv=0.1)
    (row,) = found.stocks.itertuples()
    se = np.linalg.norm([200 * 0.2, 400 * 0.2, 600 * 0.1])
    assert (row.stock, row.strata, [row.abundance, row.se]) == ("I", 2, pytest.approx([600, se]))
    assert "Stock I: 600, CV 0.18" in repr(found)
    found.save(tmp_path)
    assert (tmp_path / "stocks.csv").exists()
    with pytest.raises(okstan.InputError, match="another stock"):
        okstan.correct(pd.concat([table, table.assign(mode="PS", stock="P")]))


@pytest.mark.slow
def test_a_fit_sums_the_strata_of_a_stock(folder, tmp_path):
    tables = read_tables(folder)
    strata = tables["strata"]
    strata["stock"] = np.where(strata["sector"].str.endswith("W"), "western", "")
    result = fit(write_survey(tmp_path, **tables), "jarpa")
    own = result.abundance[result.abundance["name"].isin(strata.query("stock != ''")["stratum"])]
    assert result.stocks["abundance"].tolist() == pytest.approx([own["abundance"].sum()])
    assert okstan.correct(result.modes).stocks["strata"].tolist() == [len(own)]
