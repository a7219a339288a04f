"""Other people's surveys are sound, so nothing in them is taken for a slip."""

import re

import pandas as pd
import pytest
from helpers import SHARED_SURVEYS, needs_shared, prepared, write_survey

pytestmark = [pytest.mark.slow, needs_shared]

# What is true of some of them, and is no slip.
OF_THE_DATA = re.compile(
    "are heaped|two observers|species are pooled|With only|single transect|no sightings"
    "|Schools without a size|One platform|no effort|Truncation drops"
)
FLATFILES = {
    "minke/flatfile.csv": "nm,nm,nm2",
    "minke_clusters/flatfile.csv": "nm,nm,nm2",
    "wren_lt/flatfile.csv": "m,km,ha",
    "etp_dolphins/flatfile.csv": "nm,nm",
    "golf_tees/flatfile.csv": "m,m,m2",
    "golf_tees/detections.csv": "m",
    "crabeater_seals/flatfile.csv": "m,km,km2",
    "scans94_porpoise/flatfile.csv": "km,km,km2",
    "nefsc_fin_2011_2013/ship_detections.csv": "km",
    "distance_adjustments/ducknest.csv": "m,km",
    "distance_adjustments/capercaillie.csv": "m,km,ha",
    "distance_adjustments/LTExercise.csv": "m,km,km2",
}


def slips(survey, method="distance", **settings):
    warnings = prepared(survey, method, **settings).all_remarks().warnings
    return [warning for warning in warnings if not OF_THE_DATA.search(warning)]


def table(name):
    return pd.read_csv(SHARED_SURVEYS / name, dtype={"species": str})


@pytest.mark.parametrize("name", FLATFILES)
def test_flatfiles(name):
    assert slips(SHARED_SURVEYS / name, units=FLATFILES[name]) == []


@pytest.mark.parametrize(
    ("name", "method", "settings"),
    [
        ("whiceas_2020/humpback", "ok2011", {"truncation": "5.5km"}),
        ("whiceas_2020/humpback", "distance", {}),
        ("nefsc_sperm_2013/two_teams", "ok2011", {"truncation": "7.6km", "speed_kn": 10}),
        ("nefsc_sperm_2013/two_teams", "distance", {}),
        ("scans94_porpoise/okstan", "distance", {}),
        ("amapps_ship_two_teams/okstan_nes_rorquals", "distance", {}),
    ],
)
def test_folders(name, method, settings):
    assert slips(SHARED_SURVEYS / name, method, **settings) == []


@pytest.mark.parametrize("method", ["ok2011", "distance"])
@pytest.mark.parametrize(
    ("folder", "segments"),
    [("whiceas_2020", "segments"), ("noaa_pacific_1986_2020", "segments_whiceas_2017_2020")],
)
def test_logs_whose_searching_pauses_within_a_leg(tmp_path, folder, segments, method):
    ours = {"segment_id": "leg", "start_time": "start", "end_time": "end", "school_size": "size"}
    effort, sightings, strata = (
        table(f"{folder}/{name}.csv").rename(columns=ours)
        for name in (segments, "sightings", "strata")
    )
    sightings = sightings.dropna(subset="leg").astype({"leg": int})
    effort = effort.assign(transect=effort["start"].str[:10], mode="CL")
    write_survey(
        tmp_path, strata=strata, effort=effort, sightings=sightings.drop(columns="stratum")
    )
    assert slips(tmp_path, method, truncation="5.5km") == []


@pytest.mark.parametrize(
    "name", ["noaa_pacific_1986_2020/sightings.csv", "whiceas_2020/humpback_detection_pool.csv"]
)
def test_sightings_alone_with_mean_sizes_below_one(tmp_path, name):
    sightings = table(name).rename(columns={"school_size": "size", "pool_species": "species"})
    write_survey(tmp_path, strata=None, effort=None, sightings=sightings.assign(mode="CL"))
    assert slips(tmp_path, "ok2011", truncation="5.5km", speed_kn=10) == []
    sizes = prepared(tmp_path, truncation="5.5km", speed_kn=10).models[0].sample.schools["size"]
    assert sizes.min() == 1


@pytest.mark.parametrize("name", ["jantho_primate", "nass95_dolphin", "alboran_beaked"])
def test_positions_across_and_ahead(tmp_path, name):
    unit = "m" if name == "alboran_beaked" else "km"
    ours = {"x": f"perpendicular_{unit}", "y": f"forward_{unit}"}
    sightings = table(f"{name}/sightings.csv").dropna(subset="x").rename(columns=ours)
    assert slips(write_survey(tmp_path, strata=None, effort=None, sightings=sightings)) == []


def test_the_segments_of_a_transect_are_no_copies(tmp_path):
    effort = table("nefsc_fin_2011_2013/ship_segments.csv")
    sightings = table("nefsc_fin_2011_2013/ship_detections.csv").query("detected == 1")
    ours = {"Sample.Label": "leg", "Effort": "length_km", "distance": "perpendicular_km"}
    sightings = sightings.rename(columns=ours | {"object": "school"})
    write_survey(
        tmp_path,
        strata="stratum,area_km2\nall,200000",
        effort=effort.rename(columns=ours).assign(
            stratum="all", transect=lambda t: t["leg"].str.partition(".")[0]
        ),
        sightings=sightings.assign(platform=sightings.pop("observer").map({1: "A", 2: "B"})),
    )
    assert slips(tmp_path) == []
