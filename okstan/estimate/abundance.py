"""Horvitz-Thompson abundance and its variance: Appendix F of the 2011 paper."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.base import Derived
from okstan.prepare.sample import Sample

Z_95 = 1.959963984540054


def estimate_abundance(
    sample: Sample,
    derived: Derived,
    jacobian: Callable[[Floats], Floats],
    covariance: Floats,
    estimator: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of abundance.csv, and the covariance between the strata.

    `derived` has the mode in its first row. `jacobian` differentiates a quantity that has the
    same rows and a column for each stratum; `covariance` is that of the parameters.
    """
    strata, schools, transects = sample.strata, sample.schools, sample.transects
    stratum, counted = strata.index.get_indexer(schools["stratum"]), schools["counted"].to_numpy()

    def by_stratum(values: Floats) -> Floats:
        return np.array([np.bincount(stratum, row * counted, len(strata)) for row in values])

    # Sums over the schools sighted, each divided by its half-width.
    per_school = derived.mean_size / derived.esw
    animals, present = by_stratum(per_school), by_stratum(1 / derived.esw)
    on_trackline = by_stratum(derived.g0 / derived.esw)

    effort = transects.groupby("stratum")["length_nm"].agg(["sum", "count"])
    effort = effort.reindex(strata.index, fill_value=0)
    searched = (effort["sum"] > 0).to_numpy()
    area = strata["area_nm2"].to_numpy()
    expansion = np.where(searched, area / (2 * effort["sum"].where(searched)), 0)
    abundance = expansion * animals[0]  # F.1
    gradient = expansion[:, None] * jacobian(animals)
    detection = gradient @ covariance @ gradient.T  # F.5, and the first term of F.2
    encounter = np.where(searched, area**2 * _density_variance(sample, per_school[0], estimator), 0)

    table, members = _levels(strata)
    has_estimate = members @ searched > 0
    in_area = np.where(table["level"].to_numpy()[:, None] == "stratum", members, members * searched)
    n, sum_present = members @ by_stratum(np.ones((1, len(schools))))[0], members @ present[0]

    def spread(gradients: Floats) -> Floats:
        return np.sqrt(((gradients @ covariance) * gradients).sum(axis=1))

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # no schools: undefined
        total = np.where(has_estimate, members @ abundance, np.nan)  # F.3
        cv_detection = spread(members @ gradient) / total
        cv_encounter = np.sqrt(members @ encounter) / total
        cv = np.hypot(cv_detection, cv_encounter)  # F.2, F.4
        factor = np.exp(Z_95 * np.sqrt(np.log1p(cv**2)))
        log_present = members @ jacobian(present) / sum_present[:, None]
        log_on_trackline = members @ jacobian(on_trackline) / (members @ on_trackline[0])[:, None]
        table = table.assign(
            area_nm2=in_area @ area if searched.any() else np.nan,
            effort_nm=members @ effort["sum"].to_numpy() if searched.any() else np.nan,
            transects=members @ effort["count"].to_numpy() if searched.any() else np.nan,
            schools=n.astype(int),
            mean_size=members @ animals[0] / sum_present,
            g0=members @ on_trackline[0] / sum_present,
            esw_nm=n / sum_present,
            abundance=total,
            density_per_nm2=total / (in_area @ area),
            se=total * cv,
            cv=cv,
            lower=total / factor,
            upper=total * factor,
            cv_detection=cv_detection,
            cv_encounter=cv_encounter,
            cv_g0=spread(log_on_trackline - log_present),
            cv_esw=spread(log_present),
        )
    if not searched.any() and len(strata) == 1:
        table = table[table["level"] == "total"]
    between = pd.DataFrame(detection + np.diag(encounter), strata.index, strata.index)
    return table, between.loc[searched, searched]


def _levels(strata: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows of the table, and which strata belong to each."""
    regions = list(strata["region"].dropna().unique())
    rows = [("stratum", name) for name in strata.index] + [("region", name) for name in regions]
    members = [np.eye(len(strata), dtype=int), *(strata["region"] == name for name in regions)]
    table = pd.DataFrame([*rows, ("total", "Total")], columns=["level", "name"])
    return table, np.vstack([*members, np.ones(len(strata), dtype=int)]).astype(int)


def _density_variance(sample: Sample, per_school: Floats, estimator: str) -> Floats:
    """The variance of each stratum's density between its transects: R3 as in F.2, or R2."""
    schools = sample.schools.assign(animals=per_school / 2)[sample.schools["counted"]]
    lines = sample.transects.set_index(["stratum", "transect"])["length_nm"]
    if lines.empty:
        return np.zeros(len(sample.strata))
    animals = schools.groupby(["stratum", "transect"])["animals"].sum()
    animals = animals.reindex(lines.index, fill_value=0)  # a transect with no sighting counts
    by_stratum = lines.groupby("stratum")
    share, n_lines = lines / by_stratum.transform("sum"), by_stratum.count()
    deviation = animals / lines - (share * animals / lines).groupby("stratum").transform("sum")
    weight = share if estimator == "R3" else share**2 * by_stratum.transform("count")
    variance = (weight * deviation**2).groupby("stratum").sum() / (n_lines - 1)

    # One transect shows no spread, so its count of schools is taken as Poisson.
    poisson = (schools["animals"] ** 2).groupby(schools["stratum"]).sum() / by_stratum.sum() ** 2
    variance = variance.where(n_lines > 1, poisson.fillna(0))
    return variance.reindex(sample.strata.index, fill_value=0).to_numpy()
