"""The schools of a layout in batches and shards: the part of stan/ok/data.stan that is theirs."""

from typing import Any

import numpy as np
import pandas as pd

from okstan.methods.ok.grid import Grid
from okstan.methods.ok.layout import Ints, Layout, firsts, groups, spans
from okstan.methods.ok.predictors import Predictors
from okstan.methods.ok.schools import SIMULTANEOUS_S
from okstan.methods.ok.size_model import SizeModel
from okstan.methods.ok.sizes import SizeRule
from okstan.prepare.sample import PATTERNS

HALF_A_MINUTE_S = 30.0  # the T of C.5 and C.7
LARGEST_BATCH = 250  # schools; their weights then fit in a processor's cache
BATCH_COST = 200  # a batch costs about as much as so many pairs of a school and a size


def school_data(
    layout: Layout,
    predictors: Predictors,
    sizes: SizeModel,
    grid: Grid,
    rule: SizeRule,
    threads: int,
) -> tuple[dict[str, Any], Ints]:
    """What the likelihood needs besides the half-widths, and the order of Stan's schools."""
    status = _confirmation_status(layout.schools, predictors.confirming)
    kind = np.column_stack(
        [
            pd.Index(PATTERNS).get_indexer(layout.schools["pattern"]) + 1,
            layout.schools["delay_s"].notna() & (layout.schools["clock"] == "second"),
            status != 0,
        ]
    ).astype(int)
    first, last = _size_range(layout.schools, rule)
    batch = _batches(groups(layout.of_class, *kind.T), first, last, rule.n_summed * rule.n_latent)
    order = np.argsort(batch, kind="stable")
    schools, leaders, rows = layout.schools.iloc[order], firsts(batch), spans(batch[order])
    smallest = np.minimum.reduceat(first[order], rows[:, 0] - 1)
    largest = np.maximum.reduceat(last[order], rows[:, 0] - 1)
    table = np.column_stack([kind[leaders], rows, smallest, largest])
    shards = _shards(table, layout.of_class[leaders], threads)

    of_range, places = groups(first, last), np.arange(1, len(rule.columns) + 1)
    ranges = firsts(of_range)
    guess, n_guesses = sizes.records(layout.schools), sizes.stan_data(False)["n_guesses"]
    x, y = schools["perpendicular_nm"].to_numpy(), schools["forward_nm"].to_numpy()
    near, far = _window(schools)
    window_node, window_weight = grid.window(x, near, far)
    confirm, confirm_size = predictors.confirmation_matrices(schools)
    data = {
        "n_shards": len(shards),
        "shards": shards,
        "n_batches": len(table),
        "class_batches": spans(layout.of_class[leaders]),
        "batches": table,
        "n_ranges": len(ranges),
        "size_ranges": 1.0 * ((first[ranges, None] <= places) & (places <= last[ranges, None])),
        "n_schools": len(schools),
        "group": layout.size_group[order] + 1,
        "cell": layout.cell[order] + 1,
        "record": np.where(guess, guess, n_guesses + of_range + 1)[order],
        "copy": order + 1,
        "position": np.column_stack([x, y, near, far, schools["speed_kn"], status[order]]),
        "across": grid.across(x),
        "ahead": grid.tail(y),
        "beyond": grid.tail(far),
        "window_node": window_node,
        "window_weight": window_weight,
        "X_confirm": confirm,
        "X_confirm_size": confirm_size,
    }
    return data, order


def no_schools(n_classes: int, n_confirm: int) -> dict[str, Any]:
    """In place of `school_data`, when only half-widths are wanted."""
    empty = ["batches", "group", "cell", "record", "copy", "position", "across", "ahead"]
    empty += ["beyond", "window_node", "window_weight", "X_confirm", "shards", "size_ranges"]
    return {name: [] for name in empty} | {
        "n_batches": 0,
        "n_shards": 0,
        "n_ranges": 0,
        "n_schools": 0,
        "class_batches": np.zeros((n_classes, 2), dtype=int),
        "X_confirm_size": np.zeros((2, n_confirm)),
    }


def _batches(alike: Ints, first: Ints, last: Ints, n_summed: int) -> Ints:
    """Schools with the same few sizes have a batch of their own, if there are enough of them."""
    own = groups(alike, first, last)
    saved = np.bincount(own)[own] * (n_summed - (last - first + 1))
    together = groups(alike, first > n_summed, np.where(saved > BATCH_COST, own, -1))
    return groups(together, pd.Series(together).groupby(together).cumcount() // LARGEST_BATCH)


def _shards(batches: Ints, of_class: Ints, n: int) -> Ints:
    """Runs of batches that take about equally long. The costs are microseconds, roughly."""
    pattern, _, _, first, last, smallest, largest = batches.T
    is_io = pattern < len(PATTERNS)
    per_school = np.where(is_io, 1.7, 1) * (0.3 + 0.1 * (largest - smallest + 1))
    new_class = np.diff(of_class, prepend=-1) > 0
    cost = 8 + (last - first + 1) * per_school + new_class * np.where(is_io, 300, 150)
    runs = spans(groups(n * (np.cumsum(cost) - cost / 2) // cost.sum()))
    return np.hstack([runs, of_class[runs - 1] + 1])


def _window(schools: pd.DataFrame) -> tuple[Any, Any]:
    """The forward distances between which an earlier sighting was made (C.4 to C.8).

    Without one, the far end is y + vT, beyond which C saw nothing (C.2).
    """
    delayed = schools["delay_s"].notna()
    slack = np.where(schools["clock"] == "minute", HALF_A_MINUTE_S, 0)
    near_s = np.where(delayed, schools["delay_s"] - slack, 0)
    far_s = np.where(delayed, schools["delay_s"] + slack, schools["clock"].map(SIMULTANEOUS_S))
    y, speed = schools["forward_nm"].to_numpy(), schools["speed_kn"].to_numpy(dtype=float)
    return y + speed * near_s / 3600, y + speed * far_s / 3600


def _confirmation_status(schools: pd.DataFrame, confirming: list[str]) -> Ints:
    modelled = schools["mode"].isin(confirming) & schools["size"].notna()
    return np.where(modelled, np.where(schools["confirmed"], 1, -1), 0)


def _size_range(schools: pd.DataFrame, rule: SizeRule) -> tuple[Any, Any]:
    """The first and last column of the true sizes that each school can have (E.2 to E.6)."""
    size, confirmed = schools["size"].to_numpy(), schools["confirmed"].to_numpy(dtype=bool)
    exact, place = rule.is_exact(schools), rule.place(size)
    first = np.select([exact, confirmed], [place, rule.first_censored], 1)
    last = np.where(exact, place, rule.n_summed)
    return (first.astype(int) - 1) * rule.n_latent + 1, last.astype(int) * rule.n_latent
