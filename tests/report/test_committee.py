"""What a committee gets: the opening, the map, the paragraph of methods, and the workbook."""

import base64
import html
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import SHARED_SURVEYS, fit, needs_shared, read_tables, total, write_survey
from matplotlib.backends.backend_agg import FigureCanvasAgg
from voyage import box, collection, sail

import okstan
from okstan.cli import main
from okstan.report.chart import Chart
from okstan.report.opening import trust_in
from okstan.workflows.result import report_of

pytestmark = pytest.mark.slow

HOSTILE = ["=1+1", r"$\frac{$ <b>&", "南極 {{ 7*7 }}", "007"]


@pytest.fixture(scope="module")
def cruise(small, tmp_path_factory):
    tables = read_tables(small)
    for table in (tables["strata"], tables["effort"]):
        table["stratum"] = table["stratum"].map({f"S{i}": s for i, s in enumerate(HOSTILE, 1)})
    return fit(sail(tables, fix_s=600).write(tmp_path_factory.mktemp("cruise")))


@pytest.fixture(scope="module")
def circumpolar():
    """96 strata with long names, in two rings round the pole."""
    rng, n = np.random.default_rng(1), np.arange(96)
    names = [f"1991/92 Area {i // 16 + 1} sector {i:02}" for i in n]
    west, south = -178 + 7.5 * (n // 2), -70 + 5 * (n % 2)
    corners = zip(names, west, south, strict=True)
    shapes = {name: [box(w, s, w + 7.5, s + 5)] for name, w, s in corners}
    effort = pd.DataFrame({"stratum": names, "lon_start": west, "lat_start": south + 0.5})
    effort = effort.loc[n.repeat(3)].assign(leg=range(288), transect=range(288), length_nm=240)
    effort["lon_start"] += 1.5 + 2 * (effort["leg"] % 3)
    effort = effort.assign(lon_end=effort["lon_start"], lat_end=effort["lat_start"] + 4)
    seen = effort.sample(1500, replace=True, random_state=1)
    sightings = {"leg": seen["leg"], "lon": seen["lon_start"], "size": rng.geometric(0.4, 1500)}
    sightings |= {"lat": seen["lat_start"] + 4 * rng.random(1500)}
    sightings |= {"perpendicular_m": np.abs(rng.normal(0, 90, 1500))}
    frames = {
        "effort": effort,
        "sightings": pd.DataFrame(sightings),
        "outlines": collection(shapes),
    }
    return fit(frames, "distance", key="hn")


def test_the_report_opens_with_what_a_committee_asks(cruise):
    page, whole = report_of(cruise), total(cruise)
    parts = [f"{whole['abundance']:,.0f} animals", f"{whole['lower']:,.0f} to", 'id="trust"']
    parts += ['id="map"', 'id="strata"', 'id="methods"', 'id="detection"', 'id="checks"']
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    for row in cruise.abundance.query("level == 'stratum'").itertuples():
        (line,) = re.findall(f'<tr><td class="text">{re.escape(html.escape(row.name))}<.*', page)
        cells = dict(re.findall(r'data-label="(.*?)">(.*?)<', line))
        assert cells["Effort (nm)"] == f"{row.effort_nm:,.0f}"
        assert cells["Abundance"] == f"{row.abundance:,.0f}"
        assert cells["Upper 95%"] == f"{row.upper:,.0f}"


def test_the_verdict_follows_convergence_warnings_and_misfits(cruise):
    def verdict(p=1.0, **run):
        changed = replace(cruise, run=cruise.run | run, checks=cruise.checks.assign(p_adjusted=p))
        return trust_in(changed).verdict

    assert verdict(warnings=[]) == "okstan found nothing against it."
    assert verdict(warnings=["Hm."]) == "Read the warnings first."
    assert verdict(0.001, warnings=[]) == "Read the checks of fit first."
    assert verdict(warnings=[], converged=False) == "No."


def test_the_verdict_does_not_hide_a_failed_test_behind_checks_that_pass(cruise):
    run = cruise.run | {"warnings": [], "sets": {"all": {"cramer_von_mises_p": 0.008}}}
    trust = trust_in(replace(cruise, run=run, checks=cruise.checks.assign(p_adjusted=1.0)))
    assert trust.verdict == "Read the checks of fit first."
    assert "does not fit, by the Cramer-von Mises test (p 0.008)." in trust.findings[1]
    assert "None of" not in trust.findings[1]


def test_the_original_priors_are_named_in_words_that_suit_a_paper(cruise):
    run = cruise.run | {"settings": cruise.run["settings"] | {"priors": "original"}}
    assert "under okstan's original weakly informative priors" in replace(cruise, run=run).methods


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_map_is_of_equal_areas_shaded_by_density_and_survives_saving(cruise, tmp_path):
    cruise.save(tmp_path, report=False)
    loaded = okstan.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.legs, cruise.legs)
    (axes,) = loaded.plot("map").axes
    strata = cruise.abundance.query("level == 'stratum'")
    corners = [patch.get_path().vertices.T for patch in axes.patches]
    areas = [abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 / 1852**2 for x, y in corners]
    np.testing.assert_allclose(areas, strata["area_nm2"], 2e-3)
    darkness = [-sum(patch.get_facecolor()) for patch in axes.patches]
    np.testing.assert_array_equal(np.argsort(darkness), np.argsort(strata["density_per_nm2"]))
    dots = [line for line in axes.lines if line.get_label().startswith("Size")]
    assert sum(len(line.get_xdata()) for line in dots) == cruise.run["schools"]
    assert len(dots[0].get_xdata()) == (cruise.fitted_schools["size"] == 1).sum()
    drawn = axes.figure.get_tightbbox(FigureCanvasAgg(axes.figure).get_renderer())
    assert axes.figure.bbox_inches.count_contains(drawn.corners()) == 4
    assert "180°" in [label.get_text() for label in axes.get_xticklabels()]
    svg = base64.b64decode(loaded._plots("all")["map"].panels[0].as_image().partition(",")[2])
    assert all(f">{html.escape(name)}<" in svg.decode() for name in HOSTILE)


