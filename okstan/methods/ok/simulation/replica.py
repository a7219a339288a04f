"""A simulated replica of CPII and CPIII, written in raw IDCR codes. No record in it is real."""

from typing import Any

import numpy as np
import pandas as pd

from okstan.methods.ok.simulation.antarctic import BAD_WEATHER, beaufort_shares, truth_of
from okstan.methods.ok.simulation.cues import Coefficients, Floats, recorded_sizes
from okstan.methods.ok.simulation.records import START, make_records
from okstan.methods.ok.simulation.scenario import TRUNCATION_NM, Scenario
from okstan.methods.ok.simulation.survey import STRIP_NM, sighted

LEGS = ("IO", "CL", "IO", "IO", "CL", "IO")  # of a transect
BH_SHARE = 0.02  # of the IO legs of CPIII
POSSIBLE_SHARE = 0.02  # of the IO schools, as between Tables 1 and 8 of 2009
SPECIES = {"04": 0.7, "91": 0.2, "92": 0.03, "39": 0.07}
OTHER_SPECIES = 0.03  # more records, of a code that is not minke
EXPERIMENT = 100  # schools


def make_replica(method: str, seed: int) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    truth, rng = truth_of(method), np.random.default_rng(seed)
    legs = _legs(truth.strata, method, rng)
    parts: list[pd.DataFrame] = []
    for name, own in legs.groupby("hazard"):
        density = own["abundance"] / (1 + own["phi1"]) / own["area_nm2"] * own["crowding"]
        counts = rng.poisson(2 * STRIP_NM * own["length_nm"] * density)
        schools = sighted(own, counts, Scenario(), truth.hazards[name], rng, BAD_WEATHER[method])
        records = make_records(schools, Scenario(), truth.hazards[name], rng)
        parts.append(records.assign(school=records["school"] + sum(len(part) for part in parts)))
    records = pd.concat(parts, ignore_index=True).join(
        legs.set_index("leg")[["mode", "year", "speed_kn", "clock"]], on="leg"
    )
    records["time"] = pd.to_datetime(records["time"])

    tables = {
        "strata": truth.strata[
            ["stratum", "area_nm2", "set", "region", "season", "side", "ice_edge_nm"]
        ],
        "effort": _effort(legs, rng),
        "sightings": _coded(_with_possible_duplicates(records), rng),
        "size_experiment": _experiment(next(iter(truth.hazards.values())), rng),
    }
    counted = truth.strata[truth.strata["counted"] > 0]
    if method == "ok2011":
        tables["blocks"] = counted[["region", "stratum"]].assign(
            block=counted["region"] + " " + counted["season"],
            area_nm2=(counted["area_nm2"] * counted["counted"]).round(1),
        )
    once = counted["abundance"] * counted["counted"]
    by_area = once.groupby([counted["set"], counted["region"]]).sum()
    record = {
        "totals": by_area.groupby("set").sum().astype(float).to_dict(),
        "regions": {
            name: own.droplevel(0).astype(float).to_dict() for name, own in by_area.groupby("set")
        },
        "strata": truth.strata.set_index("stratum")["abundance"].astype(float).to_dict(),
        "parameters": truth.hazards,
    }
    return tables, record


def _legs(strata: pd.DataFrame, method: str, rng: np.random.Generator) -> pd.DataFrame:
    """The published effort is that in IO mode, and closing mode's is added to it."""
    legs = strata.loc[strata.index.repeat(strata["n_transects"] * len(LEGS))].reset_index()
    n, place = len(legs), legs.groupby("stratum").cumcount()
    legs = legs.assign(
        leg=np.arange(1, n + 1),
        transect=place // len(LEGS) + 1,
        mode=np.take(LEGS, place % len(LEGS)),
    )
    in_io = legs["mode"] == "IO"
    share = (legs["closing"] / LEGS.count("CL")).mask(in_io, 1 / LEGS.count("IO"))
    legs["length_nm"] = share * legs["effort_nm"] / legs["n_transects"]
    # Schools crowd on some transects: the density of each is a gamma variate with mean 1.
    variance = legs["patchiness"].to_numpy()[:: len(LEGS)]
    legs["crowding"] = rng.gamma(1 / variance, variance).repeat(len(LEGS))
    legs["preset_kn"] = legs["speed_kn"]
    if method == "ok2009":  # the 2011 method takes every ship to keep the preset speed
        legs["speed_kn"] += rng.choice([-1, -0.5, 0, 0.5], n)
    first_day = pd.to_datetime(legs["year"].astype(str) + "-01-01")
    # A leg a day in each stratum.
    legs["start_h"] = (first_day - START) / pd.Timedelta(hours=1) + 24 * place - 24 * 15 + 6
    bh = (legs["set"] == "CPIII") & in_io & (rng.random(n) < BH_SHARE)
    return legs.assign(
        platforms=np.where(in_io, "ABC", "AC"),
        clock=np.where(legs["year"] <= 1989, "minute", "second"),
        beaufort=_beaufort(legs["rough"].to_numpy(), rng),
        activity=np.where(bh, "BH", ""),
    )


