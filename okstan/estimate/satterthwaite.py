"""Distance's intervals: log-normal, with Student's t on Satterthwaite's degrees of freedom."""

import numpy as np
import pandas as pd
from scipy import special

from okstan.estimate.abundance import Tally, log_normal_factor
from okstan.prepare.sample import Sample


def with_satterthwaite(
    table: pd.DataFrame, sample: Sample, parts: pd.DataFrame, n_parameters: int
) -> pd.DataFrame:
    """`parts` are those of `encounter_parts`."""
    tally = Tally(sample)
    place = sample.strata.index.get_indexer(parts.index)
    variance, of_parts = (parts[name].to_numpy(dtype=float) for name in ("variance", "df"))
    freedom = max(len(sample.schools) - n_parameters, 1)
    with np.errstate(all="ignore"):  # after a fit that has run away
        encounter = (tally.members[table.index] * tally.area)[:, place] ** 2 * variance
        detection = (table["cv_detection"] * table["abundance"]) ** 2
        df = table["se"] ** 4 / (detection**2 / freedom + encounter**2 @ (1 / of_parts))
        factor = log_normal_factor(table["cv"], special.stdtrit(df, 0.975))
    table = table.assign(lower=table["abundance"] / factor, upper=table["abundance"] * factor)
    table.insert(table.columns.get_loc("upper") + 1, "df", df)
    return table
