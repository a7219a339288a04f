"""The tables detection.csv, surface.csv, patterns.csv and whale_widths.csv."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.program import Program
from okstan.prepare.covariates import in_bins
from okstan.prepare.sample import PATTERNS, POSITION

SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
CURVE_SIZES = (1, 2, 4, 10, 50, 200)
SITUATIONS_AT_ONCE = 16  # bounds the memory
MOST_CONDITIONS = 40  # combinations of covariates in detection.csv
DIGITS = 2  # of an interpolated covariate, in the tables that are means over schools


def detection_conditions(
    program: Program, layout: Layout
) -> tuple[pd.DataFrame, Callable[[Floats], tuple[Floats, Floats]]]:
    """Platforms, size and covariates at the mean speed, and their g(0) and half-width by point."""
    watches = set(layout.schools["platforms"])
    platforms = watches | set("".join(watches)) | ({"AB"} if "ABC" in watches else set())
    rows = pd.DataFrame({"platforms": sorted(platforms, key=lambda p: (len(p), p))})
    if len(layout.covariates.columns):
        rows = rows.merge(_combinations(in_bins(layout.covariates)), how="cross")
    if "speed_kn" not in rows:
        rows["speed_kn"] = layout.schools["speed_kn"].mean().round(2)

    sizes = _sizes(program, SIZES)
    by_size = program.by_size(_situations(rows, layout), sizes * 1.0)
    table = rows.loc[rows.index.repeat(len(sizes))].reset_index(drop=True)
    table.insert(1, "size", np.tile(sizes, len(rows)))

    def detect(points: Floats) -> tuple[Floats, Floats]:
        g0, esw = by_size(points)
        return g0.reshape(len(points), -1), esw.reshape(len(points), -1)

    return table, detect


def surface_table(program: Program, layout: Layout, point: Floats) -> pd.DataFrame:
    """In the commonest conditions: the hazard of a single animal, and detection curves by size."""
    schools = layout.schools[layout.schools["counted"] | ~layout.schools["counted"].any()]
    conditions = (
        in_bins(layout.covariates).loc[schools.index].assign(platforms=schools["platforms"])
    )
    usual = conditions.value_counts().index.to_frame(index=False).head(1).astype(conditions.dtypes)
    if "speed_kn" not in usual:
        usual["speed_kn"] = schools["speed_kn"].mean().round(2)

    x = program.grid.truncation * np.linspace(0, 1, 31) ** 2
    y = program.grid.scale * np.linspace(0.01, 1, 31) ** 2
    sizes = _sizes(program, CURVE_SIZES)
    shown = program.shown(_situations(usual, layout), sizes * 1.0, x, y, point)
    cue = pd.MultiIndex.from_product([x, y], names=POSITION).to_frame(index=False)
    school = pd.MultiIndex.from_product([x, sizes], names=[POSITION[0], "size"]).to_frame(
        index=False
    )
    table = pd.concat(
        [
            cue.assign(of="cue", size=1, probability=shown["hazard"][:, 0]),
            school.assign(of="school", probability=shown["detection"].ravel()),
        ]
    )
    text = ", ".join(f"{name} {value}" for name, value in usual.iloc[0].items() if value != "")
    return table[["of", "size", *POSITION, "probability"]].assign(conditions=text)


def io_widths(program: Program, layout: Layout, point: Floats) -> pd.DataFrame:
    """For each of `io_parts`' schools: its `weight`, and in its conditions the half-width of each
    pattern, that for `whales`, and the `mean_size`."""
    parts = [pd.DataFrame(columns=[*PATTERNS[:-1], "whales", "mean_size", "weight"], dtype=float)]
    for part, weight in io_parts(program, layout, point):
        of_schools, of_animals, mean_size = program.by_pattern(part, point)
        values = np.column_stack([of_schools, of_animals.sum(axis=1), mean_size, weight])
        parts.append(pd.DataFrame(values, part.schools.index, parts[0].columns))
    return pd.concat(parts)


def pattern_table(schools: pd.DataFrame, widths: pd.DataFrame) -> pd.DataFrame:
    """Each pattern's count, and its expectation given the schools' conditions and strata."""
    parts = widths[list(PATTERNS[:-1])].to_numpy()
    in_io = widths["weight"].to_numpy() @ (parts / parts.sum(axis=1, keepdims=True))
    observed = schools["pattern"].value_counts().reindex(PATTERNS, fill_value=0).to_numpy()
    expected = np.append(in_io, observed[-1])
    return pd.DataFrame({"pattern": PATTERNS, "observed": observed, "expected": expected})


def whale_widths(schools: pd.DataFrame, widths: pd.DataFrame) -> pd.DataFrame:
    """The half-width for whales (Table 1 of 2009): its mean over the animals present."""
    animals = widths["weight"] * widths["mean_size"] / widths[list(PATTERNS[:-1])].sum(axis=1)
    sums = widths.assign(esw_whales_nm=animals * widths["whales"], weight=animals)
    sums = sums.join(schools["stratum"]).groupby("stratum")[["esw_whales_nm", "weight"]].sum()
    return sums.assign(esw_whales_nm=sums["esw_whales_nm"] / sums["weight"]).reset_index()


def io_parts(program: Program, layout: Layout, point: Floats) -> Iterator[tuple[Layout, Floats]]:
    """The IO schools, or their copies, with weights: a few situations at a time. Speeds are put in
    a few bins, and so are covariates that are not interpolated."""
    independent = layout.schools["mode"] == "IO"
    if independent.any():
        schools, covariates = layout.schools[independent], layout.covariates[independent]
        schools = schools.assign(speed_kn=in_bins(schools[["speed_kn"]])["speed_kn"])
        nodes = replace(program.nodes, digits=DIGITS)
        binned = covariates if nodes.axes else in_bins(covariates)
        copies = Layout.of(schools, binned, layout.size_groups).interpolated(nodes)
        weight = nodes.weights(covariates).at(point[None]).ravel()
        batch = copies.situation // SITUATIONS_AT_ONCE
        for rows in (batch == number for number in range(batch.max() + 1)):
            yield copies.take(rows), weight[rows]


def _combinations(covariates: pd.DataFrame) -> pd.DataFrame:
    """Those that occur. If they are too many: each covariate in turn, with the others typical."""
    found = covariates.drop_duplicates()
    if len(found) > MOST_CONDITIONS:
        usual = covariates.mode().head(1).astype(covariates.dtypes)
        usual = usual.assign(**covariates.quantile(0.5, numeric_only=True, interpolation="lower"))
        each = (usual.drop(columns=c).merge(found[c].drop_duplicates(), how="cross") for c in found)
        found = pd.concat(each)[list(found)].drop_duplicates()
    return found.sort_values(list(found))


def _situations(rows: pd.DataFrame, like: Layout) -> Layout:
    """One imagined school in each row's platforms, speed and covariates."""
    schools = rows[["platforms", "speed_kn"]].assign(
        mode="IO", clock="second", size_group=like.size_groups[0], counted=False
    )
    return Layout.of(schools, rows[list(like.covariates)], like.size_groups)


def _sizes(program: Program, choices: tuple[int, ...]) -> np.ndarray:
    largest = 1 if program.predictors.singles else max(30, 2 * program.rule.censor)
    return np.array([size for size in choices if size <= largest])
