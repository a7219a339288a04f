"""Warnings about what an OK model cannot learn from a survey."""

from okstan.engines.mode import Mode
from okstan.prepare.sample import Sample
from okstan.settings import Settings


def doubt_g0(sample: Sample, settings: Settings) -> None:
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
