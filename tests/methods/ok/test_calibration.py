"""--calibrate, against the simulator's truth and against biases that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import read_tables, total, write_dives, write_survey

import okstan
from okstan.cli import main
from okstan.methods.ok.calibration import factors
from okstan.workflows.prepare import prepare


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(factors, "JOBS", (1, 2))


def calibrate(folder, **options):
    return okstan.fit(folder, calibrate=True, engine="stanli", threads=1, **options)


def evidence(folder, method="ok2011", **settings):
    made = prepare(okstan.read_survey(folder), method, settings, calibrate=True)
    return made.calibrators[0].evidence


def with_experiment(source, folder, slope, cv, n=400):
    rng = np.random.default_rng(1)
    radial, angle = rng.uniform(0.3, 2, n), rng.uniform(-60, 60, n)
    trials = {
        "true_radial_nm": radial,
        "recorded_radial_nm": slope * radial * rng.normal(1, cv, n),
        "true_angle_deg": angle,
        "recorded_angle_deg": angle + rng.normal(0, 20 * cv, n),
    }
    return write_survey(folder, **read_tables(source), estimation_experiment=pd.DataFrame(trials))


def test_errors_come_from_a_setting_the_experiment_or_the_duplicates(tmp_path):
    okstan.simulate(tmp_path / "field", distance_cv=0.3, angle_sd_deg=5)
    found = evidence(tmp_path / "field")
    assert found.causes["errors"].source == "duplicates"
    assert found.sea.errors.distance_cv == pytest.approx(0.3, rel=0.2)

    folder = with_experiment(tmp_path / "field", tmp_path / "tried", 1, 0.1)
    found = evidence(folder, assume={"angle_sd_deg": 7})
    assert found.causes["errors"].source == "estimation_experiment.csv and setting"
    assert found.sea.errors.distance_cv == pytest.approx(0.1, rel=0.1)
    assert found.sea.errors.angle_sd_deg == 7
    found.remark()
    (warning,) = found.sample.remarks.warnings
    assert "set assume.distance_cv" in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "distance", "truncation": "1.5nm"}, "cannot be calibrated"),
        ({"g0": 0.5, "g0_cv": 0.1}, "outside g0"),
        ({"assume": {"missed_duplicates": 0.9}}, "duplicates=auto"),
        ({"assume": {"distance_cv": 30}}, "assume.distance_cv: found '30'"),
        ({"assume": {"distance": 0.3}}, "Did you mean assume.distance_cv"),
        ({"assume": {"swim_kn": 1}, "method": "norway"}, "no use for it"),
    ],
)
def test_refusals(small, options, words):
    with pytest.raises(okstan.InputError, match=words):
        evidence(small, **options)


def test_what_cannot_be_measured_is_named(small, tmp_path):
    tables = read_tables(small)
    del tables["sightings"]["time"]
    found = evidence(write_survey(tmp_path, **tables), assume={"distance_cv": 0.2})
    found.remark()
    assert "as 0: angle_sd_deg, missed_duplicates" in found.sample.remarks.warnings[-1]


@pytest.mark.slow
def test_a_calm_sea_is_left_alone(small, small_fit):
    result = calibrate(small)
    assert (result.calibration["factor"] == 1).all()
    pd.testing.assert_frame_equal(result.abundance[list(small_fit.abundance)], small_fit.abundance)
    assert result.warnings == small_fit.warnings


@pytest.mark.slow
def test_distances_that_are_a_quarter_too_long_are_undone(small, small_fit, tmp_path, brief):
    tables = read_tables(folder := with_experiment(small, tmp_path / "own", 1.25, 0.001))
    tables["sightings"]["radial_nm"] *= 1.25
    settings = {"truncation": "1.875nm", "assume.distance_cv": 0, "assume.angle_sd_deg": 0}
    result = calibrate(write_survey(folder, **tables), settings=settings)
    found = total(result)[["uncalibrated", "abundance"]] / total(small_fit)["abundance"]
    assert found["uncalibrated"] < 0.85
    assert found["abundance"] == pytest.approx(1, abs=0.04)
    assert not any("not used" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_causes_are_divided_out_of_a_rough_sea(tmp_path, brief):
    dives = write_dives(tmp_path / "dives.csv", np.tile([15, 20, 25, 20, 295], 100))
    sea = {"dives": dives, "distance_cv": 0.2, "angle_sd_deg": 3, "missed_duplicates": 0.25}
    truth = okstan.simulate(tmp_path / "sea", strata=4, **sea)["total"]
    result = calibrate(tmp_path / "sea")
    found, steps = total(result), result.calibration.set_index("cause")
    assert found["lower"] < truth < found["upper"] < found["uncalibrated"]
    assert found["cv"] < 0.12
    assert found["uncalibrated"] / found["abundance"] == pytest.approx(steps["factor"].prod())
    assert steps.loc["missed duplicates", "missed_duplicates"] == pytest.approx(0.25, abs=0.07)
    parts = found[["cv_detection", "cv_encounter", "cv_calibration"]]
    assert found["cv"] == pytest.approx(np.sqrt(parts @ parts))
    assert result.covariance.sum().sum() == pytest.approx(found["se"] ** 2)
    assert not any("Correct for them" in w or "Likely missed" in w for w in result.warnings)

    result.save(tmp_path / "out")
    again = okstan.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.calibration, result.calibration)
    assert "calibration" in again.plots
    assert f"Calibrated from {found['uncalibrated']:,.0f}" in str(again)


@pytest.mark.slow
def test_processes_give_what_one_process_gives(small, tmp_path, brief):
    words = ["fit", small, "--calibrate", "--set", "assume.swim_kn=3", "--no-report"]
    done = CliRunner().invoke(main, [*map(str, words), "--threads=2", f"--out={tmp_path}"])
    assert done.exit_code == 0, done.output
    apart, here = okstan.load(tmp_path), calibrate(small, assume={"swim_kn": 3})
    pd.testing.assert_frame_equal(apart.calibration, here.calibration, rtol=1e-3, atol=1e-4)
    assert apart.run["settings"]["assume.swim_kn"] == 3


@pytest.mark.slow
def test_draws_are_calibrated_in_regions_that_are_fitted_apart(tmp_path, brief):
    okstan.simulate(tmp_path, schools=400, strata=2, matched="no", distance_cv=0.1)
    settings = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
    settings |= {"chains": 2, "warmup": 20, "draws": 50, "duplicates": "auto"}
    result = calibrate(tmp_path, method="ok2009", bayes=True, settings=settings)
    found, draws = total(result), result.posterior["posterior"]["total_abundance"]
    assert list(result.calibration["cause"]) == ["dives", "errors", "matching"]
    assert found["abundance"] == pytest.approx(np.median(draws))
    assert found["upper"] == pytest.approx(np.quantile(draws, 0.975))
    factor = result.calibration["factor"].prod()
    assert found["uncalibrated"] / found["abundance"] == pytest.approx(factor, rel=0.03)


@pytest.mark.slow
def test_heterogeneity_is_shown_beside_a_calibration_or_simulated_with_it(tmp_path, brief):
    okstan.simulate(tmp_path, schools=1200, strata=2, range_sd=0.4, distance_cv=0.2)
    settings = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
    alone = calibrate(tmp_path, settings=settings)
    both = calibrate(tmp_path, settings=settings, heterogeneity="latent")
    (warning,) = (w for w in alone.warnings if "heterogeneity" in w)
    assert f"{total(alone)['abundance']:,.0f}" in warning
    assert f"{total(both)['uncalibrated']:,.0f}" in warning
    assert not any("heterogeneity" in w for w in both.warnings)
    assert 0.9 < both.calibration["factor"].prod() < 1.2
