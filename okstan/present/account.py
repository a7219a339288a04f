"""A paragraph of methods, made from what a result records of its run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from okstan.common.messages import counted, in_words
from okstan.common.units import Units
from okstan.present.accounting import left_out_text
from okstan.present.numbers import count, figure, ratio
from okstan.present.stored import Stored
from okstan.present.summary import density_text, g0_text, sampling_text
from okstan.present.tables import column_of

STAN = (
    "Carpenter, B., Gelman, A., Hoffman, M. D., Lee, D., Goodrich, B., Betancourt, M., Brubaker, "
    "M., Guo, J., Li, P. and Riddell, A. (2017). Stan: a probabilistic programming language. "
    "Journal of Statistical Software 76(1)."
)
FEWSTER = (
    "Fewster, R. M., Buckland, S. T., Burnham, K. P., Borchers, D. L., Jupp, P. E., Laake, J. L. "
    "and Thomas, L. (2009). Estimating the encounter rate variance in distance sampling. "
    "Biometrics 65: 225-236."
)
DUPLICATES = {
    "possible": "Possible duplicates were joined, as well as definite ones.",
    "auto": "Duplicate records were matched automatically, by their times and positions.",
}
PRIORS = {
    "flat": "flat",
    "weak": "weakly informative",
    "original": "okstan's original weakly informative",
}
ENGINES = {"stanli": "stanli", "cmdstan": "CmdStan"}
# The settings that every paragraph puts into words, or that change no figure.
WORDED: tuple[str, ...] = (
    "truncation",
    "priors",
    "duplicates",
    "variance",
    "interval",
    "species",
    "g0",
    "g0_cv",
)
WORDED += ("chains", "draws", "warmup", "max_iterations", "formula", "prior", "refraction")
WORDED += ("encoding", "decimal", "date_order", "columns", "codes", "files")
MOST_TOTALS = 4


@dataclass(frozen=True)
class Account:
    """A method's own part of the paragraph."""

    model: str
    references: Sequence[str] = ()
    worded: Sequence[str] = ()  # the settings that it states
    variance: str | None = None  # how it is found, if not from the transects by R2 or R3


def methods_text(
    result: Stored, own: Account, formulas: Mapping[str, str], defaults: Mapping[str, Any]
) -> str:
    """The paragraph, an empty line, and a reference a line. `formulas` has parameters in words."""
    run, references = result.run, [STAN, *own.references]
    uncertainty = _uncertainty(result, own)
    references += [FEWSTER] * ("Fewster" in uncertainty)
    worded = {*WORDED, *own.worded}
    others = [
        f"{key} = {as_stated(result, key)}"
        for key, value in run["settings"].items()
        if value not in (None, defaults.get(key)) and key.partition(".")[0] not in worded
    ]
    engine, versions = run["engine"], run["versions"]
    sentences = [
        "These data are simulated." * ("truth" in run),
        *_data(result),
        own.model,
        _covariates(result, formulas),
        _outside_g0(result),
        _fitting(run),
        uncertainty,
        f"Other settings, as given or as found from the data, were {in_words(others)}."
        if others
        else "",
        _estimates(result),
        f"The analysis used okstan {versions['okstan']} on Python {versions['python']}, with the "
        f"likelihood in Stan (Carpenter et al. 2017), run by {ENGINES.get(engine, engine)} "
        f"{versions.get(engine, '')}" + f" with seed {run.get('seed')}" * _is_random(result) + ".",
    ]
    return " ".join(filter(None, sentences)) + "\n\n" + "\n".join(sorted(references)) + "\n"


def as_stated(result: Stored, setting: str) -> str:
    """Its value, with a distance in the survey's own unit."""
    value = result.run["settings"][setting]
    if re.fullmatch(r"[\d.e+-]+nm", str(value)):
        return Units(result.unit).show_distance(result.distance_nm(setting))
    return ", ".join(value) if isinstance(value, list) else str(value)


def _totals(result: Stored) -> pd.DataFrame:
    return result.abundance[result.abundance["level"] == "total"]


def _data(result: Stored) -> list[str]:
    run, totals, derived = result.run, _totals(result), result.run.get("derived", ())
    settings, (effort, unit) = run["settings"], column_of(totals, "effort")
    species = f" of species {as_stated(result, 'species')}" if settings.get("species") else ""
    dropped = [f"{counted(n, 'record')} ({reason})" for reason, n in run["dropped"].items()]
    sentences = [
        f"The model was fitted to {counted(run['schools'], 'school')}{species}, from "
        f"{counted(run['records'], 'record')}, with a truncation distance of "
        f"{as_stated(result, 'truncation')}.",
        f"We left out {in_words(dropped)}." if dropped else "",
        DUPLICATES.get(settings.get("duplicates"), ""),
    ]
    if totals[effort].sum() > 0:
        strata = result.abundance[result.abundance["level"] == "stratum"]
        n = (strata[effort] > 0).sum()
        sentences.append(
            f"The encounter rate came from {count(totals['schools'].sum())} schools on "
            f"{figure(totals[effort].sum())} {unit} of effort, in "
            f"{counted(int(totals['transects'].sum()), 'transect')} and "
            + ("1 stratum." if n == 1 else f"{n:,} strata.")
        )
    sentences.append(left_out_text(result.accounting))
    if len(run["sets"]) > 1:
        sentences.append(
            f"Detection was fitted apart in each of {len(run['sets'])} sets of strata."
        )
    measured = {"legs": "effort from the ship's log", "areas": "areas from the strata's outlines"}
    if measured_here := [words for name, words in measured.items() if name in derived]:
        sentences.append(f"We measured {in_words(measured_here)}, on the ellipsoid.")
    if "distances" in derived:
        bent = settings.get("refraction")
        how = f"a refraction coefficient of {bent}" if bent else "no refraction"
        sentences.append(f"Reticle readings became distances on a curved earth, with {how}.")
    return sentences


