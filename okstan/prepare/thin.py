"""Strata that were thinly surveyed. Whether that matters depends on their part in the total."""

import pandas as pd

from okstan.common.messages import Remarks, listed
from okstan.prepare.effort import INCIDENTAL

MOST_ALONE, MOST_TOGETHER = 0.05, 0.1  # shares of the total
UNSEEN = 3  # schools: the 95% limit of a Poisson mean, when none is seen


def remark_thin(
    area: pd.Series,
    legs: pd.DataFrame,
    counted: pd.Series,
    without_io: pd.Index,
    closing: pd.DataFrame,
    remarks: Remarks,
) -> None:
    """`counted` has the stratum of each school that counts, and `without_io` the strata whose
    abundance comes from closing mode when that of others does not. `closing` has the legs that are
    left out for their mode."""
    by_stratum = legs.groupby("stratum", sort=False)
    length, n_transects = by_stratum["length_nm"].sum(), by_stratum["transect"].nunique()
    schools = counted.value_counts().reindex(length.index, fill_value=0)
    each = area[length.index] / length  # what one school adds, but for its half-width and size
    share = schools.where(schools > 0, UNSEEN) * each / max(schools @ each, 1e-300)
    # An empty stratum that is large may have lost its sightings.
    share = share.mask(schools == 0, share.clip(lower=area / area[length.index].sum()))
    unused = closing.groupby("stratum")["length_nm"].sum().reindex(length.index, fill_value=0)
    for thin, code, sentence in (
        (
            length < INCIDENTAL * (length + unused),
            "little-io-effort",
            "Only IO effort counts, unless abundance_effort.mode says otherwise, and it is under a "
            "fifth of the effort in these strata",
        ),
        (
            schools.index.isin(without_io),
            "closing-mode-strata",
            "Abundance comes from closing-mode effort in strata that have no IO effort",
        ),
        (
            schools == 0,
            "empty-strata",
            "Strata with no sightings on the effort that counts have abundance 0, and no variance "
            "can be estimated for them",
        ),
        (
            (schools > 0) & (n_transects == 1),
            "single-transect",
            "In strata with a single transect, the design-based variance assumes a Poisson count "
            "of schools, which is too small if they cluster",
        ),
    ):
        if (own := share[thin]).empty:
            continue
        if own.max() > MOST_ALONE or own.sum() > MOST_TOGETHER:
            remarks.warn(code, f"{sentence}: {listed(own.index)}.")
        else:
            remarks.note(
                code, f"{sentence}: {listed(own.index)}. They hardly touch the total.", routine=True
            )
