"""What mrds adds to the summary and the report."""

from okstan.methods.conventional.wording import WORDED, curve_text, tests_text, variance_text
from okstan.present.account import Account
from okstan.present.numbers import figure, fixed, ratio
from okstan.present.stored import Stored, rows_of
from okstan.present.summary import Wording

PAPER = (
    "Laake, J. L. and Borchers, D. L. (2004). Methods for incomplete detection at distance zero. "
    "In Advanced Distance Sampling. Oxford University Press."
)
WHO = {"A": "observer 1 (A)", "B": "observer 2 (B)", "AB": "both"}


def wording_of(result: Stored) -> Wording:
    run, after_aic = result.run, {}
    lines = [
        f"Configuration {run['settings']['configuration']}, {run['settings']['independence']} "
        "independence"
    ]
    for name, fit in run["sets"].items():
        histories, distances = fixed(fit["aic_histories"]), fixed(fit["aic_distances"])
        parts = f"{histories} of who saw what, {distances} of the distances"
        after_aic[name] = "; ".join(filter(None, [parts, tests_text(fit)]))
        label, rows = f"Set {name}: " * (len(run["sets"]) > 1), rows_of(result.detection, name)
        seen = rows_of(result.patterns, name).set_index("pattern")["observed"]
        lines += [
            f"{label}Seen by observer 1 alone {seen['A']:,.0f}, by 2 alone "
            f"{seen['B']:,.0f}, by both {seen['AxB']:,.0f}",
            f"{label}p(0): "
            + ", ".join(f"{WHO[r.platforms]} {ratio(r.g0)}" for r in rows.itertuples()),
            f"{label}Average p {ratio(fit['average_p'])} (SE {ratio(fit['average_p_se'])}), and "
            f"{figure(fit['covered_schools'])} schools in the strips (SE "
            f"{figure(fit['covered_schools_se'])})" + ", at the mode" * run["bayes"],
        ]
    return Wording(after_aic=after_aic, lines=lines)


def account_of(result: Stored) -> Account:
    settings = result.run["settings"]
    observers = {"io": "two independent observers", "trial": "one observer setting trials"}
    model = (
        "Detection, with g(0), was estimated by mark-recapture distance sampling (Laake and "
        f"Borchers 2004), for {observers[settings['configuration']]}, under "
        f"{settings['independence']} independence"
    )
    model += f", with {curve_text(result)}." if settings["independence"] == "point" else "."
    worded = (*WORDED, "configuration", "independence")
    return Account(model, [PAPER], worded, variance_text(result))
