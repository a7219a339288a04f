"""The tables of JARPA's correction, and the uncertainty of the corrected estimates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks
from okstan.engines.base import Floats
from okstan.estimate.intervals import Z_95, quantile, satterthwaite, with_interval
from okstan.estimate.posterior import MIDDLE_AND_ENDS
from okstan.methods.jarpa.modes import FACTORS, MODES, Chain, Factor, haw, haw_df, haw_weights

TREND_DRAWS = 9_999  # the paper has 99
DRAWS_AT_ONCE = 500
STEP = 1e-6
KEYS = ["set", "region", "stratum"]


@dataclass(frozen=True, eq=False)
class Error:
    """One kind of error in the lines' estimates. Lines with the same source share theirs."""

    cv: Floats
    source: np.ndarray
    df: Floats  # of each source; NaN where its CV is taken as known

    @classmethod
    def of(cls, cv: pd.Series, labels: Any = None, df: Any = np.nan) -> "Error":
        source = (
            np.arange(len(cv)) if labels is None else pd.factorize(labels, use_na_sentinel=False)[0]
        )
        of_source = pd.Series(df, cv.index, dtype=float).groupby(source).first().to_numpy()
        return cls(cv.fillna(0).to_numpy(dtype=float), source, of_source)

    def factors(self, n: int, rng: np.random.Generator) -> Floats:
        """Log-normal, with median 1: a row for each draw."""
        z = rng.standard_normal((n, self.source.max() + 1))[:, self.source]
        return np.exp(np.sqrt(np.log1p(self.cv**2)) * z)


