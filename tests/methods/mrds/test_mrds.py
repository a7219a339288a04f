"""The method mrds: against SciPy, its simulator's truth, and the results of the R package."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SHARED_SURVEYS,
    coefficients,
    fit,
    needs_shared,
    prepared,
    read_tables,
    refusal,
    said,
    total,
    write_survey,
)
from scipy import integrate
from scipy.special import expit

import okstan
from okstan.workflows.contrast import describe

NM = {"units": "nm,nm,nm2", "truncation": 1.5}


@pytest.fixture(scope="module")
def sea(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logit")
    okstan.simulate(folder, method="mrds", sea="logit", schools=300, strata=2, transects=3)
    return folder


@pytest.fixture
def rows(sea):
    """The same survey in mrds's layout, with a covariate that differs between the observers."""
    tables = read_tables(sea)
    effort = tables["effort"].merge(tables["strata"])
    effort["Effort"] = effort.groupby(["stratum", "transect"])["length_nm"].transform("sum")
    records = tables["sightings"].assign(observer=lambda t: 1 + (t["platform"] == "B"), detected=1)
    rows = records.drop_duplicates("school")[["leg", "school", "perpendicular_nm", "size"]]
    rows = rows.merge(pd.Series([1, 2], name="observer"), how="cross")
    rows = (
        rows.merge(records[["school", "observer", "detected"]], how="left").fillna(0).merge(effort)
    )
    names = {"stratum": "Region.Label", "area_nm2": "Area", "transect": "Sample.Label"}
    names |= {"school": "object", "perpendicular_nm": "distance"}
    rows = rows[[*names, "Effort", "size", "observer", "detected"]].rename(columns=names)
    return rows.astype({"detected": int}).assign(tired=np.random.default_rng(1).random(len(rows)))


@pytest.fixture
def flat(tmp_path):
    def flat(rows):
        rows.to_csv(tmp_path / "flat.csv", index=False)
        return tmp_path / "flat.csv"

    return flat


@pytest.mark.parametrize("independence", ["point", "full"])
@pytest.mark.parametrize("configuration", ["io", "trial"])
def test_likelihood_and_abundance_by_hand(rows, flat, configuration, independence):
    model = {"configuration": configuration, "independence": independence}
    formula = {"formula.p": "distance + observer + tired"}
    result = fit(flat(rows), "mrds", key="hn", **model, **formula, **NM)
    found, trial = coefficients(result), configuration == "trial"
    one, two = (rows[rows["observer"] == k].reset_index() for k in (1, 2))
    b, x, a, c = found["p"], one["distance"], one["detected"] == 1, two["detected"] == 1

    def chances(x):
        p = expit(b["Intercept"] + b["distance"] * x + b["tired"] * one["tired"])
        q = b["Intercept"] + b.get("observer[2]", 0) + b["distance"] * x + b["tired"] * two["tired"]
        return p, expit(q), p if trial else 1 - (1 - p) * (1 - expit(q))

    p, q, either = chances(x)
    of_a, counted = np.where(a, p, 1 - p), a | (not trial)
    histories = np.log(of_a[c] if trial else of_a * np.where(c, q, 1 - q) / either).sum()
    if independence == "full":
        esw = integrate.quad_vec(lambda x: chances(x)[2].to_numpy(), 0, 1.5)[0]
        distances = np.log(either / esw)[counted].sum()
    else:
        scale = np.exp(found["log_scale"]["Intercept"])
        mu = integrate.quad(lambda x: np.exp(-((x / scale) ** 2) / 2), 0, 1.5)[0]
        esw, distances = chances(0)[2] * mu, (-((x / scale) ** 2) / 2 - np.log(mu))[counted].sum()
    assert result.run["log_likelihood"] == pytest.approx(histories + distances, abs=1e-5)
    parts = result.run["sets"]["all"]
    assert parts["aic_histories"] == pytest.approx(2 * len(b) - 2 * histories, abs=1e-5)
    assert parts["aic_histories"] + parts["aic_distances"] == pytest.approx(parts["aic"])

    effort = one.drop_duplicates(["Region.Label", "Sample.Label"]).groupby("Region.Label")["Effort"]
    expansion = one["Area"] / (2 * one["Region.Label"].map(effort.sum()))
    assert total(result)["abundance"] == pytest.approx(
        (expansion * one["size"] / esw)[counted].sum()
    )
    g0 = np.average(chances(0)[2][counted], weights=1 / esw[counted])
    assert total(result)["g0"] == pytest.approx(g0) == result.detection["g0"].iloc[-1]


