"""Adjustment terms, bins and left truncation: against SciPy, and against Distance's results."""

import numpy as np
import pandas as pd
import pytest
from helpers import SHARED_SURVEYS, coefficients, fit, needs_shared, total
from numpy.polynomial.hermite_e import hermeval
from scipy import integrate, stats

import okstan
from okstan.methods.conventional import keys
from okstan.methods.conventional.adjustments import Adjustments

FOLDER = SHARED_SURVEYS / "distance_adjustments"
UNITS = {"ducknest": "m,km", "capercaillie": "m,km,ha", "LTExercise": "m,km,km2"}
TEES = SHARED_SURVEYS / "golf_tees" / "flatfile.csv"
TERM = {
    "cos": lambda m, u: np.cos(m * np.pi * u),
    "herm": lambda m, u: hermeval(u, np.eye(m + 1)[m]),
    "poly": lambda m, u: u**m,
}


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 2, 700).round(2)
    x = x[rng.random(700) < 0.7 * np.exp(-2 * x**2) + 0.3 * np.exp(-(x**4) / 6)]
    lines = {"Region.Label": "N", "Area": 1000, "Sample.Label": np.arange(len(x)) % 5, "Effort": 10}
    return pd.DataFrame({**lines, "distance": x})


@pytest.fixture
def run(tmp_path):
    def run(table, **settings):
        table.to_csv(tmp_path / "flat.csv", index=False)
        return fit(tmp_path / "flat.csv", "distance", units="nm,nm,nm2", **settings)

    return run


def curve(result, series, w):
    """From the reported coefficients, as Distance defines them."""
    b = coefficients(result)

    def factor(x):
        terms = b.get("adjustment", {}).items()
        return 1 + sum(a * TERM[series](int(name[len(series) :]), x / w) for name, a in terms)

    def g(x):
        z = x / np.exp(b["log_scale"]["Intercept"]) if "log_scale" in b else 0
        shape = np.exp(b["log_shape"]["Intercept"]) if "log_shape" in b else None
        key = np.exp(-(z**2) / 2) if shape is None else -np.expm1(-(np.maximum(z, 1e-9) ** -shape))
        return key * factor(x) / factor(0)

    return g


