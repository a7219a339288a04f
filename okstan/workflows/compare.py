"""Ranking fits of the same schools: by PSIS-LOO if all have draws, and else by AIC."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from os import PathLike

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, counted
from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.methods import choose_method
from okstan.present.numbers import count, fixed, ratio
from okstan.workflows.result import Result, load

LEAST_DRAWS = 25  # that PSIS can smooth
Fit = Result | str | PathLike[str]


def compare(fits: Iterable[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank results, or their folders, from the best. A mapping gives them names.

    Fits of different schools raise InputError. One that did not converge is put last, unranked.
    """
    if isinstance(fits, str | PathLike | Result):
        fits = [fits]
    if not isinstance(fits, Mapping):
        fits = {f"fit {i}" if isinstance(f, Result) else str(f): f for i, f in enumerate(fits, 1)}
    results = {name: f if isinstance(f, Result) else load(f) for name, f in fits.items()}
    if len(results) < 2:
        raise InputError(Problem("compare", "It needs at least two different fits.", "Give more."))
    data = {name: _data(result) for name, result in results.items()}
    _require_the_same(results, data)

    table = pd.DataFrame(
        {
            "fit": name,
            "converged": result.converged,
            "parameters": sum(of_set["parameters"] for of_set in result.run["sets"].values()),
            "log_likelihood": result.run["log_likelihood"],
            "aic": result.run["aic"],
        }
        for name, result in results.items()
    ).astype({"log_likelihood": float, "aic": float})
    unit = next(iter(results.values())).unit
    shifts = {name: _to_unit(result, unit) for name, result in results.items()}
    shift = np.array([by_school.sum() for by_school in shifts.values()])
    table = table.assign(
        log_likelihood=table["log_likelihood"] + shift, aic=table["aic"] - 2 * shift
    )
    if shift.any():
        table["unit"] = unit
    if min(map(_n_draws, results.values())) >= LEAST_DRAWS:
        return _by_loo(table, [_loo(results[k], shifts[k], data[k].index) for k in results])
    difference = table["aic"].where(table["converged"]).pipe(lambda aic: aic - aic.min())
    weight = np.exp(-difference / 2)
    table = table.assign(delta_aic=difference, weight=weight / weight.sum(min_count=1))
    return table.sort_values("delta_aic", kind="stable", ignore_index=True)


def describe(table: pd.DataFrame) -> str:
    formats: Mapping[str, Callable[[float], str]]
    if "elpd_loo" in table:
        formats = dict.fromkeys(["elpd_loo", "se", "p_loo", "elpd_diff", "se_diff"], fixed)
        lines = ["By PSIS-LOO, best first. A difference within two of its se_diff is not clear."]
        for row in table[table["high_pareto_k"] > 0].itertuples():
            schools = counted(row.high_pareto_k, "school")
            lines.append(
                f"Warning: LOO is unreliable for {schools} in {row.fit} (Pareto k is high)."
            )
    else:
        formats = dict.fromkeys(["log_likelihood", "aic", "delta_aic"], fixed) | {"weight": ratio}
        lines = ["By AIC at the mode, best first. PSIS-LOO needs draws in every fit, 25 or more."]
    if "unit" in table:
        lines.append(f"The fits differ in units, so all densities are per {table['unit'][0]}.")
    lines += [
        f"Warning: {name} did not converge, and is not ranked."
        for name in table["fit"][~table["converged"]]
    ]
    shown = pd.DataFrame(
        {name: table[name].map(show) for name, show in {"parameters": count, **formats}.items()}
    )
    return "\n".join([shown.set_axis(list(table["fit"])).to_string(col_space=9), "", *lines])


def _n_draws(result: Result) -> int:
    if result.posterior is None:
        return 0
    sizes = result.posterior["log_likelihood"].sizes
    return sizes["chain"] * sizes["draw"]


