"""Blocks, survey-once totals and additional variance: in a fit, and from a table."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import fit, read_tables, write_survey
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import okstan
from okstan.cli import main

BLOCKS = """set,region,block,year,abundance,cv,counted
one,I,W,1990,100,0.3,yes
one,I,E,1990,200,0.2,yes
two,I,W,2000,50,0.4,yes
two,I,E,1999,900,0.1,no
two,I,E,2001,150,0.2,yes
"""
CORRELATIONS = "block_1,year_1,block_2,year_2,correlation\nE,1990,W,1990,0.5\n"


def run(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def combine(folder, blocks=BLOCKS, correlations=CORRELATIONS, *more):
    (folder / "b.csv").write_text(blocks)
    (folder / "c.csv").write_text(correlations)
    return run(
        "combine",
        folder / "b.csv",
        "--correlations",
        folder / "c.csv",
        "--out",
        folder / "out",
        *more,
    )


def test_combine_by_hand(tmp_path):
    for _ in range(2):  # the second replaces the first
        assert combine(tmp_path, BLOCKS, CORRELATIONS, "--additional-cv", 0.5).exit_code == 0
    one, two = (
        pd.read_csv(tmp_path / "out" / "abundance.csv").query("level == 'total'").itertuples()
    )
    assert (one.abundance, two.abundance) == (300, 200)
    assert one.se**2 == pytest.approx(30**2 + 40**2 + 2 * 0.5 * 30 * 40)
    assert (two.cv_with_additional * 200) ** 2 == pytest.approx(20**2 + 30**2 + 25**2 + 75**2)
    ratio = pd.read_csv(tmp_path / "out" / "ratios.csv").iloc[-1]
    assert (ratio["ratio"], ratio["cv"]) == pytest.approx((2 / 3, np.hypot(one.cv, two.cv)))
    assert json.loads((tmp_path / "out" / "combine.json").read_text())["additional_cv"] == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "0.1,no",
            "0.1,yes",
            "row 6, column block: found 'E'. Its set would count this block twice",
        ),
        ("100,0.3", "100,", "row 2, column cv: found no value"),
        ("100,0.3", "-1,0.3", "row 2, column abundance"),
        ("E,1999", "E,2001", "An earlier row has this set, block and year"),
        ("abundance,", "n,", "no column abundance"),
        ("1990,0.5", "1990,1.5", "c.csv, row 2, column correlation"),
        ("0.5\n", "0.5\nW,1990,E,1990,0.4\n", "already has another value"),
        (
            "0.5\n",
            "0.9\nE,1990,W,2000,0.9\nW,1990,W,2000,-0.9\n",
            "all of these correlations at once",
        ),
    ],
)
def test_faults_in_the_tables(tmp_path, old, new, message):
    done = combine(tmp_path, BLOCKS.replace(old, new), CORRELATIONS.replace(old, new))
    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr
    assert not (tmp_path / "out").exists()


def test_a_correlation_of_no_block_is_named(tmp_path):
    done = combine(tmp_path, BLOCKS, CORRELATIONS + "X,1990,W,1990,0.2\n")
    assert "rows are not used: 3" in " ".join(done.stdout.split())


def surveys(seed, sigma, n_blocks):
    rng = np.random.default_rng(seed)
    block = np.repeat(np.arange(n_blocks), 3)
    year, cv = (
        rng.uniform(0, 6, len(block)) + np.tile([1990, 1997, 2004], n_blocks),
        rng.uniform(0.1, 0.5, len(block)),
    )
    mean = rng.normal(8, 1, n_blocks)[block] + 0.05 * (block % 2 - 0.5) * (year - 2000)
    abundance = np.exp(rng.normal(mean, np.sqrt(np.log1p(cv**2) + sigma**2)))
    return pd.DataFrame(
        {
            "set": np.tile(list("abc"), n_blocks),
            "region": block % 2,
            "block": block,
            "year": year,
            "abundance": abundance,
            "cv": cv,
        }
    )


def test_reml_recovers_the_additional_cv():
    assert okstan.combine(surveys(1, 0.5, 300)).additional_cv == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
@given(st.integers(0, 1000), st.floats(0, 1))
def test_reml_against_its_textbook_form(seed, sigma):
    rows = surveys(seed, sigma, 6)
    y, slopes = (
        np.log(rows["abundance"]),
        pd.get_dummies(rows["region"]).mul(rows["year"] - 2000, axis=0),
    )
    X = np.hstack([pd.get_dummies(rows["block"]), slopes]).astype(float)

    def deviance(s):
        W = np.diag(1 / (np.log1p(rows["cv"] ** 2) + s**2))
        residual = y - X @ np.linalg.solve(X.T @ W @ X, X.T @ W @ y)
        return np.linalg.slogdet(X.T @ W @ X)[1] - np.linalg.slogdet(W)[1] + residual @ W @ residual

    best = optimize.minimize_scalar(deviance, bounds=(0, 4)).fun
    assert (
        deviance(okstan.combine(rows.sample(frac=1, random_state=1)).additional_cv) <= best + 1e-8
    )


def test_one_survey_has_no_additional_cv():
    combined = okstan.combine(surveys(1, 0.5, 4).query("set == 'a'"))
    assert combined.abundance["cv_with_additional"].isna().all()
    assert "no additional CV" in str(combined)


@pytest.fixture(scope="module")
def in_blocks(small, tmp_path_factory):
    tables = read_tables(small)
    tables["sightings"] = tables["sightings"].drop(columns=["size", "confirmed"])
    strata = tables["strata"].assign(
        area_nm2=1000, season=["1990/91", "1991/92", "1995/96", "1999/00"]
    )
    blocks = """
        block,region,stratum,area_nm2,counted
        W,X,S1,600,yes
        W,X,S2,500,yes
        E,X,S1,400,yes
        W,X,S3,1000,no
        E,X,S4,400,no
    """
    return write_survey(
        tmp_path_factory.mktemp("blocks"), **tables | {"strata": strata, "blocks": blocks}
    )


@pytest.mark.slow
def test_a_fit_sums_its_counted_blocks(in_blocks, tmp_path):
    result = fit(in_blocks)
    rows, covariance = result.abundance.set_index("name"), result.covariance.to_numpy()
    for name, shares in {
        "W": [0.6, 0.5, 0, 0],
        "E 1999/00, not counted": [0, 0, 0, 0.4],
        "X": [1, 0.5, 0, 0],
        "Total": [1, 0.5, 0, 0],
    }.items():
        assert rows["abundance"][name] == pytest.approx(rows["abundance"][:4] @ shares)
        assert rows["se"][name] ** 2 == pytest.approx(shares @ covariance @ shares)
        assert rows["area_nm2"][name] == pytest.approx(1000 * sum(shares))
    assert any(re.search("outside every block.*S2, S4", warning) for warning in result.warnings)

    result.save(tmp_path)
    combined = okstan.combine(tmp_path / "block_estimates.csv", tmp_path / "block_correlations.csv")
    assert combined.additional_cv == pytest.approx(result.run["additional_cv"])
    columns = ["abundance", "se", "cv_with_additional"]
    assert combined.abundance.iloc[-1][columns].tolist() == pytest.approx(
        rows.loc["Total", columns].tolist()
    )


@pytest.mark.slow
def test_blocks_have_draws(in_blocks):
    posterior = okstan.fit(in_blocks, bayes=True, engine="stanli", chains=2, draws=20).posterior[
        "posterior"
    ]
    np.testing.assert_allclose(
        posterior["block_abundance"].sel(block=["W", "E"]).sum("block"),
        posterior["total_abundance"],
    )


def test_a_block_in_no_stratum_is_refused(tmp_path):
    write_survey(tmp_path, blocks="block,stratum,area_nm2\nW,S,10")
    with pytest.raises(okstan.InputError, match=r"blocks\.csv, row 2, column stratum: found 'S'"):
        okstan.read_survey(tmp_path)


@pytest.mark.slow
def test_the_published_tables_are_recomputed(tmp_path):
    done = run("reproduce", "-n", 0, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "reproduce.csv").query("source != '2011, Table 1'")
    gaps = table.groupby("quantity")["difference"].agg(lambda gap: gap.abs().max())
    assert (table["quantity"] == "abundance").sum() == 28
    assert gaps["abundance"] <= 2
    assert gaps["CV"] <= 0.004
    assert table.query("name == 'both sets'")["ours"].tolist() == pytest.approx(
        [0.576, 0.583], abs=0.002
    )
    assert "CV with additional variance: 14 out" in done.stdout
    chosen = table.query("evidence == 'chosen'")
    assert {"both sets", "IIIE 1997/98", "E and CM"} <= set(chosen["name"])
    assert done.exit_code == 0
