"""The method distance: against SciPy, and against what the R package Distance prints."""

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED_SURVEYS, coefficients, fit, needs_shared, total
from scipy import integrate, stats

import okstan
from okstan import InputError
from okstan.methods.conventional import keys
from okstan.methods.conventional.goodness import cramer_von_mises

NM = "nm,nm,nm2"


def key(x, scale, shape=None):
    return np.exp(-((x / scale) ** 2) / 2) if shape is None else -np.expm1(-((x / scale) ** -shape))


@pytest.fixture
def table():
    """Simulated. Both strata label their transects 1 to 5, and N's sixth has no sighting."""
    rng = np.random.default_rng(1)
    x, swell = rng.uniform(0, 2, 600), rng.integers(0, 3, 600)
    rows = pd.DataFrame({"Region.Label": rng.choice(["N", "S"], 600), "distance": x})
    rows = rows.assign(**{"Sample.Label": rng.integers(1, 6, 600)}, swell=swell)
    rows["size"] = rng.geometric(0.5, 600)
    rows = rows[rng.random(600) < key(x, np.exp(-0.2 - 0.3 * swell), 3)]
    rows = pd.concat([rows, pd.DataFrame({"Region.Label": ["N"], "Sample.Label": 6})])
    area = rows["Region.Label"].map({"N": 1000, "S": 3000})
    return rows.assign(Area=area, Effort=10 * rows["Sample.Label"]).reset_index(drop=True)


@pytest.fixture
def run(tmp_path):
    def run(table, **settings):
        table.to_csv(tmp_path / "flat.csv", index=False)
        return fit(tmp_path / "flat.csv", "distance", **{"units": NM, **settings})

    return run


@pytest.mark.parametrize("name", ["hn", "hr"])
def test_likelihood_abundance_and_encounter_variance_by_hand(table, run, name):
    result = run(table, key=name, formula="swell", truncation=1.5)
    found, seen = coefficients(result), table[table["distance"] <= 1.5]
    scale = np.exp(found["log_scale"]["Intercept"] + found["log_scale"]["swell"] * seen["swell"])
    shape = np.exp(found["log_shape"]["Intercept"]) if name == "hr" else None
    mu = scale.map(lambda s: integrate.quad(key, 0, 1.5, (s, shape))[0])
    log_likelihood = np.log(key(seen["distance"], scale, shape) / mu).sum()
    assert result.run["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-5)

    north = (seen["size"] / mu)[seen["Region.Label"] == "N"].groupby(seen["Sample.Label"]).sum()
    animals, length = np.append(north, 0), 10 * np.arange(1, 7)
    rate = animals.sum() / length.sum()
    r2 = 6 / (5 * length.sum() ** 2) * np.sum(length**2 * (animals / length - rate) ** 2)
    row = result.abundance.set_index("name").loc["N"]
    assert row["transects"] == 6
    assert [row["abundance"], row["cv_encounter"]] == pytest.approx([500 * rate, r2**0.5 / rate])


def test_units_change_nothing(table, run):
    metric = table.assign(distance=table["distance"] * 1852, Effort=table["Effort"] * 1.852)
    ours = run(metric.assign(Area=table["Area"] * 342.9904), units="m,km,ha", truncation=2778)
    columns = ["abundance", "se", "lower"]
    expected = total(run(table, truncation=1.5))
    assert total(ours)[columns].tolist() == pytest.approx(expected[columns].tolist(), rel=1e-4)
    assert total(ours)["esw_m"] == pytest.approx(1852 * expected["esw_nm"], rel=1e-4)


@pytest.mark.slow
def test_no_areas_give_density_alone(table, run, tmp_path):
    result = run(table.assign(Area=0))
    assert result.abundance["abundance"].isna().all()
    assert result.abundance["density_per_nm2"][0] == pytest.approx(
        run(table).abundance["density_per_nm2"][0]
    )
    result.save(tmp_path / "out")
    assert "no abundance" in (tmp_path / "out" / "report.html").read_text("utf-8")
    pd.testing.assert_frame_equal(okstan.load(tmp_path / "out").abundance, result.abundance)


@pytest.mark.parametrize(("column", "first"), [("Effort", r"\d0"), ("Area", "[13]000")])
def test_a_conflict_names_both_values(table, run, column, first):
    table.loc[100, column] = 77
    with pytest.raises(InputError, match=f"row 102, column {column}: found '77'.*has '{first}'"):
        run(table)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {"adjustment": "sine"}, "none, cos, herm, poly"),
        ({}, {"order": "2,3"}, "It needs a series"),
        ({}, {"cutpoints": "0,2,1"}, "three or more that rise"),
        ({}, {"cutpoints": "0,1,2"}, "as many coefficients as there are bins"),
        ({}, {"cutpoints": "0,0.5,1,2", "truncation": 1.5}, "It lies within a bin"),
        ({}, {"left_truncation": 1, "truncation": 1}, "not below the truncation"),
        ({"distbegin": 1, "distend": 0}, {}, "row 2, column distend: found '0'"),
        ({}, {"key": "unif", "formula": "swell"}, "no scale"),
        ({}, {"units": None}, "does not state its units"),
        ({}, {"surfacing_rate": 40}, "has no use for it"),
    ],
)
def test_refusals(table, run, columns, settings, message):
    with pytest.raises(InputError, match=message):
        run(table.assign(**columns), **settings)


