"""Distance's variances of the encounter rate, its abundance of schools, and its average p."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.estimate.base import Estimates
from okstan.estimate.delta import Delta
from okstan.estimate.encounter import density_variance, encounter_parts, summed, transect_animals
from okstan.methods.conventional.settings import CurveSettings
from okstan.model.base import Derived, Model, Solution
from okstan.prepare.sample import Sample


def estimate(model: Model, solution: Solution, settings: CurveSettings) -> Estimates:
    delta = Delta(model, solution, settings, getattr(settings, "g0_cv", None))
    sample, width = model.sample, settings.truncation - (settings.left_truncation or 0)

    def parts(derived: Derived) -> pd.DataFrame:
        if settings.er_method == 0:
            return _binomial(sample, derived, width)
        by_method = _of_counts_and_sizes if settings.er_method == 1 else _of_abundances
        return by_method(sample, derived, settings.variance)

    def as_in_distance(parts: pd.DataFrame) -> pd.DataFrame:
        """It gives a lone transect one degree of freedom."""
        return parts.replace({"df": {np.inf: 1}})

    of_animals = parts(delta.derived)
    found = replace(delta.estimates(as_in_distance(of_animals)), encounter=summed(of_animals))
    statistics = (solution.statistics or {}) | _in_the_strips(delta, width)
    found = replace(found, solution=replace(solution, statistics=statistics))
    if (delta.derived.mean_size == 1).all():
        return found
    singly = delta.derived._replace(mean_size=np.ones_like(delta.derived.esw))
    of_schools, _ = delta.tabulate(singly, as_in_distance(parts(singly)))
    return replace(found, tables={"school_abundance": of_schools})


def _in_the_strips(delta: Delta, width: float) -> dict[str, float]:
    """The schools in the covered region, and their average p. Each SE has a binomial part."""
    p = delta.derived.esw[:, delta.model.sample.schools["counted"].to_numpy()] / width
    with np.errstate(all="ignore"):  # after a fit that has run away
        covered, unseen = (1 / p).sum(axis=1), (1 - p[0]).clip(min=0) / p[0] ** 2
        average = p.shape[1] / covered
        of_sampling = np.array([unseen.sum(), unseen @ (p[0] - average[0]) ** 2 / covered[0] ** 2])
        se = np.sqrt(delta.variance(np.c_[covered, average]) + of_sampling)
    figures = {"covered_schools": covered[0], "covered_schools_se": se[0]}
    figures |= {"average_p": average[0], "average_p_se": se[1]}
    return {name: float(value) for name, value in figures.items()}


def _binomial(sample: Sample, derived: Derived, width: float) -> pd.DataFrame:
    """er_method 0: the strips cover the whole area, so only detection is left to chance."""
    unseen = (1 - derived.esw[0] / width).clip(min=0)
    lines = transect_animals(sample, np.sqrt(unseen) * derived.mean_size[0] / derived.esw[0])
    sums = lines.groupby("stratum").sum()
    return pd.DataFrame({"variance": sums["squares"] / sums["length_nm"] ** 2, "df": np.inf})


def _of_abundances(sample: Sample, derived: Derived, estimator: str) -> pd.DataFrame:
    """er_method 2. A lone transect's count is Poisson, but repeat visits count the same animals
    again. So the variance of abundance is at least abundance itself, which is Distance's."""
    parts = encounter_parts(sample, derived, estimator)
    if sample.survey.density_only:
        return parts
    sums = transect_animals(sample, derived.mean_size[0] / derived.esw[0]).groupby("stratum").sum()
    least = sums["animals"] / sums["length_nm"] / sample.strata["area_nm2"][sums.index]
    return parts.assign(variance=parts["variance"].clip(lower=least * np.isinf(parts["df"])))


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
