"""Student's intervals, by MAP and by sampling, and in whatever is made from the estimates."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, read_tables, total, write_survey
from scipy import stats

import okstan
from okstan.estimate.intervals import MOST_FACTOR, widened

FLAT = {"units": "km,km,km2", "key": "hn", "truncation": 2}


def limits(estimate, cv, df=np.inf):
    return stats.t.interval(0.95, df, np.log(estimate), np.sqrt(np.log1p(cv**2)))


@pytest.mark.slow
def test_satterthwaite_by_hand(small, small_fit):
    rows, run = small_fit.abundance.set_index("name"), small_fit.run["sets"]["all"]
    strata = rows[rows["level"] == "stratum"]
    doubt = (strata["abundance"] * strata["cv_encounter"]) ** 4 / (strata["transects"] - 1)
    for name, own in (("S2", doubt["S2"]), ("Total", doubt.sum())):
        row = rows.loc[name]
        detection = (row["abundance"] * row["cv_detection"]) ** 4
        df = row["se"] ** 4 / (own + detection / (run["schools"] - run["parameters"]))
        assert row["df"] == pytest.approx(df)
        ends = np.exp(limits(row["abundance"], row["cv"], df))
        assert [row["lower"], row["upper"]] == pytest.approx(ends)

    normal = fit(small, interval="normal").abundance
    rest = small_fit.abundance.drop(columns=["df", "lower", "upper"])
    pd.testing.assert_frame_equal(normal.drop(columns=["lower", "upper"]), rest)
    ends = np.exp(limits(normal["abundance"], normal["cv"]))
    np.testing.assert_allclose(normal[["lower", "upper"]].T, ends)


@pytest.mark.slow
def test_a_poisson_variance_has_no_few_degrees_of_freedom_and_ratios_have_theirs(small, tmp_path):
    tables = read_tables(small)
    tables["strata"]["set"] = ["x", "x", "y", "y"]
    tables["effort"].loc[tables["effort"]["stratum"] == "S1", "transect"] = 1
    result = fit(write_survey(tmp_path, **tables), "distance", truncation=1.5)
    row, freedom = result.abundance.iloc[0], result.run["sets"]["x"]["schools"] - 2
    doubt = row["cv_encounter"] ** 4 + row["cv_detection"] ** 4 / freedom
    assert row["df"] == pytest.approx(row["cv"] ** 4 / doubt)  # Distance gives it one
    simple = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
    result = fit(tmp_path, **simple)
    row, run = result.abundance.iloc[0], result.run["sets"]["x"]
    freedom = run["schools"] - run["parameters"]
    assert row["df"] == pytest.approx(freedom * (row["cv"] / row["cv_detection"]) ** 4)

    a, b = result.abundance.query("level == 'total'").itertuples()
    df = (a.cv**2 + b.cv**2) ** 2 / (a.cv**4 / a.df + b.cv**4 / b.df)
    ends = np.exp(limits(b.abundance / a.abundance, np.hypot(a.cv, b.cv), df))
    assert result.ratios.iloc[-1][["lower", "upper"]].tolist() == pytest.approx(ends)


@pytest.mark.parametrize("df", [1, 2, 5, 30, 1e9])
def test_widened_draws_keep_their_mean_and_order_and_reach_towards_student_s_limits(df):
    cv = np.array([0.05, 0.3])
    plain = np.random.default_rng(1).gamma(cv**-2, cv**2, (20_000, 2))
    found = widened(plain, cv, np.full(2, df))
    assert found.mean(axis=0) == pytest.approx(plain.mean(axis=0))
    assert (found.argsort(axis=0) == plain.argsort(axis=0)).all()
    assert found.max() < 2 * MOST_FACTOR
    if df == 1e9:
        assert found == pytest.approx(plain)
    elif df < 30:
        lower, upper = np.exp(limits(1, cv, df))
        ends = np.quantile(found, [0.025, 0.975], axis=0)
        assert ends[1] / ends[0] == pytest.approx(upper.clip(max=MOST_FACTOR) / lower, rel=0.01)


@pytest.mark.slow
def test_draws_carry_the_allowance_and_the_cv_does_not(tmp_path):
    counts = {"one": [40], "two": [45, 15], "six": [5, 30, 12, 2, 25, 16]}
    places = [(s, j) for s, own in counts.items() for j, n in enumerate(own) for _ in range(n)]
    table = pd.DataFrame(places, columns=["Region.Label", "Sample.Label"])
    x = np.random.default_rng(1).normal(0, 0.6, len(table))
    table.assign(Area=100, Effort=10, distance=abs(x)).to_csv(tmp_path / "f.csv", index=False)
    options = {"method": "distance", "engine": "stanli", "threads": 1, **FLAT}
    mode = okstan.fit(tmp_path / "f.csv", **options).abundance.set_index("name")
    fits = [
        okstan.fit(tmp_path / "f.csv", bayes=True, draws=1000, interval=interval, **options)
        for interval in ("t", "normal")
    ]
    t, normal = (result.abundance.set_index("name") for result in fits)
    assert t["se"].tolist() == pytest.approx(normal["se"].tolist())
    assert normal["cv"].tolist() == pytest.approx(mode["cv"].tolist(), rel=0.1)
    assert t.loc["one"].drop("df").tolist() == pytest.approx(normal.loc["one"].tolist())
    ours, theirs, narrow = (np.log(rows["upper"] / rows["lower"]) for rows in (t, mode, normal))
    assert ours["six"] == pytest.approx(theirs["six"], rel=0.05)
    assert ours["two"] > 2 * narrow["two"]
    draws = fits[0].posterior["posterior"]["abundance"].sel(stratum="six")
    assert draws.quantile(0.975).item() == pytest.approx(t.loc["six", "upper"])


@pytest.mark.slow
def test_the_norwegian_method_s_degrees_of_freedom(tmp_path):
    okstan.simulate(tmp_path, method="norway", tracks=200, strata=3, transects=3, cluster_size=5)
    pooled, by_design = (
        fit(tmp_path, "norway", formula="1", variance=name).abundance for name in ("MMPP", "R3")
    )
    assert (pooled["df"] > 3 * 2).all()
    row = by_design.iloc[0]
    assert row["df"] == pytest.approx(2 * (row["cv"] / row["cv_encounter"]) ** 4, rel=0.05)
    for rows in (pooled, by_design):
        ends = np.exp(limits(rows["abundance"], rows["cv"], rows["df"]))
        np.testing.assert_allclose(rows[["lower", "upper"]].T, ends)


def test_tables_of_estimates_may_bring_their_degrees_of_freedom():
    table = pd.DataFrame({"abundance": [100, 300], "cv": [0.6, 0.2], "df": 4})
    ends = np.exp(limits(400, 60 * 2**0.5 / 400, 8))  # two equal variances
    lines = table.assign(stratum=["a", "b"], mode="PS")
    for result in (
        okstan.combine(table.assign(block=["a", "b"])),
        okstan.correct(lines),
        okstan.correct(lines.drop(columns="df").assign(transects=5, cv_encounter=table["cv"])),
    ):
        assert total(result)[["lower", "upper"]].tolist() == pytest.approx(ends)
    assert "df" not in okstan.correct(lines, interval="normal").abundance