def _covariates(result: Stored, formulas: Mapping[str, str]) -> str:
    """Those that have coefficients: a formula may name one that does not vary."""
    governed: dict[str, list[str]] = {}
    for parameter, terms in result.parameters.groupby("parameter", sort=False)["term"]:
        names = dict.fromkeys(re.sub(r"\[.*?\](?=:|$)", "", term) for term in terms)
        if parameter in formulas and (
            found := [n for n in names if n not in ("Intercept", "pool")]
        ):
            governed.setdefault(in_words(found), []).append(formulas[parameter])
    parts = (f"{names} for {in_words(what)}" for names, what in governed.items())
    return f"The covariates were {'; '.join(parts)}." if governed else ""


def _outside_g0(result: Stored) -> str:
    """It is a coefficient of its own wherever it multiplies the half-width."""
    settings, totals = result.run["settings"], _totals(result)
    if settings.get("g0") is None:
        return ""
    as_given = set(result.parameters.query("parameter == 'log_g0'")["set"])
    parts = []
    for total in totals.to_dict("records"):
        role = (
            "multiplied the half-width" if total["set"] in as_given else "was a prior on its mean"
        )
        of_set = f" in {total['set']}" * (len(totals) > 1)
        parts.append(f"{role}{of_set}, and the g(0) used was {g0_text(total)}")
    given = f"{settings['g0']} (CV {settings['g0_cv']})"
    if prior := settings.get("prior.log_g0.Intercept", settings.get("prior.log_g0")):
        given = f"whose logarithm was given as {prior}"
    return f"An outside estimate of g(0), {given}, {'; it '.join(parts)}."


def _fitting(run: Mapping[str, Any]) -> str:
    settings = run["settings"]
    priors = PRIORS[settings["priors"]]
    if own := [f"{k[6:]} ~ {v}" for k, v in settings.items() if k.startswith("prior.")]:
        priors += f" priors, except for {in_words(own)}"
    else:
        priors += " priors"
    if run.get("bayes"):
        sampled = "; ".join(sampling_text(fit["sampling"]) for fit in run["sets"].values())
        text = (
            f"The posterior, under {priors}, was sampled by Hamiltonian Monte Carlo ({sampled}), "
            "and estimates are its medians."
        )
    elif priors == "flat priors":
        text = "Coefficients were estimated by maximum likelihood."
    else:
        text = f"Coefficients were estimated at the posterior mode, under {priors}."
    return text + " THE FIT DID NOT CONVERGE." * (not run["converged"])


def _uncertainty(result: Stored, own: Account) -> str:
    run, settings = result.run, result.run["settings"]
    if _totals(result)["cv"].isna().all():
        return ""
    encounter = own.variance or (
        "the variance of the encounter rate between transects (estimator "
        f"{settings['variance']} of Fewster et al. 2009)"
    )
    is_t = settings.get("interval") == "t"
    if run.get("bayes"):
        return (
            f"Each draw gave a Horvitz-Thompson estimate, with a random factor for {encounter}. "
            "Intervals are the central 95% of the draws"
            + ", widened to allow for few transects" * is_t
            + "."
        )
    return (
        "The Horvitz-Thompson estimate's variance combines that of the fitted model, by the delta "
        f"method, with {encounter}. Intervals are log-normal"
        + ", with Student's t on Satterthwaite's degrees of freedom" * is_t
        + "."
    )


def _estimates(result: Stored) -> str:
    totals = _totals(result)
    if not result.converged or len(totals) > MOST_TOTALS:
        return ""
    parts = []
    for _, total in totals.iterrows():
        of_set = f" in {total['set']}" * (len(totals) > 1)
        if pd.notna(total["abundance"]):
            parts.append(
                f"{count(total['abundance'])} animals{of_set} (CV {ratio(total['cv'])}; 95% "
                f"interval {count(total['lower'])} to {count(total['upper'])})"
            )
        elif density := density_text(total):
            parts.append(f"a d{density[1:]}{of_set}")
    return f"The estimate was {in_words(parts)}." if parts else ""


def _is_random(result: Stored) -> bool:
    return bool(result.run.get("bayes") or {"calibration", "trends"} & result.own.keys())
