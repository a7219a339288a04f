"""Doubts about a mode. One that hardly touches the total is a note, and not a warning."""

import numpy as np
import pandas as pd

from okstan.common.messages import listed
from okstan.engines.base import Floats
from okstan.model.base import Model, Solution
from okstan.model.coefficients import Term

AT_BOUND = 1e-3
SLIGHT = 0.05  # of the total


def slight(amounts: pd.Series, whole: float) -> pd.Series:
    """Which of these parts of a whole, from the smallest up, together hardly touch it."""
    return (amounts.sort_values().cumsum() <= SLIGHT * whole)[amounts.index]


def judge(
    model: Model, solution: Solution, values: Floats, table: pd.DataFrame, weak: bool
) -> None:
    """Name a fit that did not converge, and the coefficients that the data do not determine.

    `weak` says that the priors are the weak ones.
    """
    remarks, coefficients = model.sample.remarks, model.coefficients
    if failure := solution.mode.failure:
        cure = (
            solution.mode.cure
            or "Try simpler formulas, the weak priors, or a larger max_iterations."
        )
        remarks.warn(
            "not-converged",
            f"The fit did not converge: {failure}. Do not use its figures. {cure}",
            first=True,
        )
        return
    terms = zip(coefficients.terms, values, strict=True)
    at_bound = [term for term, value in terms if term.positive and value < AT_BOUND]
    for term in at_bound:
        remarks.note(
            "coefficient-at-bound",
            f"{term.title} is at its bound of 0, where its standard error means little.",
        )
    vague = [
        t for t in coefficients.undetermined(solution.mode) if t.has_data and t not in at_bound
    ]
    thin = _in_thin_strata(vague, table)
    harmless = [term for term in vague if term in thin or (weak and term.on_ridge)]
    if serious := [term for term in vague if term not in harmless]:
        basis = "rest on the priors" if weak else "are close to arbitrary"
        lost = " If one has run to infinity, the CVs may lack its part: compare with priors=weak."
        remarks.warn(
            "coefficients-undetermined",
            f"The data do not determine these coefficients, which {basis}: {_named(serious)}."
            + lost * (not weak and not solution.linearised),
        )
    if harmless:
        remarks.note(
            "coefficients-undetermined",
            f"The data barely determine these coefficients, which hardly touch the total: "
            f"{_named(harmless)}.",
            routine=True,
        )


def _in_thin_strata(terms: list[Term], table: pd.DataFrame) -> list[Term]:
    """Those that bear on one stratum each, where those strata are a slight part of the whole."""
    strata = table[table["level"] == "stratum"].set_index("name")
    amounts = strata["abundance" if strata["abundance"].notna().any() else "schools"].fillna(0)
    theirs = amounts[amounts.index.isin([term.stratum for term in terms])]
    thin = theirs.index[np.asarray(slight(theirs, amounts.sum()))]
    return [term for term in terms if term.stratum in thin]


def _named(terms: list[Term]) -> str:
    regions = {t.label: [v.region for v in terms if v.label == t.label and v.region] for t in terms}
    return listed((k + f" (region {listed(v)})" * bool(v) for k, v in regions.items()), most=20)