@pytest.mark.parametrize(
    ("places", "name"),
    [
        ([[170, -70], [-170, -60]], "Lambert's azimuthal"),
        ([[lon, -65] for lon in range(-180, 180, 10)], "polar"),
        ([[lon, 5] for lon in range(100, 300, 10)], "cylindrical"),
        ([[10, 60]], "Lambert's azimuthal"),
    ],
)
def test_the_projection_suits_the_place(places, name):
    chart = Chart.around(np.array(places, float))
    (x, y), (left, right, bottom, top) = chart.flat(np.array(places, float)).T, chart.limits
    assert name in chart.name
    assert left < x.min() <= x.max() < right
    assert bottom < y.min() <= y.max() < top
    assert chart.width < 1.2 * max(np.ptp(x), np.ptp(y), 2000)


@needs_shared
def test_a_map_from_the_positions_in_real_tables():
    folder = SHARED_SURVEYS / "whiceas_2020"
    effort = pd.read_csv(folder / "segments.csv").query(
        "effort_type == 'S' and stratum == 'WHICEAS'"
    )
    seen = pd.read_csv(folder / "sightings.csv", dtype={"species": str}).query("species == '076'")
    seen = seen[seen["segment_id"].isin(effort["segment_id"])]
    frames = {"strata": pd.read_csv(folder / "strata.csv")[1:]}
    frames |= {"effort": effort.assign(transect=effort["segment_id"]), "sightings": seen}
    result = fit(frames, "distance", truncation=5.5, key="hn", **{"columns.leg": "segment_id"})
    places = result.positions.groupby("kind")
    assert places.get_group("effort")["part"].nunique() == 38
    assert set(places.get_group("school")["lat"]) == set(seen.query("perp_km <= 5.5")["lat"])
    assert "160°W" in [label.get_text() for label in result.plot("map").axes[0].get_xticklabels()]


def test_strata_that_overlap_are_on_panels_of_their_own(tmp_path):
    shapes = {"N": [box(0, 60, 1, 61)], "S": [box(0, 60, 1, 61)], "E": [box(1, 60, 2, 61)]}
    frames = read_tables(write_survey(tmp_path)) | {"strata": None, "outlines": collection(shapes)}
    panels = fit(frames, "distance").plot("map").axes
    assert [{text.get_text() for text in axes.texts} & {*shapes} for axes in panels] == [
        {*"NE"},
        {"S"},
    ]


def test_without_positions_there_is_no_map(small_fit):
    assert "map" not in small_fit.plots
    assert (small_fit.legs, small_fit.positions) == (None, None)


@pytest.mark.parametrize("name", ["map", "abundance"])
def test_with_96_strata_no_label_covers_another(circumpolar, name):
    figure = circumpolar.plot(name)
    FigureCanvasAgg(figure).draw()
    texts = [t for a in figure.axes for t in (*a.texts, *a.get_yticklabels()) if t.get_text()]
    boxes = [text.get_window_extent() for text in texts]
    assert len(boxes) >= (96 if name == "abundance" else 2)
    assert all(one.count_overlaps(boxes) == 1 for one in boxes)
    assert min(text.get_fontsize() for text in texts) >= 8


