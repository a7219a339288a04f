"""The Norwegian variance of the encounter rate: by the MMPP, beside the design-based one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.estimate.base import Estimates
from okstan.estimate.delta import Delta
from okstan.estimate.encounter import encounter_parts, transect_animals
from okstan.methods.norway.clustering import excess, stretched
from okstan.methods.norway.settings import NorwaySettings
from okstan.model.base import Derived, Model, Solution
from okstan.prepare.sample import Sample

DESIGN_EXCESS = 1.4


def estimate(model: Model, solution: Solution, settings: NorwaySettings) -> Estimates:
    delta, sample, widths = Delta(model, solution, settings), model.sample, solution.leg_widths
    by_design = encounter_parts(at_mean_width(sample, widths), delta.derived, settings.variance)
    if settings.variance != "MMPP" or sample.legs is None or widths is None:
        return delta.estimates(by_design)
    found = delta.estimates(clustered_parts(sample, delta.derived, widths))
    beside, _ = delta.tabulate(delta.derived, by_design)
    abundance = found.abundance.join(beside[["cv", "cv_encounter"]].add_suffix("_design"))
    ours, theirs = abundance[["cv", "cv_design"]].iloc[-1]
    if theirs > DESIGN_EXCESS * ours or ours > DESIGN_EXCESS**2 * theirs:
        sample.remarks.warn(
            "variances-disagree",
            f"The CV is {ours:.2f} by the MMPP, but {theirs:.2f} by the spread between "
            "transects. With many transects, prefer the second: variance=R3.",
        )
    return replace(found, abundance=abundance)


def at_mean_width(sample: Sample, leg_widths: Floats | None) -> Sample:
    """Where each leg's half-width is known, a transect weighs by the area that it covered."""
    if leg_widths is None or sample.legs is None:
        return sample
    legs = sample.legs.assign(length_nm=stretched(sample.legs, leg_widths))
    transects = legs.groupby(["stratum", "transect"], as_index=False)["length_nm"].sum()
    return replace(sample, transects=transects)


def clustered_parts(sample: Sample, derived: Derived, leg_widths: Floats) -> pd.DataFrame:
    """As `encounter_parts`: the variance of a Poisson count, and what clustering adds to it.

    The second is fitted to all the strata at once, so it has the degrees of freedom of them all.
    """
    sums = transect_animals(sample, derived.mean_size[0] / derived.esw[0]).groupby("stratum").sum()
    added = excess(sample, leg_widths)[sums.index] * sums["animals"] ** 2
    pooled = len(sample.transects) - len(sums) or np.inf
    return pd.concat(
        pd.DataFrame({"variance": part / sums["length_nm"] ** 2, "df": df, "source": source})
        for source, (part, df) in enumerate([(sums["squares"], np.inf), (added, pooled)])
    )