def _beaufort(rough: Floats, rng: np.random.Generator) -> np.ndarray:
    return rng.multinomial(1, beaufort_shares(rough)).argmax(axis=1)


def _effort(legs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Times and speeds in place of lengths, and nothing that the IDCR rules supply."""
    start = START + pd.to_timedelta(legs["start_h"], unit="h")
    end = start + pd.to_timedelta((3600 * legs["length_nm"] / legs["speed_kn"]).round(), unit="s")
    unknown = (legs["speed_kn"] == legs["preset_kn"]) & (rng.random(len(legs)) < 0.1)
    speed = legs["speed_kn"].mask(unknown, rng.choice([888, 999], len(legs))).map("{:g}".format)
    columns = legs[["leg", "stratum", "transect", "mode", "activity", "vessel", "beaufort"]]
    return columns.assign(start=start, end=end, speed_kn=speed)


def _with_possible_duplicates(records: pd.DataFrame) -> pd.DataFrame:
    """Marks the pairs of schools that look most alike. They are in truth two, so that the definite
    duplicates alone are the model's own."""
    angle = np.radians(records["angle_deg"])
    records = records.assign(
        x=records["radial_nm"] * np.sin(angle).abs(),
        y=records["radial_nm"] * np.cos(angle),
        duplicate="definite",
    )
    inside = records[(records["mode"] == "IO") & (records["x"] < TRUNCATION_NM)]
    alone = inside[~records["school"].duplicated(keep=False)[inside.index]].reset_index()
    pairs = alone[alone["platform"] == "A"].merge(
        alone[alone["platform"] == "B"], on="leg", suffixes=("_a", "")
    )
    pairs = pairs.iloc[np.argsort((pairs["x"] - pairs["x_a"]).abs().to_numpy(), kind="stable")]
    pairs = (
        pairs.drop_duplicates("index_a")
        .drop_duplicates("index")
        .head(round(POSSIBLE_SHARE * inside["school"].nunique()))
    )
    tick = np.where(pairs["clock"] == "minute", 60, 1)
    later = pd.to_timedelta(
        tick * (3600 * (pairs["y_a"] - pairs["y"]) / pairs["speed_kn"] / tick).round(), unit="s"
    )
    changed = {
        "school": pairs["school_a"],
        "time": pairs["time_a"] + later,
        "angle_deg": np.copysign(pairs["angle_deg"], pairs["angle_deg_a"]),
    }
    for column, values in changed.items():
        records.loc[pairs["index"], column] = values.to_numpy()
    records.loc[pairs["index"], "duplicate"] = "possible"
    return records


def _coded(records: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Platform and species codes, and records that the IDCR rules should remove."""
    same_cue = records.duplicated(["school", "time", "radial_nm"], keep=False)
    with_bridge = (same_cue & (records["platform"] == "C")).groupby(records["school"]).transform(
        "any"
    ) & same_cue
    codes = records["platform"].map({"A": 1, "B": 2, "C": 3}) + 4 * with_bridge
    codes += (codes == 3) & (rng.random(len(records)) < 0.3)
    species = rng.choice(list(SPECIES), records["school"].max() + 1, p=list(SPECIES.values()))
    records = records.assign(platform=codes, species=species[records["school"]])[codes < 7]

    tracked = records[(records["mode"] == "CL") & (records["year"] == 1988)].sample(
        frac=0.3, random_state=rng
    )
    tracked = tracked.assign(platform=2, time=tracked["time"] + pd.Timedelta(minutes=2))
    others = records.sample(frac=OTHER_SPECIES, random_state=rng).assign(
        species="07", duplicate="definite"
    )
    others["school"] = records["school"].max() + 1 + np.arange(len(others))
    columns = [
        "leg",
        "school",
        "duplicate",
        "platform",
        "time",
        "radial_nm",
        "angle_deg",
        "size",
        "confirmed",
        "species",
    ]
    return pd.concat([records, tracked, others]).sort_values(["leg", "time"], kind="stable")[
        columns
    ]


def _experiment(truth: Coefficients, rng: np.random.Generator) -> pd.DataFrame:
    """Schools whose size is guessed in IO mode, and then confirmed by closing."""
    size = rng.choice([1, 2, 3, 4, 5], EXPERIMENT, p=[0.35, 0.3, 0.15, 0.12, 0.08])
    beaufort = _beaufort(np.full(EXPERIMENT, 2 / 3), rng)
    schools = pd.DataFrame(
        {
            "size": size,
            "log_size": np.log(size),
            "x": rng.uniform(0, 1, EXPERIMENT).round(2),
            "y": 1,
            "mode": "IO",
        }
    )
    never = {name: {"Intercept": -np.inf} for name in ("confirm_io", "confirm_cl")}
    guessed = recorded_sizes(schools, {**truth, **never}, rng)["size"]
    return pd.DataFrame(
        {
            "recorded_size": guessed,
            "true_size": size,
            "perpendicular_nm": schools["x"],
            "beaufort": beaufort,
        }
    )
