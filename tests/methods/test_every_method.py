"""What must hold whatever the method: awkward designs, slips, and changes that mean nothing."""

import csv
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, total, write_survey
from hypothesis import given, settings
from hypothesis import strategies as st

import okstan
from okstan.common.folders import write_folder
from okstan.methods import METHODS

pytestmark = pytest.mark.slow

SIMPLE = {f"formula.{name}": "1" for name in ("log_tau_r", "log_tau_a", "omega")}
SETTINGS = {
    "ok2011": SIMPLE,
    "ok2009": SIMPLE | {"formula.log_phi1": "1"},
    "norway": {"formula": "glare"},
    "distance": {"truncation": "1.5nm"},
    "mrds": {"truncation": "1.5nm", "key": "hn"},
}
SCENARIOS = {
    "norway": {"tracks": 200, "strata": 3, "transects": 3},
    "jarpa": {"schools": 400, "seasons": 1, "regions": 1},
}
FIGURES = ["abundance", "se", "g0", "mean_size", "schools", "transects"]
# Names that okstan uses inside, and that mean nothing in a file.
STRANGERS = (
    "reason group weight counted rows row pattern index name level line span place of_stratum"
)
STRANGERS += " fitted partner outside track_row clock_s start_s duration_h pool value order_s g0 cv"
every_method = pytest.mark.parametrize("method", [method.name for method in METHODS])


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """A method's simulated tables, and their fit."""

    @cache
    def base(method):
        folder = tmp_path_factory.mktemp(method)
        okstan.simulate(
            folder,
            method=method,
            **SCENARIOS.get(method, {"schools": 150, "strata": 3, "transects": 3}),
        )
        tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
        return tables, fit(folder, method, **SETTINGS.get(method, {}))

    return base


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    def run(method, tables, **more):
        folder = write_survey(tmp_path_factory.mktemp("changed"), **tables)
        return fit(folder, method, **SETTINGS.get(method, {}) | more)

    return run


def in_other_units(table, unit):
    for column in table.filter(regex="^(radial|length)_"):
        stem, _, old = column.rpartition("_")
        metres = {"nm": 1852, "km": 1000, "m": 1}
        table = table.assign(**{f"{stem}_{unit}": table.pop(column) * metres[old] / metres[unit]})
    return table


@every_method
@settings(max_examples=3)
@given(
    seed=st.integers(0, 2**31),
    units=st.lists(st.sampled_from(["nm", "km", "m"]), min_size=2, max_size=2),
    names=st.permutations(["NA", "007", "Total", "Sør-Øst", "=1+1", "all", "7", "<b>$x$"]),
)
def test_row_order_units_labels_and_other_columns_change_nothing(
    base, run, method, seed, units, names
):
    (tables, expected), rng = base(method), np.random.default_rng(seed)
    strata = dict(zip(tables["strata"]["stratum"], names, strict=False))
    legs = dict(zip(tables["effort"]["leg"], (f"L{i}" for i in rng.permutation(999)), strict=False))
    changed = {}
    for name, table in tables.items():
        table = table.sample(frac=1, random_state=rng).assign(**dict.fromkeys(STRANGERS.split(), 3))
        table = table.assign(
            **{k: table[k].map(v) for k, v in (("stratum", strata), ("leg", legs)) if k in table}
        )
        changed[name] = in_other_units(table, units[name == "effort"])
    smear = {k: v for k, v in expected.run["settings"].items() if "smear" in k and v}
    found = run(method, changed, **smear).abundance
    ours = found.query("level == 'stratum'").set_index("name").loc[list(strata.values()), FIGURES]
    assert ours.to_numpy() == pytest.approx(
        expected.abundance[FIGURES][: len(strata)].to_numpy(), rel=5e-5
    )
    assert found["se"].iloc[-1] == pytest.approx(total(expected)["se"], rel=5e-5)


@every_method
def test_awkward_strata_keep_their_effort_and_get_a_sound_row(base, run, method):
    tables, expected = base(method)
    strata, effort, sightings = (tables[name] for name in ("strata", "effort", "sightings"))
    names = ["empty", "truncated", "one sighting", "one transect"]
    leg = effort[effort.get("mode", pd.Series("IO", effort.index)).isin(["IO", "PS"])].iloc[[0] * 7]
    leg = leg.assign(
        leg=range(9001, 9008), stratum=np.repeat(names, 2)[:7], transect=[1, 2] * 3 + [1]
    )
    radial, length = (
        sightings.filter(like="radial").columns[0],
        leg.filter(like="length").iloc[0, 0],
    )
    near = 0.3 if radial.endswith("nm") else 500
    extra = sightings.iloc[[0] * 3].assign(leg=[9003, 9005, 9007], platform="A", angle_deg=45)
    extra = extra.assign(**{radial: [30 * near, near, near]})
    own = {"school": [9001, 9002, 9003], "track": list("xyz"), "size": 1}
    result = run(
        method,
        tables
        | {
            "strata": pd.concat(
                [strata, strata.iloc[[0] * 4].assign(stratum=names, region="other")]
            ),
            "effort": pd.concat([effort, leg.drop(columns=["start", "end"], errors="ignore")]),
            "sightings": pd.concat(
                [sightings, extra.assign(**{k: v for k, v in own.items() if k in extra})]
            ),
        },
    )
    rows = result.abundance.set_index("name").loc[names]
    assert result.converged
    assert rows.filter(like="effort_").iloc[:, 0].tolist() == pytest.approx(
        length * np.array([2, 2, 2, 1])
    )
    assert rows["abundance"][:2].tolist() == [0, 0]
    assert rows[["se", "cv", "lower", "upper", "mean_size", "g0"]][:2].isna().all(axis=None)
    assert (rows["cv_encounter"][2:] >= 0.99).all()
    assert (rows["upper"] > rows["abundance"])[2:].all()
    assert total(result)["transects"] == total(expected)["transects"] + 7
    assert any("no sightings" in w and "truncated" in w for w in result.warnings)
    assert any("single transect" in w and "Poisson" in w for w in result.warnings)
    assert "stratum empty" in (
        line := next(s for s in str(result).splitlines() if "stratum empty" in s)
    )
    assert line.split()[-3:] == ["-"] * 3