@pytest.mark.slow
def test_a_spike_and_too_few_sightings_get_a_warning(table, run):
    assert run(table).warnings == []
    spiked = table.assign(distance=table["distance"].mask(table.index % 4 == 0, 0))
    assert any("spike at zero" in w for w in run(spiked, key="hn").warnings)
    assert any("only 20 schools" in w for w in run(table[:20], key="hn").warnings)


def test_cramer_von_mises_against_scipy():
    for power in (1, 1.04, 1.08):
        cdf = np.random.default_rng(1).random(3000) ** power
        expected = stats.cramervonmises(cdf, "uniform")
        assert cramer_von_mises(cdf) == pytest.approx(
            (expected.statistic, expected.pvalue), abs=2e-4
        )


@pytest.mark.parametrize("shape", [None, 0.7, 1.0, 3.0])
def test_replicates_follow_the_key(shape):
    rng, scale = np.random.default_rng(1), np.full(4000, 0.4)
    if shape is None:
        drawn = keys.half_normal(scale, 1.5, rng)
    else:
        drawn = keys.hazard_rate(scale, np.full(4000, shape), 1.5, rng)
    x = np.linspace(1e-9, 1.5, 3000)
    cdf = integrate.cumulative_trapezoid(key(x, 0.4, shape), x, initial=0)
    assert stats.kstest(drawn, lambda v: np.interp(v, x, cdf / cdf[-1])).pvalue > 0.001


@pytest.mark.slow
def test_the_posterior_agrees_with_the_mode(table, run, tmp_path):
    mode = run(table, key="hn", truncation=1.5)
    settings = {"units": NM, "key": "hn", "truncation": 1.5}
    fits = [
        okstan.fit(tmp_path / "flat.csv", method="distance", bayes=True, formula=f, **settings)
        for f in ("1", "swell")
    ]
    assert fits[0].converged
    assert total(fits[0])["abundance"] == pytest.approx(total(mode)["abundance"], rel=0.05)
    assert total(fits[0])["cv"] == pytest.approx(total(mode)["cv"], rel=0.2)
    assert okstan.compare(fits)["fit"].tolist() == ["fit 2", "fit 1"]
    fits[0].save(tmp_path / "out")
    assert "total_abundance" in okstan.load(tmp_path / "out").posterior["posterior"]


@pytest.mark.slow
def test_contrast_splits_the_ratio(small, small_fit, tmp_path):
    row = okstan.contrast(small, tmp_path, engine="stanli", threads=1).iloc[-1]
    assert row["abundance_ok"] == pytest.approx(total(small_fit)["abundance"])
    assert row["ratio"] == pytest.approx(row.filter(like="factor_").prod())
    assert row["factor_g0"] == pytest.approx(1 / total(small_fit)["g0"])
    assert row["factor_rest"] == pytest.approx(1, abs=0.1)
    assert okstan.load(tmp_path / "distance").run["method"] == "distance"


@needs_shared
@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        ("~1", [15834.8, 4834.3, 8388, 29891, 15.255]),
        ("~Region.Label", [14515.7, 3970.5, 8215.1, 25648.5, 16.062]),
    ],
)
def test_minke(formula, printed):
    path = SHARED_SURVEYS / "minke" / "flatfile.csv"
    row = total(fit(path, "distance", truncation=1.5, units=NM, formula=formula))
    ours = row[["abundance", "se", "lower", "upper", "df"]].tolist()
    assert ours == pytest.approx(printed, rel=5e-4)


@needs_shared
def test_minke_clusters():
    path = SHARED_SURVEYS / "minke_clusters" / "flatfile.csv"
    result = fit(path, "distance", truncation=1.5, units=NM, er_method=1)
    for table, density, cv in (
        (result.abundance, [0.044945, 0.092867, 0.050621], [0.4082, 0.2833, 0.3313]),
        (result.school_abundance, [0.019318, 0.043117, 0.022137], [0.3808, 0.2491, 0.3053]),
    ):
        rows = table.set_index("name").loc[["North", "South", "Total"]]
        assert rows["density_per_nm2"].tolist() == pytest.approx(density, rel=5e-4)
        assert rows["cv"].tolist() == pytest.approx(cv, rel=5e-4)


@needs_shared
def test_alboran(run):
    names = {"stratum": "Region.Label", "area": "Area", "transect": "Sample.Label"}
    table = pd.read_csv(SHARED_SURVEYS / "alboran_beaked" / "sightings.csv")
    table = table.rename(columns=names | {"L": "Effort", "x": "distance"})
    assert run(table, units="m,km,km2", key="hn").run["aic"] == pytest.approx(1259.314, abs=0.002)
    result = run(table, units="m,km,km2")
    assert result.run["aic"] == pytest.approx(1232.746, abs=0.002)
    ours = total(result)[["abundance", "lower", "upper"]].tolist()
    assert ours == pytest.approx([361, 232, 560], abs=1)


@needs_shared
def test_the_humpback_detection_pool(run):
    table = pd.read_csv(SHARED_SURVEYS / "whiceas_2020" / "humpback_detection_pool.csv")
    table = table.rename(columns={"perp_km": "distance"})
    settings = {"units": "km", "key": "hn", "truncation": 5.5}
    result = run(table, formula="beaufort", **settings)
    assert result.parameters["estimate"].tolist() == pytest.approx([1.957331, -0.205399], abs=1e-4)
    assert result.run["aic"] == pytest.approx(708.832, abs=0.001)
    larger = run(table, formula="beaufort + log(school_size)", **settings)
    assert larger.run["aic"] == pytest.approx(710.658, abs=0.001)


def test_a_half_width_that_runs_to_zero_has_not_converged(table, run):
    assert not run(table[:2].assign(distance=[0, 0.3])).converged