def _to_unit(result: Result, unit: str) -> Floats:
    """What each school's log likelihood gains in that unit."""
    schools = result.fitted_schools
    weight = schools["weight"].to_numpy() if "weight" in schools else np.ones(len(schools))
    per_unit = choose_method(result.run["method"]).per_input_unit
    weight = weight * choose_method(result.run["method"]).has_density(result)
    return per_unit * weight * np.log(LENGTH[unit] / LENGTH[result.unit])


def _data(result: Result) -> pd.DataFrame:
    """What the likelihood is a density of, sorted. The index is each school's place in the fit."""
    x = result.fitted_schools[f"perpendicular_{result.unit}"] * LENGTH[result.unit]
    data = choose_method(result.run["method"]).fitted_data(result)
    data = {"perpendicular distances": x.astype("float32"), **data}
    return pd.DataFrame(data).sort_values(list(data))


def _require_the_same(results: Mapping[str, Result], data: Mapping[str, pd.DataFrame]) -> None:
    first, *others = results
    problems = []
    for name in others:
        if difference := _difference(results[first], results[name], data[first], data[name]):
            fault = f"It is not a fit of the same data as {first}: {difference}."
            cure = "Refit with the same survey, truncation, species, duplicates and censor_size."
            problems.append(Problem(name, fault, cure))
    if problems:
        raise InputError(*problems)


def _difference(one: Result, other: Result, ours: pd.DataFrame, theirs: pd.DataFrame) -> str | None:
    if one.run["method"] != other.run["method"]:
        return f"its method is {other.run['method']}, not {one.run['method']}"
    method = choose_method(one.run["method"])
    first, second = (method.fitted_settings(result.run["settings"]) for result in (one, other))
    if differences := [words for words in first if first[words] != second[words]]:
        return differences[0]
    if len(ours) != len(theirs):
        return f"it has {counted(len(theirs), 'school')}, not {len(ours):,}"
    a, b = one.distance_nm("truncation"), other.distance_nm("truncation")
    if not np.isclose(a, b):
        return f"its truncation is {b:.4g} nm, not {a:.4g} nm"
    for name in ours:
        a_column, b_column = ours[name].to_numpy(), theirs[name].to_numpy()
        alike = np.isclose if a_column.dtype.kind == "f" else np.equal
        if not alike(a_column, b_column).all():
            return f"its schools' {name} differ"
    return None


def _loo(result: Result, shift: Floats, order: pd.Index) -> tuple[Floats, float, int]:
    """Each school's elpd in the given order, p_loo, and how many schools cannot be trusted."""
    from arviz_stats import loo

    assert result.posterior is not None
    ess = [of_set["sampling"]["ess_bulk"] or 1 for of_set in result.run["sets"].values()]
    efficiency = min(1, min(ess) / _n_draws(result))
    tree = result.posterior.copy()
    log_lik = tree["log_likelihood"].to_dataset()
    varies = log_lik["sighting"].any(["chain", "draw"]).to_numpy()  # not if it is only counted
    tree["log_likelihood"] = log_lik.isel(school=varies)
    with warnings.catch_warnings(action="ignore"):  # of high Pareto k, which we count
        found = loo(tree, pointwise=True, reff=efficiency)
    elpd = np.zeros(len(varies))
    elpd[varies] = found.elpd_i
    return (elpd + shift)[order], float(found.p), int((found.pareto_k > found.good_k).sum())


def _by_loo(table: pd.DataFrame, loos: list[tuple[Floats, float, int]]) -> pd.DataFrame:
    pointwise, p_loo, high_k = map(np.array, zip(*loos, strict=True))
    elpd, root_n = pointwise.sum(axis=1), np.sqrt(pointwise.shape[1])
    unranked = np.where(table["converged"], 0, np.nan)
    differences = pointwise - pointwise[np.where(table["converged"], elpd, -np.inf).argmax()]
    table = table.assign(
        elpd_loo=elpd,
        se=root_n * pointwise.std(axis=1),
        p_loo=p_loo,
        elpd_diff=differences.sum(axis=1) + unranked,
        se_diff=root_n * differences.std(axis=1) + unranked,
        high_pareto_k=high_k,
    )
    return table.sort_values("elpd_diff", ascending=False, kind="stable", ignore_index=True)