def test_both_layouts_give_one_answer_in_any_order(sea, rows, flat):
    blank = rows.assign(**{c: rows[c].where(rows["detected"] == 1) for c in ("distance", "size")})
    ours = fit(flat(blank.sample(frac=1, random_state=1)), "mrds", **NM)
    theirs, columns = fit(sea, "mrds", truncation=1.5), ["abundance", "se", "lower", "g0"]
    assert list(total(ours)[columns]) == pytest.approx(list(total(theirs)[columns]), rel=1e-5)
    assert ours.warnings == theirs.warnings == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(detected=2 - t["observer"]), "Observer 2 has no sightings"),
        (lambda t: t.assign(detected=(t["object"] + t["observer"]) % 2), "There are no duplicates"),
        (lambda t: t[t["observer"] == 1], "only one observer"),
        (lambda t: t.drop(columns="object"), "no column object"),
        (lambda t: t.assign(detected=t["detected"].mask(t.index == 1)), "row 3, column detected"),
        (lambda t: pd.concat([t, t[1:2]]), "same object and observer"),
    ],
)
def test_refusals(rows, flat, change, words):
    assert words in refusal(flat(change(rows)), "mrds", **NM)


def test_a_distance_that_differs_is_named_and_the_first_observer_s_is_used(rows, flat):
    rows.loc[3, "distance"] += 0.1
    warnings, _ = said(flat(rows), "mrds", **NM)
    assert "the distance differs between the two rows of 1 object" in warnings
    assert "Rows: 4, 5" in warnings
    schools = prepared(flat(rows), "mrds", **NM).models[0].sample.schools
    assert schools["perpendicular_nm"].iloc[1] == rows["distance"][2]


def test_the_other_methods_point_here(sea, rows, flat):
    for survey, units in ((sea, {}), (flat(rows), NM)):
        assert "--method mrds" in "".join(said(survey, "distance", **units))
        assert all("--method mrds" in refusal(survey, method) for method in ("ok2011", "norway"))


def test_only_what_a_and_b_searched_apart_counts(small, tmp_path):
    tables = read_tables(small)
    effort = tables["effort"]
    sample = (made := prepared(small, "mrds")).models[0].sample
    assert sample.transects["length_nm"].sum() == pytest.approx(
        effort["length_nm"][effort["mode"] == "IO"].sum()
    )
    assert len(made.dropped) + sample.schools["rows"].str.split().str.len().sum() == len(
        tables["sightings"]
    )
    closed = effort["leg"][effort["stratum"] == "S1"]
    effort.loc[closed.index, "mode"] = "CL"
    assert (
        "effort is all left out. They have no estimate"
        in said(write_survey(tmp_path, **tables), "mrds")[0]
    )


@pytest.mark.slow
def test_dependence_away_from_the_line_biases_only_full_independence(tmp_path):
    """The strip is so narrow that a quadratic follows the conditional logit."""
    scenario = {"sea": "logit", "schools": 20_000, "strata": 2, "dependence": 4}
    truth = okstan.simulate(tmp_path, method="mrds", **scenario)["total"]
    curved = {"formula.p": "distance + I(distance^2)", "truncation": 0.5}
    point = total(fit(tmp_path, "mrds", **curved))
    full = total(fit(tmp_path, "mrds", independence="full", **curved))
    assert point["lower"] < truth < point["upper"] < 1.15 * truth
    assert point["g0"] == pytest.approx(1 - 0.4**2, rel=3 * point["cv_g0"])
    assert full["upper"] < 0.95 * truth


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"configuration": "trial"}, {"independence": "full"}], ids=str)
def test_draws_agree_with_the_mode_and_the_result_is_whole(sea, tmp_path, model):
    settings = {"key": "hn", "truncation": 1.5, **model}
    result = okstan.fit(sea, method="mrds", bayes=True, engine="stanli", settings=settings)
    mode = total(fit(sea, "mrds", **settings))
    assert result.converged
    assert not any("does not fit these" in warning for warning in result.warnings)
    assert total(result)["abundance"] == pytest.approx(mode["abundance"], abs=mode["se"] / 2)
    assert total(result)["cv"] == pytest.approx(mode["cv"], rel=0.25)
    result.save(tmp_path)
    assert {"conditional detection", "duplicates", "detection"} <= set(okstan.load(tmp_path).plots)


