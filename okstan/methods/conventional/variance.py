"""Distance's variance of the encounter rate, and its abundance of schools."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.estimate.base import Estimates
from okstan.estimate.delta import Delta
from okstan.estimate.encounter import density_variance, encounter_parts, summed, transect_animals
from okstan.methods.conventional.settings import DistanceSettings
from okstan.model.base import Derived, Model, Solution
from okstan.prepare.sample import Sample


def estimate(model: Model, solution: Solution, settings: DistanceSettings) -> Estimates:
    delta = Delta(model, solution, settings, settings.g0_cv)

    def parts(derived: Derived) -> pd.DataFrame:
        by_method = _of_counts_and_sizes if settings.er_method == 1 else encounter_parts
        return by_method(model.sample, derived, settings.variance)

    def as_in_distance(parts: pd.DataFrame) -> pd.DataFrame:
        """It gives a lone transect one degree of freedom."""
        return parts.replace({"df": {np.inf: 1}})

    of_animals = parts(delta.derived)
    found = replace(delta.estimates(as_in_distance(of_animals)), encounter=summed(of_animals))
    if (delta.derived.mean_size == 1).all():
        return found
    singly = delta.derived._replace(mean_size=np.ones_like(delta.derived.esw))
    of_schools, _ = delta.tabulate(singly, as_in_distance(parts(singly)))
    return replace(found, tables={"school_abundance": of_schools})


def _of_counts_and_sizes(sample: Sample, derived: Derived, estimator: str) -> pd.DataFrame:
    """er_method 1: the counts of schools vary, and so does their mean size."""
    lines = transect_animals(sample, derived.mean_size[0] / derived.esw[0])
    by_stratum = lines.groupby("stratum")
    df = (by_stratum.size() - 1.0).replace(0, np.inf)
    counts = transect_animals(sample, np.full(len(sample.schools), 2.0))
    density, rate = (
        t["animals"].groupby("stratum").sum() / by_stratum["length_nm"].sum()
        for t in (lines, counts)
    )
    of_counts = density_variance(counts, estimator) / rate**2
    counted = sample.schools.assign(size=derived.mean_size[0])[sample.schools["counted"]]
    sizes = counted.groupby("stratum")["size"].agg(["var", "count", "mean"]).reindex(df.index)
    of_sizes = sizes["var"] / (sizes["count"] * sizes["mean"] ** 2)
    return pd.concat(
        pd.DataFrame({"variance": (density**2 * squared_cv).fillna(0), "df": freedom})
        for squared_cv, freedom in (
            (of_counts, df),
            (of_sizes, (sizes["count"] - 1).fillna(1).clip(lower=1)),
        )
    )