class Correction:
    def __init__(
        self, lines: pd.DataFrame, errors: dict[str, Error], settings: Any, remarks: Remarks
    ) -> None:
        """`settings` has those of settings.FACTORS as attributes."""
        self._given = {
            name: Factor(value, getattr(settings, f"{name.lower()}_cv"))
            for name in FACTORS
            if (value := getattr(settings, name.lower())) is not None
        }
        self.chain = chain = Chain(lines, settings.correction, self._given, remarks)
        self.errors = errors
        outside = [Factor(f.estimate, f.cv * (f.weights is None)) for f in chain.factors.values()]
        self._r = np.array([factor.estimate for factor in outside])
        self._r_error = Error.of(pd.Series([factor.cv for factor in outside]))
        self.abundance, self.r = chain.corrected(chain.values, self._r)
        every = errors | {"given": self._r_error}
        slopes = {name: self._slopes(error, name) for name, error in every.items()}
        self._of_strata, self._of_r = np.hsplit(np.vstack(list(slopes.values())), [-2])
        self._df = np.concatenate([error.df for error in every.values()])
        self._student = settings.interval == "t" and chain.lines["df"].notna().any()
        self.r_cv = np.linalg.norm(self._of_r, axis=0) / self.r
        # Between the strata, from each kind of error and from the factors that were `given`.
        self.covariances: dict[str, Floats] = {
            name: s[:, :-2].T @ s[:, :-2] for name, s in slopes.items()
        }

    def _slopes(self, error: Error, name: str) -> Floats:
        """The delta method: how the strata, R1 and R2 move with one sd of each source (row)."""
        slopes = []
        for sources in _turns(error.source.max() + 1):
            moved = 1 + STEP * error.cv * (sources[:, None] == error.source)
            values, r = (np.tile(v, (len(sources), 1)) for v in (self.chain.values, self._r))
            found = self.chain.corrected(
                *((values, r * moved) if name == "given" else (values * moved, r))
            )
            slopes.append((np.hstack(found) - np.append(self.abundance, self.r)) / STEP)
        return np.vstack(slopes)

    def df(self, members: Floats) -> Floats | None:
        """Of sums of strata (rows). None if the intervals are normal."""
        variances = (members @ self._of_strata.T) ** 2
        return satterthwaite(variances, self._df) if self._student else None

    def _with_interval(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        """Equation 3, or with Student's t."""
        df = table.pop("df").to_numpy(dtype=float)
        return with_interval(table, column, df if self._student else None)

    def given_factors(self, n: int, rng: np.random.Generator) -> Floats:
        """Draws of R1 and R2, for any that is from outside."""
        return self._r * self._r_error.factors(n, rng)

    def at_draws(self, values: Floats, r: Floats, reweigh: bool = False) -> tuple[Floats, Floats]:
        """The strata, and R1 and R2, for each row of the lines' abundances and `given_factors`."""
        parts = [
            self.chain.corrected(values[rows], r[rows], reweigh) for rows in _turns(len(values))
        ]
        return np.vstack([part[0] for part in parts]), np.vstack([part[1] for part in parts])

    def monte_carlo(self, rng: np.random.Generator) -> Floats:
        """The paper's pseudo data (equation 7), corrected as the real ones were: by stratum."""
        parts = []
        for rows in _turns(TREND_DRAWS):
            factors = np.prod(
                [error.factors(len(rows), rng) for error in self.errors.values()], axis=0
            )
            given = self.given_factors(len(rows), rng)
            parts.append(self.at_draws(self.chain.values * factors, given, reweigh=True)[0])
        return np.vstack(parts)

    def sums(self, members: Floats) -> pd.DataFrame:
        """Of strata (rows), with their uncertainty."""
        abundance = members @ self.abundance
        se = np.where(abundance > 0, np.linalg.norm(members @ self._of_strata.T, axis=1), np.nan)
        table = pd.DataFrame({"abundance": abundance, "se": se})
        return with_interval(
            table.assign(cv=se / table["abundance"]), "abundance", self.df(members)
        )

    def stocks(self, draws: tuple[Floats, Floats] | None = None) -> pd.DataFrame | None:
        """The paper's Table 3: sums over seasons, with no allowance for a trend between them.

        Posterior `draws` of the strata come widened, and not.
        """
        labels = self.chain.strata["stock"]
        if not (names := list(labels[labels != ""].unique())):
            return None
        members = np.array([labels == name for name in names], dtype=float)
        table = self.sums(members)
        if draws:
            widened, plain = (values @ members.T for values in draws)
            table[["abundance", "lower", "upper"]] = np.quantile(widened, MIDDLE_AND_ENDS, axis=0).T
            table["se"] = plain.std(axis=0, ddof=1)
            table["cv"] = table["se"] / table["abundance"]
        return pd.DataFrame({"stock": names, "strata": members.sum(axis=1).astype(int)}).join(table)

    def paper_cv(self, members: Floats) -> Floats:
        """Of sums of strata, by the paper's formulas. It is NaN for a part of a place."""
        places = np.eye(self.chain.place.max() + 1)[self.chain.place]
        share = members @ places / places.sum(axis=0)
        se = np.nan_to_num(self.abundance @ places * self.chain.paper_cv)
        with np.errstate(divide="ignore", invalid="ignore"):
            cv = np.sqrt(share @ se**2) / (members @ self.abundance)
        return np.where(np.isin(share, (0, 1)).all(axis=1), cv, np.nan)

    def modes(self) -> pd.DataFrame:
        """Uncorrected estimates, as in the paper's Tables 1 and 2."""
        chain = self.chain
        parts = [chain.lines.assign(level="line")]
        regions = chain.strata.drop_duplicates(["set", "region"])[["set", "region"]]
        for level, rows, found in (
            ("stratum", chain.strata[KEYS], chain.as_searched),
            ("region", regions, chain.by_region()),
        ):
            rows = rows.merge(pd.DataFrame({"mode": MODES}), how="cross")
            rows = rows.assign(level=level, **{k: v.ravel() for k, v in found._asdict().items()})
            parts.append(rows.dropna(subset="abundance"))
        table = pd.concat(parts, ignore_index=True)
        if (chain.lines["stock"] == "").all():
            del table["stock"]
        table.insert(1, "level", table.pop("level"))
        return self._with_interval(table, "abundance")

    def factors(self) -> pd.DataFrame:
        """R1 and R2: by sector over the years, by region and in all; and any that was given."""
        chain, rows = self.chain, list[tuple[Any, ...]]()
        sectors = (chain.strata["region"] + " " + chain.strata["sector"]).str.strip()
        regions = chain.strata["region"]
        whole_df = satterthwaite(self._of_r.T**2, self._df)
        for name, *whole in zip(FACTORS, self.r_cv, whole_df, strict=True):
            if name in self._given:
                factor = self._given[name]
                rows.append(
                    (name, "given", "all", np.nan, "yes", factor.estimate, factor.cv, np.nan)
                )
            for level, labels in (
                ("strata", [sectors, regions]),
                ("super_strata", [regions[~pd.Series(chain.region).duplicated()]]),
            ):
                found = chain.compared(chain.by_stratum, name, level)
                weights = haw_weights(found, name)
                groups = {v: (of == v).to_numpy() for of in labels for v in of.unique() if v}
                for label, chosen in [*groups.items(), (None, True)]:
                    if (own := weights * chosen).any():
                        used = label is None and level == chain.level and name not in self._given
                        alone = np.sqrt(np.expm1(1 / own.sum())), haw_df(found, own, name)
                        row = name, level, label or "all", (own > 0).sum(), "yes" if used else "no"
                        estimate = haw(found.abundance, own, name)
                        rows.append((*row, estimate, *(whole if used else alone)))
        columns = ["factor", "level", "name", "pairs", "used", "estimate", "cv", "df"]
        table = pd.DataFrame(rows, columns=columns).astype({"cv": float, "estimate": float})
        table.insert(len(columns) - 1, "used", table.pop("used"))
        return self._with_interval(table, "estimate")

    def trends(self, draws: Floats | None, rng: np.random.Generator) -> pd.DataFrame | None:
        """Each region's yearly rate of change, from the regression of log abundance on year.

        Without posterior `draws`, the interval has the spread of the Monte Carlo, but not its
        centre. Weights that follow the estimates favour the low ones, so a season with several
        modes comes out low. The pseudo data start from estimates that have this bias, and add it
        again: the median of their trends, less the estimate, is the column `bias`.
        """
        strata, rows, sampled = self.chain.strata, [], draws is not None
        for region, own in strata[strata["year"].notna()].groupby("region", sort=False):
            members = pd.get_dummies(own["set"], dtype=float).reindex(strata.index, fill_value=0)
            members = members.loc[:, self.abundance @ members > 0]
            years = own.groupby("set")["year"].mean()[members.columns].to_numpy(dtype=float)
            if len(set(years)) < 2:
                continue
            draws = self.monte_carlo(rng) if draws is None else draws
            sums = members.to_numpy()
            contrast = (years - years.mean()) / np.sum((years - years.mean()) ** 2)
            slope, slopes = (np.log(v @ sums) @ contrast for v in (self.abundance, draws))
            middle, *ends = np.quantile(slopes, MIDDLE_AND_ENDS)
            if sampled:
                figures = [middle, *ends, np.nan]
            else:
                stretch = quantile(self.df(sums @ (contrast / (self.abundance @ sums)))) / Z_95
                figures = [slope, *(slope + stretch * (ends - middle)), middle - slope]
            rows.append((region or "all", len(years), *np.expm1(figures)))
        columns = ["region", "surveys", "rate", "lower", "upper", "bias"]
        return pd.DataFrame(rows, columns=columns) if rows else None


def _turns(n: int) -> list[np.ndarray]:
    return np.array_split(np.arange(n), -(-n // DRAWS_AT_ONCE))
