"""Warnings about a survey's records, and about what an OK model cannot learn from them."""

import pandas as pd

from okstan.common.messages import Remarks, counted, listed
from okstan.engines.mode import Mode
from okstan.methods.ok.outside_g0 import n_duplicates
from okstan.methods.ok.settings import OKSettings
from okstan.prepare.doubts import ENOUGH_TO_JUDGE, doubt_angles, doubt_duplicates
from okstan.prepare.sample import FEW_DUPLICATES, Sample
from okstan.read.survey import Survey


def doubt_g0(sample: Sample, settings: OKSettings) -> None:
    schools = sample.schools
    watched = schools[schools["mode"] == "IO"]
    seeing = set("".join(watched["pattern"]))
    if idle := sorted(set("".join(watched["platforms"])) - seeing):
        sample.remarks.warn(
            "idle-platform",
            f"Platform {' and '.join(idle)} is on watch in IO mode but sights nothing, which the "
            "model takes as poor eyesight. If it was off watch, correct the column platforms.",
        )
    if settings.g0 is not None:
        return
    cure = "Give an outside estimate with the settings g0 and g0_cv."
    if not (watched["platforms"].str.len() > 1).any():
        sample.remarks.warn(
            "one-platform",
            "One platform cannot determine g(0), and no two worked independently here. "
            f"g(0) and abundance rest on the priors and the form of the hazard. {cure}",
        )
    elif not (n := n_duplicates(sample)):
        sample.remarks.warn(
            "no-duplicates",
            "No school was sighted twice, so g(0) is poorly determined and rests on the priors. "
            f"Check that duplicates share a label in the column school. {cure}",
        )
    elif n < FEW_DUPLICATES:
        sample.remarks.warn(
            "few-duplicates", f"With only {counted(n, 'duplicate')}, g(0) and abundance are rough."
        )


def doubt_grid(sample: Sample, mode: Mode, error: float, tolerance: float) -> None:
    if error > tolerance:
        sample.remarks.warn(
            "integration-error",
            f"The grid's integration error is {error:.1g}, not within {tolerance:g}. Look for "
            "extreme coefficients or distances, or try integration=adaptive.",
        )
    elif not error <= tolerance and not mode.failure:
        sample.remarks.warn(
            "integration-unchecked",
            "integrate_1d failed at the mode, so the grid's integration error is not known. "
            "Look for extreme coefficients or distances.",
        )


def doubt_large_schools(sample: Sample, censor: int, tail_scale: float) -> None:
    """The likelihood sees only that a school reached `censor`, and the fitted tail stands in."""
    sizes = sample.schools["size"]
    large = sizes[sizes >= censor]
    unexplained = (large - censor - 2 * tail_scale).sum()
    if unexplained > 0.1 * sizes.sum():
        sample.remarks.warn(
            "large-schools",
            f"The schools of {censor} and more ({len(large):,}, with a mean of {large.mean():,.0f})"
            " are far larger than the fitted size distribution allows, so abundance is likely too "
            "low. Check their sizes, and raise the setting censor_size to let them count.",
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
            "minute-clock",
            "Every time is a whole minute, but the clock is stated to show seconds. "
            "If it did not, write minute in the column clock.",
        )

    if (unsized := schools["size"].isna()).any():
        remarks.warn(
            "schools-without-size",
            f"Schools without a size ({unsized.sum():,}) are taken to be like the others in their "
            f"stratum. Rows: {listed(schools.loc[unsized, 'rows'])}.",
        )