@pytest.mark.parametrize(
    "cutpoints", [None, [0.1, 0.3, 0.5, 0.8, 1.2, 1.6, 2]], ids=["exact", "bins"]
)
@pytest.mark.parametrize(
    ("key", "series", "n"),
    [("unif", "cos", 2), ("hn", "herm", 1), ("hr", "poly", 1), ("hr", "cos", 0)],
)
def test_likelihood_and_abundance_by_hand(table, run, key, series, n, cutpoints):
    strip = {"truncation": 2, "left_truncation": 0.1, "cutpoints": cutpoints}
    result = run(table, key=key, adjustment=series, nadj=n, **strip)
    g, x = curve(result, series, 2), table["distance"][table["distance"] >= 0.1]
    mu = integrate.quad(g, 0.1, 2)[0]
    if cutpoints:
        bins = pd.cut(x, cutpoints, include_lowest=True).cat.codes
        parts = np.array([integrate.quad(g, *cutpoints[i : i + 2])[0] for i in range(6)])
        expected = stats.chisquare(np.bincount(bins), len(x) * parts / parts.sum()).statistic
        assert result.run["sets"]["all"]["chi_square"] == pytest.approx(expected, rel=1e-4)
    log_likelihood = np.log((parts[bins] if cutpoints else g(x)) / mu).sum()
    assert result.converged
    assert result.run["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    assert total(result)["abundance"] == pytest.approx(1000 * len(x) / (100 * mu), rel=1e-5)
    assert result.run["dropped"] == {"within the left truncation of 0.1 nm": len(table) - len(x)}
    assert np.diff(g(2 * (np.arange(11) / 10) ** 1.5)).max() < 1e-5


def test_the_uniform_key_alone_is_a_strip_transect(table, run):
    result = run(table, key="unif", truncation=0.3)
    assert total(result)["abundance"] == pytest.approx((table["distance"] <= 0.3).sum() * 1000 / 30)
    assert total(result)["cv_detection"] == 0
    assert result.parameters.empty


def test_bins_in_the_file_are_cutpoints(table, run):
    edges = np.array([0, 0.25, 0.5, 1, 2])
    place = pd.cut(table["distance"], edges, include_lowest=True).cat.codes
    binned = table.drop(columns="distance").assign(distbegin=edges[place], distend=edges[place + 1])
    one, other = run(binned), run(table, cutpoints="0,0.25,0.5,1,2")
    pd.testing.assert_frame_equal(one.abundance, other.abundance, rtol=1e-6)
    with pytest.raises(okstan.InputError, match="within a bin of the file"):
        run(binned, cutpoints="0,0.3,0.5,1,2")
    with pytest.raises(okstan.InputError, match="bins differ"):
        okstan.compare([other, run(table, truncation=2)])


def test_replicates_follow_the_adjusted_key():
    rng, terms = np.random.default_rng(1), Adjustments("cos", (2,))
    drawn = keys.distances(np.full((1, 4000), 0.8), None, 0.2, 2, terms, np.array([[0.3]]), rng)
    x = np.linspace(0.2, 2, 2000)
    g = np.exp(-((x / 0.8) ** 2) / 2) * (1 + 0.3 * np.cos(np.pi * x))
    cdf = integrate.cumulative_trapezoid(g, x, initial=0)
    assert stats.kstest(drawn[0], lambda v: np.interp(v, x, cdf / cdf[-1])).pvalue > 0.001


@pytest.mark.slow
def test_draws_keep_nearly_monotone(table, tmp_path):
    table.to_csv(tmp_path / "flat.csv", index=False)
    settings = {"units": "nm,nm,nm2", "key": "unif", "adjustment": "cos", "nadj": 3}
    result = okstan.fit(tmp_path / "flat.csv", method="distance", bayes=True, settings=settings)
    a = result.posterior["posterior"]["adjustment"].to_numpy().reshape(-1, 3)
    g = 1 + a @ np.cos(np.pi * np.outer([1, 2, 3], (np.arange(11) / 10) ** 1.5))
    assert result.converged
    assert np.diff(g / g[:, :1]).max() < 0.05
    result.save(tmp_path / "out")


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("data", UNITS)
def test_the_reference_fits(data):
    rows = pd.read_csv(FOLDER / "reference_fits.csv").query("data == @data and agrees == 'yes'")
    for row in rows.itertuples():
        terms = {"key": row.key, "adjustment": row.adj, "nadj": row.nadj}
        result = fit(FOLDER / f"{data}.csv", "distance", units=UNITS[data], **terms)
        assert result.converged, row
        best = np.fmax(row.lnl_R, row.lnl_MCDS)
        assert result.run["log_likelihood"] == pytest.approx(best, abs=0.01), row


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "key", "series", "n", "p", "density"),
    [
        ("ducknest", "hn", "none", 0, 0.869, (49.69687, 44.2033, 55.87318)),
        ("ducknest", "unif", "cos", 1, 0.846, (51.04, 44.92, 58.00)),
        ("ducknest", "hr", "herm", 0, 0.889, (48.59, 42.52, 55.54)),
        ("LTExercise", "hn", "cos", 0, 0.638, (84.124, 58.867, 120.217)),
        ("LTExercise", "unif", "cos", 1, 0.621, (86.429, 60.956, 122.546)),
        ("LTExercise", "hr", "poly", 0, 0.626, (85.651, 56.901, 128.930)),
        ("capercaillie", "unif", "cos", 2, 0.682, (0.043, 0.026, 0.069)),
        ("capercaillie", "hn", "cos", 0, None, (0.045, 0.026, 0.079)),
    ],
)
def test_the_printed_results(data, key, series, n, p, density):
    more = {"truncation": 20} if data == "LTExercise" else {}
    more |= {} if p else {"cutpoints": [0, *np.arange(7.5, 70, 10), 80]}
    result = fit(
        FOLDER / f"{data}.csv", "distance", units=UNITS[data], key=key, adjustment=series, **more
    )
    row = total(result)
    found = row.filter(like="density").to_numpy()
    if len(found) == 1:
        found = found * row[["abundance", "lower", "upper"]].to_numpy() / row["abundance"]
    assert list(found) == pytest.approx(density, rel=1e-3, abs=5e-4)
    assert len(coefficients(result).get("adjustment", ())) == n
    assert p is None or result.run["sets"]["all"]["average_p"] == pytest.approx(p, abs=5e-4)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"key": "hn", "order": "2,4", "monotonicity": False}, {"log_likelihood": -154.5084}),
        ({"key": "hn", "order": "2,4"}, {"log_likelihood": -154.5178}),
        ({"key": "hr"}, {"average_p": 0.5543305, "average_p_se": 0.07156778}),
        (
            {"key": "hn", "cutpoints": "0,1,2,3,3.84"},
            {"average_p": 0.6287014, "average_p_se": 0.05262633, "chi_square_p": 0.8980817},
        ),
    ],
)
def test_the_golf_tees(settings, expected):
    result = fit(TEES, "distance", units="m,m,m2", truncation=4, adjustment="cos", **settings)
    found = {name: result.run["sets"]["all"][name] for name in expected}
    assert found == pytest.approx(expected, abs=1e-4)
