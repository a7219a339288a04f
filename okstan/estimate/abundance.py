"""Horvitz-Thompson abundance and its variance: Appendix F of the 2011 paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.estimate.intervals import log_normal_factor, satterthwaite, with_interval
from okstan.model.base import Derived
from okstan.prepare.blocks import shares_of_strata
from okstan.prepare.sample import Sample

FIGURES = ["mean_size", "g0", "esw_nm", "abundance", "se", "cv", "lower", "upper"]
FIGURES += ["cv_detection", "cv_encounter", "cv_g0", "cv_esw"]


class Tally:
    """Sums over the schools sighted, by stratum, and which strata make each row of the table."""

    def __init__(self, sample: Sample) -> None:
        self.sample, strata = sample, sample.strata
        self._stratum = strata.index.get_indexer(sample.schools["stratum"])
        self._weights = sample.weights.to_numpy()
        effort = sample.transects.groupby("stratum")["length_nm"].agg(["sum", "count"])
        self.effort = effort.reindex(strata.index, fill_value=0)
        self.searched = (self.effort["sum"] > 0).to_numpy()
        self.area = strata["area_nm2"].to_numpy()
        self.expansion = np.where(
            self.searched, self.area / (2 * self.effort["sum"].where(self.searched)), 0
        )
        self.n_schools = self.by_stratum(np.ones((1, len(self._stratum))))[0]
        self.rows, self.members = _levels(sample)

    def by_stratum(self, values: Floats) -> Floats:
        n = len(self.area)
        return np.array([np.bincount(self._stratum, row * self._weights, n) for row in values])

    def sums(self, derived: Derived) -> Floats:
        """Of mean size, of 1 and of g(0), each over the half-width: by point and stratum."""
        parts = (derived.mean_size, 1, derived.g0)
        return np.array([self.by_stratum(part / derived.esw) for part in parts])

    def by_row(self, abundance: Floats) -> Floats:
        """F.3. Strata are on the last axis."""
        return np.where(self.members @ self.searched > 0, abundance @ self.members.T, np.nan)

    def means(self, sums: Floats) -> dict[str, Floats]:
        """Over the schools present, seen or not; undefined in a row with no sightings."""
        animals, present, on_trackline = sums @ self.members.T
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "mean_size": animals / present,
                "g0": np.minimum(on_trackline / present, 1),  # interpolation may overshoot
                "esw_nm": self.members @ self.n_schools / present,
            }

    @property
    def schools(self) -> Floats:
        """Of every stratum that has a part in each row."""
        return (self.members > 0) @ self.n_schools

    def table(self, figures: dict[str, Floats]) -> pd.DataFrame:
        """The rows of abundance.csv."""
        members, any_effort = self.members, self.searched.any()
        is_stratum = (self.rows["level"] == "stratum").to_numpy()[:, None]
        area = np.where(is_stratum, members, members * self.searched) @ self.area
        table = self.rows.assign(
            area_nm2=area if any_effort else np.nan,
            effort_nm=(members > 0) @ self.effort["sum"].to_numpy() if any_effort else np.nan,
            transects=(members > 0) @ self.effort["count"].to_numpy() if any_effort else np.nan,
            schools=self.schools if (self.schools % 1).any() else self.schools.astype(int),
            **{name: figures[name] for name in FIGURES},
        )
        table.insert(table.columns.get_loc("se"), "density_per_nm2", table["abundance"] / area)
        return table if any_effort or len(self.area) > 1 else table[table["level"] == "total"]

    def of_abundance(self, variance: pd.Series) -> Floats:
        """From the variance of density in the searched strata."""
        of_density = variance.reindex(self.sample.strata.index, fill_value=0)
        return np.where(self.searched, self.area**2 * of_density, 0)

    def between_strata(self, covariance: Floats) -> pd.DataFrame:
        names = self.sample.strata.index
        return pd.DataFrame(covariance, names, names).loc[self.searched, self.searched]


def estimate_abundance(
    sample: Sample,
    derived: Derived,
    jacobian: Callable[[Floats], Floats],
    covariance: Floats,
    variance: pd.Series,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of abundance.csv, and the covariance between the strata.

    `derived` has the mode in its first row. `jacobian` differentiates a quantity that has the
    same rows and a column for each stratum; `covariance` is that of the parameters, and
    `variance` that of each searched stratum's density from the encounter rate.
    """
    tally = Tally(sample)
    members, sums = tally.members, tally.sums(derived)
    animals, present, on_trackline = sums
    abundance = tally.expansion * animals[0]  # F.1
    gradient = tally.expansion[:, None] * jacobian(animals)
    detection = gradient @ covariance @ gradient.T  # F.5, and the first term of F.2
    encounter = tally.of_abundance(variance)

    def spread(gradients: Floats) -> Floats:
        return np.sqrt(((gradients @ covariance) * gradients).sum(axis=1))

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # no schools: undefined
        total = tally.by_row(abundance)
        cv_detection = spread(members @ gradient) / total
        cv_encounter = np.sqrt(members**2 @ encounter) / total
        cv = np.hypot(cv_detection, cv_encounter)  # F.2, F.4
        log_present = members @ jacobian(present) / (members @ present[0])[:, None]
        log_on_trackline = members @ jacobian(on_trackline) / (members @ on_trackline[0])[:, None]
        figures = tally.means(sums[:, 0]) | {
            "abundance": total,
            "se": total * cv,
            "cv": cv,
            "lower": total / log_normal_factor(cv),
            "upper": total * log_normal_factor(cv),
            "cv_detection": cv_detection,
            "cv_encounter": cv_encounter,
            "cv_g0": spread(log_on_trackline - log_present),
            "cv_esw": spread(log_present),
        }
    return tally.table(figures), tally.between_strata(detection + np.diag(encounter))