@pytest.mark.slow
def test_point_and_full_independence_are_ranked_and_contrasted(sea, small):
    fits = {k: fit(sea, "mrds", independence=k) for k in ("point", "full")}
    assert list(okstan.compare(fits)["aic"]) == sorted(f.run["aic"] for f in fits.values())
    for survey, kinds in ((sea, 2), (small, 3)):
        table = okstan.contrast(survey, engine="stanli", key="hn")
        row = table.iloc[-1]
        assert table.filter(like="abundance_").shape[1] == kinds
        assert row["ratio_mrds"] == pytest.approx(row.filter(regex="part_").prod())
        assert row["part_g0_mrds"] == pytest.approx(1 / row["g0_mrds"])
        assert "mrds" in describe(table)


@needs_shared
@pytest.mark.parametrize(
    ("model", "p", "scale", "aic", "schools", "schools_se", "tees"),
    [
        ("trial full", "", "1", 452.8094, 193.049, 15.848, (593.16, 60.38)),
        ("trial full", "+ sex + exposure", "1", 405.68, 217.467, None, (650.754, 82.726)),
        ("trial point", "", "1", 452.0272, 223.904, None, (687.963, 79.798)),
        ("trial point", "+ sex + exposure", "sex", 399.2585, 228.118, None, (694.831, 84.255)),
        ("trial point", "", "sex", 445.2481, 233.3835, 24.9634, None),
        ("io point", "", "1", 698.0199, 232.0016, 20.0901, None),
        ("io full", "", "1", 701.389, 186.095, None, None),
    ],
)
def test_the_golf_tees(flat, model, p, scale, aic, schools, schools_se, tees):
    rows = pd.read_csv(SHARED_SURVEYS / "golf_tees" / "detections.csv")
    for name in ("observations", "samples", "regions"):
        rows = rows.merge(pd.read_csv(SHARED_SURVEYS / "golf_tees" / f"{name}.csv"))
    settings = dict(zip(["configuration", "independence"], model.split(), strict=True))
    settings |= {"formula.p": f"distance {p}", "formula": scale, "key": "hn", "truncation": 4}
    result = fit(flat(rows), "mrds", units="m,m,m2", **settings)
    found = result.run["sets"]["all"]
    assert found["aic"] == pytest.approx(aic, abs=0.01)
    assert result.school_abundance["abundance"].iloc[-1] == pytest.approx(schools, rel=1e-4)
    assert not schools_se or found["covered_schools_se"] == pytest.approx(schools_se, rel=1e-3)
    assert not tees or list(total(result)[["abundance", "se"]]) == pytest.approx(tees, rel=1e-3)
    if schools_se:  # the strips cover the whole area
        binomial = fit(flat(rows), "mrds", units="m,m,m2", er_method=0, **settings)
        assert binomial.school_abundance["se"].iloc[-1] == pytest.approx(schools_se, rel=1e-3)


@needs_shared
@pytest.mark.parametrize(("independence", "animals"), [("point", 404_050), ("full", 316_693)])
def test_the_porpoises(independence, animals):
    settings = {
        "configuration": "trial",
        "independence": independence,
        "key": "hn",
        "truncation": 1,
    }
    folder = SHARED_SURVEYS / "scans94_porpoise"
    for survey, units in ((folder / "okstan", None), (folder / "flatfile.csv", "km,km,km2")):
        found = total(fit(survey, "mrds", units=units, **settings))
        assert [found["abundance"], found["g0"]] == pytest.approx([animals, 0.324603], rel=1e-4)
