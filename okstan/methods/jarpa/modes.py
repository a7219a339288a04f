"""JARPA's three modes brought to one scale, by Haw's factors and inverse-variance weights.

Everything starts from a table of lines: one track line of one mode in one stratum. Its columns
are set, region, stratum, sector, year, mode, area_nm2, effort_nm, abundance, cv and df.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, listed
from okstan.engines.base import Floats
from okstan.estimate.intervals import MOST_DF, satterthwaite

MODES = ("SSV", "CL", "PS")
FACTORS = {"R1": (0, 1), "R2": (1, 2)}  # each is one mode's density over the next one's


class Estimate(NamedTuple):
    """Arrays whose last two axes are a place and a mode. A mode that was not used there is NaN."""

    abundance: Floats
    cv: Floats
    df: Floats


def haw_weights(found: Estimate, factor: str) -> Floats:
    """The inverse variance of each place's log ratio. It is 0 unless both modes saw whales."""
    pair = list(FACTORS[factor])
    variance = np.log1p(found.cv[..., pair] ** 2).sum(axis=-1)
    usable = (found.abundance[..., pair] > 0).all(axis=-1) & (variance > 0)
    return np.where(usable, 1 / np.where(usable, variance, 1), 0)


def haw(abundance: Floats, weights: Floats, factor: str) -> Floats:
    """The weighted mean of the log ratios, back on its own scale."""
    above, below = (np.where(weights > 0, abundance[..., i], 1) for i in FACTORS[factor])
    return np.exp((weights * np.log(above / below)).sum(axis=-1) / weights.sum(axis=-1))


def haw_df(found: Estimate, weights: Floats, factor: str) -> float:
    """The degrees of freedom of that mean's variance."""
    cv, df = (values[weights > 0][:, list(FACTORS[factor])] for values in found[1:])
    variances = weights[weights > 0, None] ** 2 * np.log1p(cv**2)
    return float(satterthwaite(variances.ravel(), df.ravel()))


