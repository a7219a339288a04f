"""Distance's models and statistics in words. Results of an earlier release may lack any of them."""

from collections.abc import Mapping
from typing import Any

from okstan.common.messages import in_words
from okstan.present.account import Account
from okstan.present.numbers import ratio
from okstan.present.stored import Stored
from okstan.present.summary import TESTS

DISTANCE = (
    "Miller, D. L., Rexstad, E., Thomas, L., Marshall, L. and Laake, J. L. (2019). Distance "
    "sampling in R. Journal of Statistical Software 89(1): 1-28."
)
SERIES = {"cos": "cosine", "herm": "Hermite polynomial", "poly": "simple polynomial"}
WORDED = ("key", "adjustment", "order", "nadj", "units")


def tests_text(fit: Mapping[str, Any]) -> str:
    return ", ".join(f"{test} p {ratio(fit[key])}" for key, test in TESTS.items() if key in fit)


def account_of(result: Stored) -> Account:
    on_the_line = "" if result.run["settings"].get("g0") else ", and g(0) taken as 1"
    model = (
        "Detection was modelled by conventional distance sampling (as in Miller et al. 2019), with "
        f"{curve_text(result)}{on_the_line}."
    )
    return Account(model, [DISTANCE], WORDED, variance_text(result))


def curve_text(result: Stored) -> str:
    settings, found = result.run["settings"], result.parameters
    text, series = f"a {settings['key']} key", SERIES.get(settings.get("adjustment"))
    terms = found.loc[found["parameter"] == "adjustment", "term"].unique()
    by_aic = not (settings.get("order") or settings.get("nadj"))
    if len(terms):
        orders = in_words([term.lstrip("abcdefghijklmnopqrstuvwxyz") for term in terms])
        text += f" and {series or 'cosine'} adjustments of order {orders}"
        text += " (chosen by AIC)" * by_aic
    elif series:
        text += f" and no {series} adjustment"
    return text + ", fitted to distances in bins" * bool(settings.get("cutpoints"))


def variance_text(result: Stored) -> str | None:
    is_census = result.run["settings"].get("er_method") == 0
    return "the binomial variance of detection in the strips" if is_census else None
