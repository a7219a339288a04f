"""Whether a log is physically possible, and the precision of its times and positions."""

import numpy as np
import pandas as pd
import pytest
from helpers import fit, prepared, said, warned
from logs import START, logged, miles, read, steaming

import okstan

SECOND = pd.Timedelta(seconds=1)


def sighted(times):
    rng = np.random.default_rng(3)
    n = len(times)
    return pd.DataFrame({"time": times, "perpendicular_nm": rng.normal(0, 0.5, n).round(3)})


def of_log(folder, log, times, **settings):
    """The warnings, but for those on so small a survey."""
    found = warned(logged(folder, log, sighted(times)), "distance", **settings)
    return {k: v for k, v in found.items() if k not in ("few-schools", "single-transect")}


def closing(n=60):
    """Effort ends at each sighting, for 15 minutes. Returns the log and the sightings' times."""
    watch = np.random.default_rng(1).integers(1200, 3600, n)
    ends = np.cumsum(watch + 900) - 900
    seconds, searched = (
        np.c_[ends - watch, ends].ravel(),
        np.c_[watch.cumsum() - watch, watch.cumsum()],
    )
    rows = {"time": START + seconds * SECOND, "lat": -60 + searched.ravel() / 21_600, "lon": 10}
    log = pd.DataFrame(rows).assign(effort=["on", "off"] * n, transect=np.arange(2 * n) // 20)
    return log, log["time"][1::2].reset_index(drop=True)


def days(n=6, per_day=20):
    """From 06:00 to 16:00, with a fix every 15 minutes by day and by night."""
    log = steaming(minutes=1440 * n, every_s=900, knots=10, course=90)
    clock = log["time"].dt.strftime("%H:%M")
    log["effort"] = clock.map({"06:00": "on", "16:00": "off"})
    log["transect"] = (log["time"].dt.day).where(clock == "06:00")
    seconds = np.random.default_rng(2).integers(0, 36_000, (n, per_day)) + 86_400 * np.c_[:n]
    return log[:-1], pd.Series(START + np.sort(seconds.ravel()) * SECOND)


@pytest.mark.parametrize("way", ["exact", "round", "floor"])
def test_sightings_at_the_end_of_effort_count_with_or_without_seconds(tmp_path, way):
    log, times = closing()
    times = times if way == "exact" else getattr(times.dt, way)("min").dt.strftime("%Y-%m-%d %H:%M")
    assert of_log(tmp_path, log, times) == {}
    assert prepared(tmp_path, "distance").n_schools == 60


@pytest.mark.parametrize(("late_s", "kept"), [(10, 60), (200, 30)])
def test_sightings_that_crowd_just_outside_effort_are_named(tmp_path, late_s, kept):
    log, times = closing()
    times += np.tile([late_s, -late_s], 30) * SECOND
    assert "row 2, 4, 6" in of_log(tmp_path, log, times)["sightings-beside-effort"]
    assert prepared(tmp_path, "distance").n_schools == kept


def test_a_stray_sighting_just_after_effort_stays_off_effort(tmp_path):
    log, times = days()
    times[len(times)] = START + 36_020 * SECOND
    assert of_log(tmp_path, log, times) == {}
    assert prepared(tmp_path, "distance").reasons == {"off effort": 1}


@pytest.mark.parametrize("per_day", [20, 1])
@pytest.mark.parametrize("forgotten", [[], [1], [0, 1, 2, 3, 4]])
def test_effort_that_stays_on_overnight(tmp_path, forgotten, per_day):
    log, times = days(per_day=per_day)
    log.loc[log.index[log["effort"] == "off"][forgotten], "effort"] = None
    found = of_log(tmp_path, log, times)
    assert set(found) == ({"effort-never-ends"} if forgotten else set())


def test_a_watch_round_the_clock_with_sightings_is_sound(tmp_path):
    times = pd.Series(START + np.random.default_rng(1).integers(0, 3 * 86_400, 150) * SECOND)
    assert of_log(tmp_path, steaming(minutes=3 * 1440, every_s=600, course=90), times) == {}


def test_an_off_that_is_forgotten_at_noon(tmp_path):
    log, times = days()
    clock = log["time"].dt.strftime("%H:%M")
    log["effort"] = log["effort"].fillna(clock.map({"11:00": "off", "12:00": "on"}))
    times = times[times.dt.hour != 11]
    assert of_log(tmp_path, log, times) == {}
    log.loc[20, "effort"] = None
    assert "on already, at row 26" in of_log(tmp_path, log, times)["effort-never-ends"]


@pytest.mark.parametrize("last", ["on", "off"])
def test_a_log_of_only_the_rows_on_effort(tmp_path, last):
    log = steaming(minutes=330, every_s=600, knots=10)
    log = log.assign(transect=log.index // 9, effort=["on"] * 33 + [last])[log.index % 9 < 7]
    warning = of_log(tmp_path, log, log["time"][[1, 2, 10]])["effort-never-ends"]
    assert "15.0 nm (27%) lie between two transects" in warning


def test_a_speed_that_no_ship_makes_needs_to_be_confirmed(tmp_path):
    log = steaming(knots=105)
    assert "105 knots" in of_log(tmp_path, log, log["time"][1:4])["unlikely-speed"]
    assert of_log(tmp_path, log, log["time"][1:4], speed_kn=100) == {}
    assert of_log(tmp_path, log.assign(speed_kn=100), log["time"][1:4]) == {}
    slow = steaming(knots=5, speed_kn=10)
    assert "but speed_kn is 10" in of_log(tmp_path, slow, log["time"][1:4])["unlikely-speed"]


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_whole_minutes_of_arc_give_one_length_however_they_are_spelt(tmp_path, decimals):
    log = steaming(minutes=600, every_s=300, knots=10, course=33)
    lat, lon = ((60 * log[axis]).round().astype(int) for axis in ("lat", "lon"))
    spelt = log.assign(
        lat=[f"{-m // 60} {-m % 60} S" for m in lat], lon=[f"{m // 60} {m % 60} E" for m in lon]
    )
    exact, warning = read(tmp_path, spelt)
    found = read(
        tmp_path, log.assign(lat=(lat / 60).round(decimals), lon=(lon / 60).round(decimals))
    )
    assert (miles(found[0]), found[1]) == (pytest.approx(miles(exact), rel=1e-9), warning)
    assert "so rounded" in warning


@pytest.mark.parametrize(("lat", "lon"), [(54, 1.05), (54, 10), (54, 0.2), (0.5, 120), (1.2, 2)])
def test_a_receivers_positions_that_have_lost_their_leading_zeros(tmp_path, lat, lon):
    log = steaming(lat=lat, lon=lon)
    packed = {axis: (log[axis] // 1 * 100 + log[axis] % 1 * 60).round(5) for axis in ("lat", "lon")}
    columns = {"lat": packed["lat"], "ns": "N", "lon": packed["lon"], "ew": "E"}
    survey, warnings = read(tmp_path, log.drop(columns=["lat", "lon"]).assign(**columns))
    assert (miles(survey), warnings) == (pytest.approx(24, rel=1e-5), "")
    assert survey.effort["lon_start"].item() == pytest.approx(lon)


@pytest.mark.parametrize(("more", "lat"), [({}, 50.1), ({"lat_hemisphere": "S"}, -50.1)])
def test_degrees_and_minutes_in_columns_of_their_own(tmp_path, more, lat):
    log = steaming(lat=50.1, lon=5.2)
    for axis in ("lat", "lon"):
        log[f"{axis}_deg"], log[f"{axis}_min"] = log[axis].astype(int), log.pop(axis) % 1 * 60
    survey, _ = read(tmp_path, log.assign(**more))
    assert (miles(survey), survey.effort["lat_start"].item()) == pytest.approx((24, lat), rel=1e-5)


@pytest.mark.parametrize("zeros", ["0", ""])
def test_a_receivers_times_with_a_fraction_of_a_second(tmp_path, zeros):
    log = steaming()
    log["time"] = zeros + log["time"].dt.strftime("%H%M%S.00").str[1:]
    survey, _ = read(tmp_path, log, sightings=sighted(["06:30:30"]))
    assert (miles(survey), survey.effort["speed_kn"].item()) == pytest.approx((24, 12), rel=1e-5)


@pytest.mark.parametrize("scatter", [0, 2e-5])
def test_rows_of_one_moment_make_no_leg(tmp_path, scatter):
    log = steaming(every_s=600, beaufort=3)
    first = log[:1].assign(beaufort=None, lat=log["lat"][0] - scatter)
    last = log[-1:].assign(effort="on", beaufort=5)
    survey, _ = read(tmp_path, pd.concat([first, log[:-1], last, log[-1:]]))
    assert survey.effort["beaufort"].to_list() == [3]
    assert miles(survey) == pytest.approx(24 + 60.16 * scatter, rel=1e-6)


def test_a_logs_own_column_may_have_the_name_of_a_quantity(tmp_path):
    log, times = days()
    plain = fit(logged(tmp_path, log, sighted(times)), "distance", key="hn")
    found = fit(logged(tmp_path, log.assign(area_nm2=1000), sighted(times)), "distance", key="hn")
    pd.testing.assert_frame_equal(found.abundance, plain.abundance)
    assert set(found.legs["area_nm2"]) == {"1000"}


def test_the_times_that_place_the_sightings_are_not_called_unused(tmp_path):
    assert okstan.read_survey(logged(tmp_path, steaming())).has_log
    assert "not used" not in said(tmp_path, "distance")[1]


def test_a_log_with_no_seconds_keeps_the_sightings_that_end_its_effort(tmp_path):
    log, times = closing()
    assert of_log(tmp_path, log.assign(time=log["time"].dt.floor("min")), times) == {}
    assert prepared(tmp_path, "distance").n_schools == 60


def test_an_event_with_no_seconds_is_no_jump(tmp_path):
    log = steaming(every_s=600)
    later = log[3:4].copy().assign(transect="next")
    later[["lat", "lon"]] += 54 / 600 * log[["lat", "lon"]].diff().loc[4]  # 54 s after the fix
    log.loc[4:, "transect"] = "next"
    survey, warnings = read(tmp_path, pd.concat([log[:4], later, log[4:]]))
    assert (miles(survey), warnings) == (pytest.approx(24, rel=1e-5), "")


def test_each_ship_has_a_clock_of_its_own(tmp_path):
    (first, at_ends), (second, within) = closing(12), closing(150)
    log = pd.concat([first.assign(vessel="X"), second.assign(vessel="Y", lon=20)])
    sightings = sighted(pd.concat([at_ends + 40 * SECOND, within - 300 * SECOND]))
    logged(tmp_path, log, sightings.assign(vessel=["X"] * 12 + ["Y"] * 150))
    assert "row 2 to 13" in warned(tmp_path, "distance")["sightings-beside-effort"]
    assert prepared(tmp_path, "distance").n_schools == 162


def test_times_that_are_rounded_to_five_minutes_are_named(tmp_path):
    log, times = closing()
    assert (
        "within 5 minutes"
        in of_log(tmp_path, log, times.dt.round("5min"))["sightings-beside-effort"]
    )