def with_satterthwaite(
    table: pd.DataFrame, sample: Sample, parts: pd.DataFrame, n_parameters: int
) -> pd.DataFrame:
    """Student's intervals, as Distance has them. `parts` are those of `encounter_parts`."""
    tally, place = Tally(sample), sample.strata.index.get_indexer(parts.index)
    source, _ = pd.factorize(parts.get("source", np.arange(len(parts))))
    with np.errstate(all="ignore"):  # after a fit that has run away
        squares = (tally.members[table.index] * tally.area)[:, place] ** 2
        encounter = pd.DataFrame(squares.T * parts[["variance"]].to_numpy()).groupby(source).sum()
        detection = (table["cv_detection"] * table["abundance"]) ** 2
    df = np.append(parts["df"].groupby(source).first(), max(len(sample.schools) - n_parameters, 1))
    return with_interval(table, "abundance", satterthwaite(np.c_[encounter.T, detection], df))


def _levels(sample: Sample) -> tuple[pd.DataFrame, Floats]:
    """The rows of the table, and the share of each stratum that belongs to each.

    Regions and the total are sums of the counted blocks if there are any, and else of the strata.
    """
    strata = sample.strata
    parts = strata.assign(stratum=strata.index, weight=1.0)
    groups: list[tuple[str, Any, pd.DataFrame]] = []
    if sample.blocks is not None:
        whole, averaged = sample.blocks.assign(weight=1.0), sample.blocks.query("averaged")
        groups += [("block", name, own) for name, own in whole.groupby("name", sort=False)]
        groups += [("block", name, own) for name, own in averaged.groupby("block", sort=False)]
        if sample.blocks["counted"].any():
            parts = sample.blocks[sample.blocks["counted"]]
    groups += [("region", name, own) for name, own in parts.groupby("region", sort=False)]
    groups.append(("total", "Total", parts))

    rows = [("stratum", name) for name in strata.index] + [group[:2] for group in groups]
    members = np.vstack(
        [np.eye(len(strata)), *(shares_of_strata(own, strata) for *_, own in groups)]
    )
    return pd.DataFrame(rows, columns=["level", "name"]), members