@every_method
def test_twin_covariates_and_wild_coefficients_are_named(base, run, method):
    tables, _ = base(method)
    swell = np.random.default_rng(1).integers(0, 3, len(tables["effort"]))
    effort = tables["effort"].assign(swell=swell, waves=2 * swell + 1)
    key = "formula.omega" if method.startswith("ok") else "formula"
    result = run(method, tables | {"effort": effort}, **{key: "swell + waves"})
    assert any("say the same thing" in w and "swell, waves" in w for w in result.warnings)
    assert any("do not determine" in w and ".swell" in w for w in result.warnings)


@every_method
def test_the_mode_does_not_depend_on_the_seed(base, tmp_path, method):
    tables, expected = base(method)
    options = {"engine": "stanli", "threads": 1, "settings": SETTINGS.get(method), "seed": 99}
    found = okstan.fit(write_survey(tmp_path, **tables), method=method, **options)
    pd.testing.assert_frame_equal(found.parameters, expected.parameters)


SLIPS = {
    "radians": ("sightings", lambda t: t.assign(angle_deg=np.radians(t["angle_deg"]))),
    "are heaped": ("sightings", lambda t: t.assign(radial_nm=np.ceil(2 * t["radial_nm"]) / 2)),
    "may be metres": ("sightings", lambda t: t.assign(radial_nm=1852 * t["radial_nm"])),
    "may be in metres": ("effort", lambda t: t.assign(length_nm=1852 * t["length_nm"])),
    "times over": ("strata", lambda t: t.assign(area_nm2=t["area_nm2"] / 1000)),
    "far apart": (
        "sightings",
        lambda t: t.assign(angle_deg=t["angle_deg"].mask(t["platform"] == "B", 89)),
    ),
    "repeat earlier": ("sightings", lambda t: pd.concat([t, t[-1:]]).assign(school=None)),
    "counted twice": (
        "effort",
        lambda t: t.assign(start="2020-01-21 10:00", end="2020-01-21 12:00"),
    ),
}


@pytest.mark.parametrize("method", ["ok2011", "distance"])
@pytest.mark.parametrize("slip", SLIPS)
def test_a_likely_slip_is_named(base, tmp_path, method, slip):
    (tables, clean), (name, change) = base(method), SLIPS[slip]
    assert slip not in " ".join(clean.warnings)
    try:
        found = prepared(write_survey(tmp_path, **tables | {name: change(tables[name])}), method)
        said = " ".join(found.all_remarks().warnings)
    except okstan.InputError as error:  # every sighting is beyond the truncation
        said = str(error)
    assert slip in said


def test_labels_stay_text(base, run, tmp_path):
    tables, _ = base("distance")
    names = dict(zip(tables["strata"]["stratum"], ["=1+1", "'@x", "<script>"], strict=True))
    changed = {k: tables[k].replace({"stratum": names}) for k in ("strata", "effort")}
    result = run("distance", tables | changed)
    result.save(tmp_path)
    for path in tmp_path.glob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row}
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8")
    again = okstan.load(tmp_path)
    assert again.run == result.run
    for name in ("abundance", "covariance", "schools"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))


@pytest.mark.parametrize(
    "formula",
    [
        "I(__import__('os').mkdir('{}'))",
        "{{open('{}', 'w')}}",
        "C(vessel, open('{}', 'w'))",
        "I(vessel.to_csv('{}'))",
        "(a + b + c)**99",
        "*".join(f"v{i}" for i in range(40)),
        "I(" + "-" * 1900 + "size)",
        "leg:transect:stratum:vessel:C(length_nm)",
    ],
    ids=range(8),
)
def test_a_survey_s_formula_cannot_run_code_or_run_for_ever(base, tmp_path, formula):
    toml = f'formula.omega = "{formula.format((tmp_path / "made").as_posix())}"'
    with pytest.raises(okstan.InputError, match=r"formula\.omega"):
        prepared(write_survey(tmp_path, **base("distance")[0], settings=toml))
    assert not (tmp_path / "made").exists()


def test_fits_side_by_side_get_a_folder_each(base, tmp_path):
    write_survey(tmp_path / "survey", **base("distance")[0])
    command = [
        sys.executable,
        "-m",
        "okstan",
        "fit",
        "survey",
        "--method",
        "distance",
        "--engine",
        "stanli",
    ]
    started = [
        subprocess.Popen([*command, "--seed", seed], cwd=tmp_path, stdout=subprocess.DEVNULL)
        for seed in "123"
    ]
    assert [process.wait() for process in started] == [0, 0, 0]
    assert {okstan.load(path).run["seed"] for path in (tmp_path / "results").iterdir()} == {1, 2, 3}


def test_writers_to_one_folder_never_mix_their_files(tmp_path):
    def write(n):
        write_folder(tmp_path, dict.fromkeys("abcdef", str(n)))

    with ThreadPoolExecutor(4) as pool:
        for _ in range(20):
            list(pool.map(write, range(4)))
            assert len({path.read_text() for path in tmp_path.iterdir()}) == 1
