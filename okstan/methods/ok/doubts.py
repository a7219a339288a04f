"""Warnings about a survey's records, and about what an OK model cannot learn from them."""

import pandas as pd

from okstan.common.messages import Remarks, listed
from okstan.engines.mode import Mode
from okstan.methods.ok.settings import OKSettings
from okstan.prepare.doubts import ENOUGH_TO_JUDGE, doubt_angles, doubt_duplicates
from okstan.prepare.sample import Sample
from okstan.read.survey import Survey


def doubt_g0(sample: Sample, settings: OKSettings) -> None:
    schools = sample.schools
    watched = schools[schools["mode"] == "IO"]
    seeing = set("".join(watched["pattern"]))
    if idle := sorted(set("".join(watched["platforms"])) - seeing):
        sample.remarks.warn(
            f"Platform {' and '.join(idle)} is on watch in IO mode but sights nothing, which the "
            "model takes as poor eyesight. If it was off watch, correct the column platforms."
        )
    if settings.g0 is not None:
        return
    cure = "Give an outside estimate with the settings g0 and g0_cv."
    if not (watched["platforms"].str.len() > 1).any():
        sample.remarks.warn(
            "One platform cannot determine g(0), and no two worked independently here. "
            f"g(0) and abundance rest on the priors and the form of the hazard. {cure}"
        )
    elif schools["pattern"].isin(["A", "B", "C", "CL"]).all():
        sample.remarks.warn(
            "No school was sighted twice, so g(0) is poorly determined and rests on the priors. "
            f"Check that duplicates share a label in the column school. {cure}"
        )


def doubt_grid(sample: Sample, mode: Mode, error: float, tolerance: float) -> None:
    if error > tolerance:
        sample.remarks.warn(
            f"The grid's integration error is {error:.1g}, not within {tolerance:g}. Look for "
            "extreme coefficients or distances, or try integration=adaptive."
        )
    elif not error <= tolerance and not mode.failure:
        sample.remarks.warn(
            "integrate_1d failed at the mode, so the grid's integration error is not known. "
            "Look for extreme coefficients or distances."
        )


def doubt_large_schools(sample: Sample, censor: int, tail_scale: float) -> None:
    """The likelihood sees only that a school reached `censor`, and the fitted tail stands in."""
    sizes = sample.schools["size"]
    large = sizes[sizes >= censor]
    unexplained = (large - censor - 2 * tail_scale).sum()
    if unexplained > 0.1 * sizes.sum():
        sample.remarks.warn(
            f"The schools of {censor} and more ({len(large):,}, with a mean of {large.mean():,.0f})"
            " are far larger than the fitted size distribution allows, so abundance is likely too "
            "low. Check their sizes, and raise the setting censor_size to let them count."
        )


def doubt_records(
    survey: Survey,
    records: pd.DataFrame,
    schools: pd.DataFrame,
    truncation: float,
    remarks: Remarks,
) -> None:
    doubt_duplicates(survey, records, schools, truncation, remarks)
    doubt_angles(records, remarks)

    times = records.loc[records["clock"] == "second", "time"].dropna()
    if len(times) >= ENOUGH_TO_JUDGE and (times % 60 == 0).all() and schools["delay_s"].count():
        remarks.warn(
            "Every time is a whole minute, but the clock is taken to show seconds. "
            "If it did not, write minute in a column clock."
        )

    if (unsized := schools["size"].isna()).any():
        remarks.warn(
            f"Schools without a size ({unsized.sum():,}) are taken to be like the others in their "
            f"stratum. Rows: {listed(schools.loc[unsized, 'rows'])}."
        )
