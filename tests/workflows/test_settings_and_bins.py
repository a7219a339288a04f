"""Settings act alike from every source and in every command, and bins are compared as numbers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import coefficients, fit, prepared, refusal, total, write_survey
from scipy import integrate, special
from surveys import HALF_NORMAL, as_flatfile, islands, two_observers

import okstan
from okstan.methods import METHODS, recorded

pytestmark = pytest.mark.slow
MRDS = {"units": "nm,nm,nm2", "key": "hn", "truncation": 1.2}
ROWS = {"flatfile": two_observers()}


@pytest.mark.parametrize(
    ("method", "settings", "named"),
    [
        ("distance", {"adjustment": "cos", "nadj": 3, "order": 2}, "order and nadj"),
        ("distance", {"adjustment": "cos", "nadj": 0, "order": 2}, "order and nadj"),
        (
            "distance",
            {"formula": "size", "formula.log_scale": "1"},
            "formula and formula.log_scale",
        ),
        (
            "distance",
            {"adjustment": "cos", "order": 2, "formula": "stratum", "monotonicity": "strict"},
            "monotonicity and formula",
        ),
        ("ok2011", {"size_error": "none", "size_experiment": "fitted"}, "size_error and size_exp"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(method, settings, named):
    assert f"Settings {named}" in refusal(islands(), method, **settings)


def test_settings_that_agree_are_taken_as_lists_too():
    made = prepared(islands(), "distance", adjustment="cos", nadj=2, order=np.array([2, 3]))
    assert made.settings.order == "2,3"


@pytest.mark.parametrize("method", [m.name for m in METHODS if m.name != "norway"])
def test_the_settings_of_run_json_can_be_given_again(small, method):
    first = prepared(small, method, abundance_effort={"mode": "IO"}).settings
    assert prepared(small, method, **recorded(first)).settings == first


def test_a_bare_formula_in_settings_toml_is_left_to_the_methods_that_have_one(tmp_path):
    write_survey(tmp_path, settings='formula = "size"')
    assert "for other methods: formula" in "".join(prepared(tmp_path).remarks.notes)
    assert "Use one of: formula.log_tau_r" in refusal(tmp_path, formula="size")


@pytest.mark.parametrize("own", [{}, {"formula.p": "distance + observer"}, {"formula": "size"}])
def test_select_starts_from_the_model_that_fit_has(tmp_path, own):
    toml = "\n".join(f'{key} = "{value}"' for key, value in (MRDS | own).items())
    write_survey(tmp_path, strata=None, effort=None, sightings=None, settings=toml, **ROWS)
    expected = fit(tmp_path, "mrds").run["aic"]
    for survey, settings in ((tmp_path, {}), (ROWS, MRDS | own)):
        with ThreadPoolExecutor(1) as executor:
            table = okstan.select(
                survey, "size", method="mrds", settings=settings, executor=executor
            )
        assert table.set_index("covariates")["aic"]["none"] == pytest.approx(expected)


def test_full_independence_takes_the_probabilities_of_the_bins():
    edges = np.array([0, 0.2, 0.4, 0.7, 1.2])
    full = fit(ROWS, "mrds", independence="full", cutpoints=edges, **MRDS)
    intercept, slope = coefficients(full)["p"].values()

    def seen_by_either(x):
        return 1 - special.expit(-intercept - slope * x) ** 2

    areas = np.array([integrate.quad(seen_by_either, *edges[i : i + 2])[0] for i in range(4)])
    bins = np.searchsorted(edges[1:-1], ROWS["flatfile"]["distance"][::2])
    expected = -2 * np.log(areas / areas.sum())[bins].sum()
    assert full.run["sets"]["all"]["aic_distances"] == pytest.approx(expected, rel=1e-7)

    rows = {"flatfile": ROWS["flatfile"].assign(distance=lambda t: 1852 * t["distance"])}
    in_metres = {"units": "m,nm,nm2", "key": "hn", "cutpoints": 1852 * edges}
    ranked = okstan.compare([full, fit(rows, "mrds", independence="full", **in_metres)])
    assert list(ranked["delta_aic"]) == pytest.approx([0, 0], abs=1e-5)
    assert okstan.compare([full, fit(rows, "mrds", **in_metres)])["delta_aic"].max() < 20
    for other in ("0,.6,.9,1.2", None):
        with pytest.raises(okstan.InputError, match="bins differ"):
            okstan.compare([full, fit(ROWS, "mrds", independence="full", cutpoints=other, **MRDS)])


def test_the_same_bins_are_the_same_however_they_are_spelt():
    spellings = ("0,.2,.4,.7,1.2", "0,0.20,0.4,0.7,1.2", "0,370.4,740.8,1296.4,2222.4m")
    ranked = okstan.compare([fit(ROWS, "distance", cutpoints=c, **MRDS) for c in spellings])
    assert list(ranked["delta_aic"]) == pytest.approx([0, 0, 0], abs=1e-6)


def test_mrds_keeps_an_adjusted_key_monotone_unless_told_otherwise():
    rows = ROWS["flatfile"]
    humped = {"flatfile": rows.assign(distance=(rows["distance"] + 0.3) % 1.2)}
    rises = {}
    for monotonicity in (None, "none"):
        own = {"adjustment": "cos", "order": 2, "monotonicity": monotonicity}
        g = fit(humped, "mrds", **own, **MRDS).surface["probability"]
        rises[monotonicity] = (g - g.cummin()).max()
    assert rises[None] < 0.01 < rises["none"]


def test_the_total_under_er_method_1_keeps_each_stratums_degrees_of_freedom():
    """A stratum with three sightings carries the variance of size. mrds would give it n - 1."""
    rows = as_flatfile(islands()).dropna()
    south = rows[rows["Region.Label"] == "South"].drop_duplicates("Sample.Label")[:3]
    rows = rows.drop(rows.index[rows["Region.Label"] == "South"].difference(south.index))
    rows.loc[south.index, "size"] = [1, 1, 200]
    result = fit({"flatfile": rows}, "distance", units="km,km,km2", er_method=1, **HALF_NORMAL)
    assert total(result)["df"] == pytest.approx(2, abs=0.2)
