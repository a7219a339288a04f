"""The truth of the Antarctic replicas: the 96 published strata, and what data/replica adds."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from okstan.common.published import DATA, published
from okstan.methods.ok.simulation.cues import Coefficients, Floats

BAD_WEATHER = {"ok2011": 4, "ok2009": 3}
# The shares of Beaufort 0 to 2 in calm effort, and of 3 to 5 in rough effort. They are invented.
CALM, ROUGH = np.array([0.1, 0.3, 0.6, 0, 0, 0]), np.array([0, 0, 0, 0.4, 0.4, 0.2])
ICE_SLOPE = -0.7  # of log phi1 on log(distance + 1)
THIRD_VESSEL = ("1985/86 V EM", "1985/86 V WM", "1986/87 II EM")  # the middle strata
# The surveys that Table 3 of 2009 takes only a part of, and the one that it leaves out.
IN_PART, NOT_COUNTED = ("1993/94 I ", "1996/97 II ", "2002/03 V "), "1991/92 V "


@dataclass(frozen=True, eq=False)
class Truth:
    # With the name of each one's `hazard`, and the columns that data/replica/README.md describes.
    strata: pd.DataFrame
    hazards: dict[str, Coefficients]


@cache
def truth_of(method: str) -> Truth:
    tuned, values = (
        pd.read_csv(DATA / "replica" / f"{method}_{name}.csv")
        for name in ("strata", "coefficients")
    )
    hazards: dict[str, dict[str, dict[str, float]]] = {}
    for hazard, parameter, term, value in values.itertuples(index=False):
        hazards.setdefault(hazard, {}).setdefault(parameter, {})[term] = value
    strata = design_of(method).drop(columns=tuned.columns[1:], errors="ignore")
    return Truth(strata.merge(tuned, on="stratum"), dict(hazards))


def design_of(method: str) -> pd.DataFrame:
    """Table 1 of 2009, with what follows from it by a rule."""
    strata = published("ok2009_strata", duplicates="definite")
    strata = strata.assign(
        side=np.where(strata["stratum"].str.startswith("W"), "W", "E"),
        stratum=strata["season"] + " " + strata["region"] + " " + strata["stratum"],
        year=strata["season"].str[:4].astype(int) + 1,
        phi1=strata["mean_school_size"].fillna(2) - 1,
        hazard=strata["set"] + (" " + strata["region"] if method == "ok2009" else ""),
    )
    # Each stratum lies at the distance from the ice that gives it its published mean size.
    largest = strata.groupby(["set", "region", "side"])["phi1"].transform("max")
    return strata.assign(
        speed_kn=np.where(strata["year"] <= 1987, 12, 11.5),
        ice_edge_nm=((strata["phi1"] / largest) ** (1 / ICE_SLOPE) - 1).round(1),
        vessel=_vessels(strata),
        counted=_counted_once(strata) if method == "ok2011" else 1.0,
    )


def beaufort_shares(rough: Floats) -> Floats:
    """A row for each share of rough effort, and a column for each Beaufort from 0."""
    return np.outer(1 - rough, CALM) + np.outer(rough, ROUGH)


def _vessels(strata: pd.DataFrame) -> pd.Series:
    """The paper does not say which was where. SM1 gets the half of the schools whose strata have
    wide strips for their Area and mean size."""
    width = strata["esw_nm"] / np.sqrt(1 + strata["phi1"])
    width /= width.groupby([strata["set"], strata["region"]]).transform("mean")
    two = strata.loc[width.sort_values(ascending=False).index].query("stratum not in @THIRD_VESSEL")
    schools = two.groupby("set")["n_schools"]
    wider = schools.cumsum() - two["n_schools"] / 2 < schools.transform("sum") / 2
    return wider.map({True: "SM1", False: "SM2"}).reindex(strata.index, fill_value="K27")


def _counted_once(strata: pd.DataFrame) -> pd.Series:
    """The share of each stratum that gives its Area the size in Table 1 of 2011.

    An Area with no repeated survey is up to 1% larger there than the sum of its strata.
    """
    keys, name = [strata["set"], strata["region"]], strata["stratum"].str
    printed = published("ok2011_areas", run="preferred").set_index(["set", "region"])["area_nm2"]
    area = strata["area_nm2"].mask(name.startswith(NOT_COUNTED), 0)
    whole = ~name.startswith(IN_PART) & name.startswith(IN_PART).groupby(keys).transform("any")
    left = printed[pd.MultiIndex.from_arrays(keys)].to_numpy()
    left = left - area.where(whole, 0).groupby(keys).transform("sum")
    share = left / area.mask(whole, 0).groupby(keys).transform("sum")
    return share.mask(whole, 1).mask(area == 0, 0)
