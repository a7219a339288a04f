"""The report, its plots, and the comparison of fits."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import fit, read_tables, total, write_survey
from scipy import integrate, special

import okstan
from okstan.workflows.result import report_of

pytestmark = pytest.mark.slow

HOSTILE = ["<script>alert(1)</script>", r"$\frac{$ & co", "南極 {{ 7*7 }}", "007"]


def test_the_page_is_whole_and_in_order(small_fit):
    page = report_of(small_fit)
    parts = [f"{total(small_fit)['abundance']:,.0f} animals", "arnings", "Abundance by stratum"]
    parts += [
        "Sources of variance",
        "The hazard surface",
        "Detection curves",
        "g(0) by school size",
    ]
    parts += ["Half-width by school size", 'id="checks"', 'id="dropped"', 'id="settings"']
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_labels_stay_text(small, tmp_path):
    tables = read_tables(small)
    for table in (tables["strata"], tables["effort"]):
        table["stratum"] = table["stratum"].map(
            dict(zip(["S1", "S2", "S3", "S4"], HOSTILE, strict=True))
        )
    tables["strata"]["region"] = HOSTILE
    tables["effort"]["vessel"] = tables["effort"]["vessel"].map({"V1": "<b>$1$", "V2": "$x^$"})
    page = report_of(fit(write_survey(tmp_path / "<i>", **tables)))
    assert not re.search("<(script|b|i)>", page)
    assert "&lt;script&gt;alert(1)" in page
    assert "{{ 7*7 }}" in page
    pictures = [
        ElementTree.fromstring(base64.b64decode(svg)) for svg in re.findall(r'base64,([^"]*)', page)
    ]
    assert {*HOSTILE[1:]} <= {text.strip() for picture in pictures for text in picture.itertext()}


def test_every_plot_is_callable_and_has_labelled_axes(small_fit):
    assert {"abundance", "hazard", "g0", "check delay"} <= set(small_fit.plots)
    for name in small_fit.plots:
        panels = [axes for axes in small_fit.plot(name).axes if axes.get_label() != "<colorbar>"]
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in panels)
    dots = small_fit.plot("abundance").axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(dots, small_fit.abundance["abundance"][:4])
    with pytest.raises(okstan.InputError, match="Did you mean hazard"):
        small_fit.plot("hazzard")


def test_a_detection_curve_starts_at_g0_and_its_area_is_the_half_width(small_fit):
    curve = small_fit.surface.query("of == 'school' and size == 2")
    conditions = dict(pair.split() for pair in curve["conditions"].iloc[0].split(", "))
    query = " and ".join(
        f"{name} == '{conditions[name]}'" for name in ("weather", "vessel", "platforms")
    )
    (row,) = small_fit.detection.query(f"size == 2 and {query}").itertuples()
    assert curve["probability"].iloc[0] == pytest.approx(row.g0)
    assert integrate.simpson(curve["probability"], x=curve["perpendicular_nm"]) == pytest.approx(
        row.esw_nm, rel=1e-3
    )


def test_two_schools_still_get_a_report(tmp_path):
    assert "only 2 schools" in report_of(fit(write_survey(tmp_path)))


def test_fits_are_ranked_by_aic_whatever_their_units_and_row_order(small, small_fit, tmp_path):
    tables = {name: t.sample(frac=1, random_state=1) for name, t in read_tables(small).items()}
    tables["sightings"]["radial_km"] = tables["sightings"].pop("radial_nm") * 1.852
    plain = fit(write_survey(tmp_path, **tables), **{"formula.log_lambda": "1"})
    table = okstan.compare(
        {"unfinished": fit(small, max_iterations=2), "paper": small_fit, "plain": plain}
    )
    gap = abs(plain.run["aic"] - small_fit.run["aic"])
    assert table["fit"][0] == ("plain" if plain.run["aic"] < small_fit.run["aic"] else "paper")
    assert table["fit"][2] == "unfinished"
    assert table["delta_aic"].tolist() == pytest.approx([0, gap, np.nan], nan_ok=True)
    assert table["weight"][0] == pytest.approx(special.expit(gap / 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"truncation": 1.2}, "schools, not"),
        ({"censor_size": 5}, "censored sizes differ"),
        ({}, "distances differ"),
    ],
)
def test_fits_of_different_data_are_refused(small, small_fit, tmp_path, settings, message):
    tables = read_tables(small)
    if not settings:
        tables["sightings"].loc[tables["sightings"]["radial_nm"] < 0.3, "radial_nm"] *= 0.9
    with pytest.raises(okstan.InputError, match=f"not a fit of the same data.*{message}"):
        okstan.compare([small_fit, fit(write_survey(tmp_path, **tables), **settings)])