def test_the_methods_are_those_that_were_run(cruise, small):
    paragraph, _, *references = cruise.methods.splitlines()
    expected = ["Okamura and Kitakado 2011", "truncation distance of 1.5 nm", "the ship's log"]
    expected += ["no refraction", "weakly informative", "estimator R3", "Student's t"]
    expected += [f"{total(cruise)['abundance']:,.0f} animals", f"okstan {okstan.__version__}"]
    expected += [f"stanli {cruise.run['versions']['stanli']}", "weather and vessel for"]
    assert [words for words in expected if words not in paragraph] == []
    assert [line.partition(",")[0] for line in references] == ["Carpenter", "Fewster", "Okamura"]

    own = {"key": "hn", "adjustment": "cos", "order": 2, "interval": "normal", "truncation": 1}
    other = fit(small, "distance", **own, left_truncation=0.01, g0=0.6, g0_cv=0.2).methods
    expected = [
        "are simulated",
        "half-normal key and cosine adjustments of order 2",
        "0.6 (CV 0.2)",
    ]
    expected += ["maximum likelihood", "estimator R2", "left_truncation = 0.01 nm", "Miller"]
    assert [words for words in expected if words not in other] == []
    assert not re.search("Okamura|Student|taken as 1|AIC|ship's log|Reticle", other)
    assert "DID NOT CONVERGE" in replace(cruise, run=cruise.run | {"converged": False}).methods


def test_the_workbook_has_every_table_and_no_formula(cruise, tmp_path):
    cruise.save(tmp_path, report=False, xlsx=True)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert set(book.sheetnames) == {path.stem for path in tmp_path.glob("*.csv")} | {"about"}
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"n", "s"}
    header, *rows = book["abundance"].values
    table = pd.DataFrame(rows, columns=header)
    pd.testing.assert_frame_equal(table, cruise.abundance, check_dtype=False, rtol=1e-14)
    assert list(next(book["covariance"].values))[1:] == HOSTILE
    cruise.save(tmp_path, report=False)
    assert not (tmp_path / "results.xlsx").exists()  # it would be out of date


def test_a_workbook_of_the_users_is_left_alone(tmp_path):
    out, survey = tmp_path / "out", write_survey(tmp_path / "survey")
    words = ["fit", str(survey), "--method", "distance", "--no-report", "--out", str(out)]
    assert CliRunner().invoke(main, [*words, "--xlsx"]).exit_code == 0
    openpyxl.Workbook().save(out / "results.xlsx")
    theirs = (out / "results.xlsx").read_bytes()
    assert CliRunner().invoke(main, words).exit_code == 0
    for command in (words, ["report", str(out)]):
        assert (
            "would replace: results.xlsx" in CliRunner().invoke(main, [*command, "--xlsx"]).output
        )
    assert (out / "results.xlsx").read_bytes() == theirs


def test_a_result_in_a_notebook(cruise):
    shown = cruise._repr_html_()
    assert f"{total(cruise)['abundance']:,.0f} animals" in shown
    assert all(html.escape(text) in html.escape(html.unescape(shown)) for text in cruise.warnings)
    assert all(f">{html.escape(name)}<" in shown for name in HOSTILE)
    assert "<style" not in shown  # it would restyle the notebook


FAULTS, IN_A_PICTURE = (
    Path(__file__).with_name(f"faults_of_{what}.js").read_text() for what in ("page", "picture")
)
A4_PX = round((210 - 2 * 15) / 25.4 * 96)


@pytest.fixture(scope="module")
def tab():
    if not (chromium := shutil.which("chromium")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("Chromium is not installed.")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        yield browser.new_page()
        browser.close()


@pytest.mark.parametrize("survey", ["cruise", "circumpolar"])
def test_in_a_browser_nothing_is_cut_off_or_overlaps(tab, survey, request):
    page = report_of(request.getfixturevalue(survey))
    tab.set_content(page.replace("<details", "<details open"))
    for media, width in (("screen", 360), ("screen", 1030), ("screen", 1280), ("print", A4_PX)):
        tab.emulate_media(media=media)
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate(FAULTS) == [], (media, width)
    assert b"/MediaBox [0 0 59" in tab.pdf(prefer_css_page_size=True)

    # Within each picture too, in the browser's own fonts.
    for picture in re.findall(r'base64,([^"]*)', page):
        tab.set_content(
            "<!doctype html>" + base64.b64decode(picture).decode().partition('dtd">')[2]
        )
        assert tab.evaluate(IN_A_PICTURE) == []
