"""The sensitivity runs, the size experiment, and the tables by size."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import coefficients, fit, prepared, small_replica, stanli, total
from paper import Paper
from scipy import special, stats

import okstan
from okstan.cli import main
from okstan.methods.ok.sensitivity_runs import RUNS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replica")
    small_replica(folder, "ok2011", ["CPIII VI"], times=2)
    return folder


@pytest.fixture(scope="module")
def runs(survey, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs")
    done = CliRunner().invoke(
        main, ["sensitivity", str(survey), "--engine", "stanli", "--out", str(out)]
    )
    assert done.exit_code == 0, done.output
    assert "Over base" in done.stdout
    return out


def test_every_run_applies_and_two_lower_abundance(runs):
    table = pd.read_csv(runs / "sensitivity.csv").query("level == 'total'").set_index("run")
    assert list(table.index) == list(RUNS)
    assert table["abundance"].is_unique
    assert (table["over_base"][["no_size_error", "possible_duplicates"]] < 1).all()
    assert table["abundance"]["bh"] == pytest.approx(total(okstan.load(runs / "bh"))["abundance"])
    assert (runs / "sensitivity.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("run", "confirmed", "lacks"),
    [
        ("base", {"IO": {"yes", "no"}, "CL": {"yes", "no"}}, set()),
        ("io_unconfirmed", {"IO": {"no"}, "CL": {"yes", "no"}}, {"confirm_io"}),
        ("by_mode", {"IO": {"no"}, "CL": {"yes"}}, {"confirm_io", "confirm_cl"}),
        (
            "no_size_error",
            {"IO": {"yes"}, "CL": {"yes"}},
            {"confirm_io", "confirm_cl", "size_error"},
        ),
    ],
)
def test_treatments_of_confirmation(runs, run, confirmed, lacks):
    result = okstan.load(runs / run)
    assert (
        result.schools.dropna(subset="pattern").groupby("mode")["confirmed"].agg(set).to_dict()
        == confirmed
    )
    assert {"confirm_io", "confirm_cl", "size_error"} - set(coefficients(result)) == lacks


def guesses(b, true):
    psi0 = np.exp(b["log_psi0"]["Intercept"])
    psi1 = np.exp(b["size_error"]["Intercept"] + b["size_error"]["log_size"] * np.log(true)) * true
    return stats.nbinom(psi0, psi0 / (psi0 + psi1))


def test_the_size_experiment_adds_its_own_log_likelihood(survey, runs):
    result, rows = (
        okstan.load(runs / "size_experiment"),
        pd.read_csv(survey / "size_experiment.csv"),
    )
    guess, z = guesses(coefficients(result), rows["true_size"]), rows["recorded_size"]
    expected = np.log(np.where(z >= 9, guess.sf(8), guess.pmf(z)) / guess.sf(0)).sum()
    model = prepared(survey, **RUNS["size_experiment"][1]).models[0]
    solution = model.solve(stanli(), lambda _: None)
    point = solution.mode.point
    log_lik, _ = model.program(stanli(), 0, point).pointwise(model.layout)(point[None])
    assert result.run["log_likelihood"] - log_lik.sum() == pytest.approx(expected, abs=0.02)
    with pytest.raises(okstan.InputError, match="size experiment"):
        okstan.compare([result, runs / "by_mode"])


def test_the_new_terms_sample(survey, runs):
    settings = RUNS["size_experiment"][1] | {"chains": 2, "draws": 60, "target_accept": 0.8}
    result = okstan.fit(
        survey, bayes=True, engine="stanli", settings=settings | RUNS["singles_separate"][1]
    )
    ours, at_mode = (
        r.parameters.query("parameter == 'size_error'")
        for r in (result, okstan.load(runs / "size_experiment"))
    )
    assert (abs(ours["estimate"].to_numpy() - at_mode["estimate"]) < at_mode["se"]).all()
    assert "I(size == 1)" in result.posterior["posterior"]["omega_term"]


def test_single_animals_have_parameters_of_their_own(runs):
    result = okstan.load(runs / "singles_separate")
    for row in result.detection.query("platforms == 'ABC'").head(2).to_dict("records"):
        paper = Paper(
            coefficients(result),
            row | {"I(size == 1)": row["size"] == 1},
            sizes=np.array([row["size"]]),
        )
        assert row["esw_nm"] == pytest.approx(paper.esw_by_size()[0], rel=5e-5)


def test_the_experiment_against_the_model(survey, runs):
    result, rows = okstan.load(runs / "base"), pd.read_csv(survey / "size_experiment.csv")
    b, rows = (
        coefficients(result),
        rows.query("true_size == 2 and perpendicular_nm > 0.3 and beaufort >= 4"),
    )
    table = result.size_errors.query(
        "true_size == 2 and distance == 'beyond 0.3 nm' and weather == 'bad'"
    )
    slopes = b["confirm_io"]
    c = special.expit(
        slopes["Intercept"]
        + slopes["log_size"] * np.log(2)
        + slopes["distance"] * rows["perpendicular_nm"]
        + slopes["weather[bad]"]
    ).mean()
    guess, z = guesses(b, 2), np.arange(1, 7)
    rho = np.append(guess.pmf(z[:-1]), guess.sf(5)) / guess.sf(0)
    np.testing.assert_allclose(table["predicted"], c * (z == 2) + (1 - c) * rho, rtol=1e-6)
    np.testing.assert_allclose(
        table["observed"], [(rows["recorded_size"].clip(upper=6) == k).mean() for k in z]
    )


def test_the_table_by_size_class_against_scipy(survey):
    result = fit(survey, **{"formula.omega": "platform + log_size + weather"})
    table = result.size_classes.set_index(["weather", "size_class"])
    np.testing.assert_allclose(table.filter(like="g0_").sum(axis=1), table["g0"], rtol=1e-3)
    conditions = {"speed_kn": 11.5, "weather": "bad", "platforms": "ABC"}
    paper = Paper(coefficients(result), conditions, sizes=np.array([2, 3, 4]))
    row, widths = table.loc["bad", "2"], paper.esw_by_size()
    assert row["esw_nm"] == pytest.approx(widths[0], rel=5e-5)
    assert row["g0_Ab"] == pytest.approx((paper.E("B", 0, 0) - paper.E("AB", 0, 0))[0], rel=5e-5)
    assert row["g0_Cab"] == pytest.approx((paper.E("AB", 0, 0) - paper.E("ABC", 0, 0))[0], rel=5e-5)
    assert widths[1] < table["esw_nm"]["bad", "3-4"] < widths[1:].mean()


def test_the_half_width_for_whales_against_scipy(survey):
    result = fit(
        survey, **{f"formula.{name}": "log_size" for name in ("omega", "log_tau_r", "log_tau_a")}
    )
    conditions = {"speed_kn": 11.5, "platforms": "ABC"}
    paper = Paper(coefficients(result), conditions, sizes=np.arange(1, 1001))
    widths = paper.esw_by_size()
    sighted = result.abundance.query("level == 'stratum' and schools > 0")
    assert sorted(result.whale_widths["stratum"]) == sorted(sighted["name"]) != []
    for row in result.whale_widths.itertuples():
        expected = np.average(widths, weights=paper.s * paper.pi(row.stratum))
        assert row.esw_whales_nm == pytest.approx(expected, rel=1e-3)


def test_runs_that_do_not_apply_say_why(small, tmp_path):
    (tmp_path / "notes.txt").touch()
    with pytest.raises(okstan.InputError, match="already holds"):
        okstan.sensitivity(small, tmp_path)
    table = okstan.sensitivity(small, engine="stanli", size_error="none", single_animals="separate")
    reasons = table.drop_duplicates("run").set_index("run")["skipped"]
    assert list(reasons.index[reasons.isna()]) == ["base"]
    assert reasons["bh"] == "no leg has the activity BH"
    assert reasons["singles_separate"] == "it is the base run"
