"""The tables detection.csv and patterns.csv."""

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.ok2011.layout import Layout
from okstan.methods.ok2011.program import Program
from okstan.prepare.schools import PATTERNS

SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
MOST_VALUES = 7  # a covariate with more distinct numbers is put in a few bins
SITUATIONS_AT_ONCE = 16  # bounds the memory


def detection_table(program: Program, layout: Layout, point: Floats) -> pd.DataFrame:
    """g(0) and half-width by platforms, size and covariates, at the schools' mean speed."""
    watches = set(layout.schools["platforms"])
    platforms = watches | set("".join(watches)) | ({"AB"} if "ABC" in watches else set())
    rows = pd.DataFrame({"platforms": sorted(platforms, key=lambda p: (len(p), p))})
    covariates = _binned(layout.covariates)
    if names := list(covariates):
        combinations = covariates.drop_duplicates().sort_values(names)
        rows = rows.merge(combinations, how="cross")
    if "speed_kn" not in rows:
        rows["speed_kn"] = layout.schools["speed_kn"].mean().round(2)

    situations = rows[["platforms", "speed_kn"]].assign(
        mode="IO", clock="second", stratum=layout.strata[0], counted=False
    )
    largest = 1 if program.predictors.singles else max(30, 2 * program.rule.censor)
    sizes = np.array([size for size in SIZES if size <= largest])
    esw, g0 = program.by_size(Layout.of(situations, rows[names], layout.strata), sizes * 1.0, point)
    table = rows.loc[rows.index.repeat(len(sizes))].reset_index(drop=True)
    table.insert(1, "size", np.tile(sizes, len(rows)))
    return table.assign(g0=g0.ravel(), esw_nm=esw.ravel())


def pattern_table(program: Program, layout: Layout, point: Floats) -> pd.DataFrame:
    """Each pattern's count, and its expectation given the schools' conditions and strata."""
    independent = layout.schools["mode"] == "IO"
    expected = np.append(np.zeros(len(PATTERNS) - 1), (~independent).sum())
    if independent.any():
        schools = layout.schools[independent]
        schools = schools.assign(speed_kn=_binned(schools[["speed_kn"]])["speed_kn"])
        covariates = _binned(layout.covariates[independent])
        batch = Layout.of(schools, covariates, layout.strata).situation // SITUATIONS_AT_ONCE
        for rows in (batch == number for number in range(batch.max() + 1)):
            part = Layout.of(schools[rows], covariates[rows], layout.strata)
            expected[:-1] += program.pattern_probabilities(part, point).sum(axis=0)
    observed = layout.schools["pattern"].value_counts().reindex(PATTERNS, fill_value=0)
    return pd.DataFrame(
        {"pattern": PATTERNS, "observed": observed.to_numpy(), "expected": expected}
    )


def _binned(covariates: pd.DataFrame) -> pd.DataFrame:
    """Continuous columns, each replaced by the middle value of its quantile bin."""
    numeric = covariates.select_dtypes("number")
    continuous = numeric.loc[:, numeric.nunique() > MOST_VALUES]
    bins = np.ceil(continuous.rank(pct=True) * (5 if continuous.shape[1] == 1 else 3))
    middles = {
        name: values.groupby(bins[name]).transform("quantile", 0.5, interpolation="lower")
        for name, values in continuous.items()
    }
    return covariates.assign(**middles)