def shares(found: Estimate, r: Floats, r_cv: Floats) -> tuple[Floats, Floats]:
    """Each mode's weight in the corrected estimate of a place, and the paper's CV of that.

    SSV over R1 is pooled with closing mode, and that over R2 with passing mode (equation 6).
    """
    value, cv = found.abundance[..., 0], found.cv[..., 0]
    weights = np.ones((*value.shape, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        for step in (0, 1):
            value, cv = value / r[..., step, None], np.hypot(cv, r_cv[step])
            both = np.stack([value, found.abundance[..., step + 1]], axis=-1)
            cvs = np.stack(np.broadcast_arrays(cv, found.cv[..., step + 1]), axis=-1)
            precision = np.nan_to_num(1 / np.maximum(both * cvs, 1e-6 * both) ** 2, posinf=0)
            share = np.nan_to_num(precision / precision.sum(axis=-1, keepdims=True))
            value = np.nansum(share * both, axis=-1)
            cv = np.where(value > 0, precision.sum(axis=-1) ** -0.5 / value, np.nan)
            weights = np.concatenate([weights * share[..., :1], share[..., 1:]], axis=-1)
    return weights, cv


@dataclass(frozen=True, eq=False)
class Factor:
    estimate: float
    cv: float
    weights: Floats | None = None  # of the places, if it is estimated from them


class Chain:
    """From the lines' abundances to corrected ones by stratum, with the weights held fixed."""

    def __init__(
        self, lines: pd.DataFrame, level: str, given: dict[str, Factor], remarks: Remarks
    ) -> None:
        self.lines, self.level = lines, level
        self.strata = lines.drop_duplicates(["set", "region", "stratum"]).reset_index(drop=True)
        self._stratum = _numbered(lines, ["set", "region", "stratum"])
        self._mode = pd.Index(MODES).get_indexer(lines["mode"])
        effort = lines["effort_nm"].groupby([self._stratum, self._mode]).transform("sum")
        self._share = (lines["effort_nm"] / effort).fillna(1).to_numpy()
        self.values = lines["abundance"].to_numpy(dtype=float)
        self.used = self._summed(np.ones(len(lines))) > 0
        self.region = _numbered(self.strata, ["set", "region"])
        self._stretch = self._to_one_area(remarks)
        self.as_searched = self._estimate(self.values)
        self.by_stratum = self._estimate(self.values * self._stretch)

        self._choose_places(remarks)
        self.by_place = self._sum(self.by_stratum, self.place, self._complete)
        self.factors = {name: given.get(name) or self._factor(name, remarks) for name in FACTORS}
        self._r = np.array([factor.estimate for factor in self.factors.values()])
        self._r_cv = np.array([factor.cv for factor in self.factors.values()])
        self.weights, self.paper_cv = shares(self.by_place, self._r, self._r_cv)

    def by_mode(self, values: Floats) -> Floats:
        """The effort-weighted mean of a stratum's track lines."""
        return np.where(self.used, self._summed(values * self._share), np.nan)

    def by_region(self) -> Estimate:
        return self._sum(self.as_searched, self.region, self.used)

    def compared(self, found: Estimate, factor: str, level: str) -> Estimate:
        """What a factor is from: strata, or super-strata of those that both modes searched."""
        if level == "strata":
            return found
        both = self.used[:, list(FACTORS[factor])].all(axis=1, keepdims=True)
        return self._sum(found, self.region, both & self.used)

    def corrected(
        self, values: Floats, given: Floats, reweigh: bool = False
    ) -> tuple[Floats, Floats]:
        """By stratum, and R1 and R2. `given` has those two, for any that is not estimated."""
        found = self.by_stratum._replace(abundance=self.by_mode(values * self._stretch))
        r = np.stack(
            [
                given[..., i]
                if factor.weights is None
                else haw(self.compared(found, name, self.level).abundance, factor.weights, name)
                for i, (name, factor) in enumerate(self.factors.items())
            ],
            axis=-1,
        )
        weights = self.weights
        if reweigh:  # the paper's Monte Carlo keeps the CVs, so its weights follow the estimates
            sums = self._sum(found, self.place, self._complete).abundance
            weights, _ = shares(self.by_place._replace(abundance=sums), r, self._r_cv)
        divisors = np.stack([r[..., 0] * r[..., 1], r[..., 1], np.ones_like(r[..., 1])], axis=-1)
        parts = (
            np.nan_to_num(found.abundance) * weights[..., self.place, :] / divisors[..., None, :]
        )
        return parts.sum(axis=-1), r

    def _to_one_area(self, remarks: Remarks) -> Floats:
        """Modes are compared and pooled as densities. These factors take each line's abundance to
        the largest area that any has in its stratum."""
        area = self.lines["area_nm2"].astype(float)
        whole = area.groupby(self._stratum).transform("max")
        names = self.lines[["set", "region", "stratum"]].agg(" ".join, axis=1)
        names = names.str.split().str.join(" ").str.removeprefix("all ")
        if len(unknown := names[area.isna() & whole.notna()].unique()):
            remarks.warn(
                "area-assumed",
                "Rows with no area are taken to cover the largest area given in their stratum: "
                f"{listed(unknown)}. If they do not, give it.",
            )
        if len(unequal := names[area < whole].unique()):
            remarks.note(
                "unequal-areas",
                "Where a stratum's rows differ in area, they are compared as densities, and the "
                f"corrected abundance is for the largest area: {listed(unequal)}.",
            )
        return (whole / area).fillna(1).to_numpy()

    def _estimate(self, values: Floats) -> Estimate:
        cv, df = (self.lines[name].to_numpy(dtype=float) for name in ("cv", "df"))
        parts = np.nan_to_num(self._share * values * cv) ** 2
        return _with_variance(self.by_mode(values), self._summed, parts, df)

    def _summed(self, values: Floats) -> Floats:
        total = np.zeros((len(self.strata), len(MODES), *values.shape[:-1]))
        np.add.at(total, (self._stratum, self._mode), np.moveaxis(values, -1, 0))
        return np.moveaxis(total, (0, 1), (-2, -1))

    def _sum(self, found: Estimate, group: np.ndarray, counts: np.ndarray) -> Estimate:
        """Over the strata of each group, in the modes that count there."""
        members = np.eye(group.max() + 1)[:, group]
        abundance = np.where(counts, found.abundance, 0)
        total = np.where(members @ counts > 0, members @ abundance, np.nan)
        parts = np.nan_to_num(abundance * found.cv) ** 2
        return _with_variance(total, lambda values: members @ values, parts, found.df)

    def _choose_places(self, remarks: Remarks) -> None:
        """Modes are pooled by region, and a mode must have searched all of it. If none did, each
        stratum is a place of its own."""
        complete = pd.DataFrame(self.used).groupby(self.region).transform("all").to_numpy()
        seen = pd.DataFrame(self.by_stratum.abundance).groupby(self.region).transform("sum") > 0
        whole = (complete & seen.to_numpy()).any(axis=1) | ~seen.to_numpy().any(axis=1)
        self.place = pd.factorize(np.where(whole, self.region, -1 - np.arange(len(whole))))[0]
        self._complete = np.where(whole[:, None], complete, self.used)
        names = (
            (self.strata["set"] + " " + self.strata["region"]).str.removeprefix("all ").str.strip()
        )
        for left_out, why in (
            (self.used & ~self._complete, "did not search every stratum of a region"),
            (
                self._complete & ~seen.to_numpy() & seen.to_numpy().any(axis=1, keepdims=True),
                "saw no whale in a region",
            ),
        ):
            if which := dict.fromkeys(
                f"{MODES[m]} in {names[s] or 'all'}" for s, m in np.argwhere(left_out)
            ):
                remarks.note(
                    "mode-left-out",
                    f"A mode that {why} is left out of its estimate: {listed(which)}.",
                )

    def _factor(self, name: str, remarks: Remarks) -> Factor:
        found = self.compared(self.by_stratum, name, self.level)
        if (weights := haw_weights(found, name)).any():
            cv = np.sqrt(np.expm1(1 / weights.sum()))
            return Factor(float(haw(found.abundance, weights, name)), float(cv), weights)
        first, second = (MODES[i] for i in FACTORS[name])
        if self.used[:, : FACTORS[name][1]].any():
            remarks.warn(
                "mode-factor-assumed",
                f"{name} is taken as 1, because no stratum has whales in both {first} and {second} "
                f"mode. To correct for it, set {name.lower()} and {name.lower()}_cv.",
            )
        return Factor(1.0, 0.0)


def _with_variance(
    abundance: Floats, add: Callable[[Floats], Floats], variances: Floats, df: Floats
) -> Estimate:
    """`add` sums the independent `variances` into those of `abundance`. A df of NaN is infinite."""
    variance = add(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        pooled = variance**2 / add(np.nan_to_num(variances**2 / df))  # Satterthwaite's
        return Estimate(abundance, np.sqrt(variance) / abundance, np.minimum(pooled, MOST_DF))


def _numbered(table: pd.DataFrame, keys: list[str]) -> Any:
    return table.groupby(keys, sort=False).ngroup().to_numpy()
