"""Warnings about a fitted detection function. `x` has the schools' distances, in nm."""

import numpy as np
from scipy import special

from okstan.common.messages import listed
from okstan.engines.base import Floats
from okstan.methods.conventional.flat import FlatKeys
from okstan.methods.conventional.terms import Form
from okstan.model.coefficients import Coefficients
from okstan.prepare.sample import Sample


def count_zeros(sample: Sample, x: Floats, form: Form) -> int:
    """The schools that were recorded on the line. JARPA's smearing moves them a little off it."""
    recorded = sample.survey.sightings["perpendicular_nm"].reindex(sample.schools.index)
    return int(max((x < 1e-12).sum(), (recorded < 1e-12).sum() * (form.edges is None)))


def doubt_spike(sample: Sample, x: Floats, half_width: float, w: float, form: Form) -> None:
    # A shoulder would put about as many schools in the first twentieth as in each of the next.
    reach = float(np.quantile(x, 0.95))
    near, next_out = (x <= reach / 20).sum(), (x <= reach / 5).sum()
    spike = near > 0.45 * next_out and special.bdtrc(near - 1, next_out, 1 / 4) < 0.01
    narrow = half_width < min(reach, w) / 10
    if (spike or narrow) and not form.left and form.edges is None:
        sample.remarks.warn(
            "spike-at-zero",
            f"The distances have a spike at zero: {near:,} of {len(x):,} schools are "
            f"within {sample.survey.units.show_distance(reach / 20)}, and "
            f"{count_zeros(sample, x, form):,} exactly on the line. With no shoulder, abundance "
            "depends much on the key. Look for rounding to zero, or for animals drawn to the ship.",
        )


def doubt_shapes(sample: Sample, n_zeros: int, coefficients: Coefficients, point: Floats) -> None:
    terms = zip(coefficients.terms, coefficients.theta(point), strict=True)
    if steep := [t.label for t, value in terms if t.parameter == "log_shape" and value < -1e-6]:
        zeros = f"Distances of exactly 0 ({n_zeros:,}) pull its scale to 0 and can spoil sampling. "
        sample.remarks.warn(
            "no-shoulder",
            f"The hazard-rate's shape is below 1, so it has no shoulder: {listed(steep)}. "
            f"{zeros * bool(n_zeros)}Try key=hn, the half-normal.",
        )


def doubt_flat(sample: Sample, x: Floats, flat: FlatKeys) -> None:
    sample.remarks.warn(
        "flat-detection-function",
        f"The fitted detection function is flat for {flat.schools.sum():,} of {len(x):,} "
        "schools, so the delta method would give their half-width no variance. At the mode, "
        "its CV is that of a half-normal that is all but flat. Try a wider truncation, or let "
        "them share a detection function with others.",
    )
