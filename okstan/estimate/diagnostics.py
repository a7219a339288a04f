"""Whether draws can be trusted, and how much they owe to the priors. The statistics are ArviZ's."""

import warnings

import numpy as np
import pandas as pd

from okstan.common.messages import counted
from okstan.engines.base import Floats
from okstan.estimate.intervals import Z_95

MOST_R_HAT = 1.01
LEAST_ESS = 400
LEAST_BFMI = 0.3
SENSITIVE = 0.05  # the threshold that Kallioinen and others (2024) advise
MATERIAL = 0.05  # of prior_shift
HEADLINES = ["total abundance", "g(0)", "half-width", "mean size"]
DIMS = ("chain", "draw", "quantity")


def mixing(draws: dict[str, Floats]) -> pd.DataFrame:
    """R-hat and ESS of each quantity, whose draws run by chain."""
    from arviz_stats.base import array_stats

    values = np.array(list(draws.values()))
    # R-hat needs two chains, and the halves of a single one will do.
    half = values.shape[2] // 2
    chains = (
        values if values.shape[1] > 1 else values[..., : 2 * half].reshape(len(values), 2, half)
    )
    with np.errstate(all="ignore"):  # chains that never moved
        table = {
            "r_hat": array_stats.rhat(chains),
            "ess_bulk": array_stats.ess(values),
            "ess_tail": array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame(table, pd.Index(list(draws), name="quantity"))


def sensitivity(draws: dict[str, Floats], log_prior: Floats, log_lik: Floats) -> pd.DataFrame:
    """By power scaling: how far each quantity moves when the prior or likelihood gains weight."""
    import xarray as xr
    from arviz_stats import psense

    tree = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset({"all": (DIMS, np.stack(list(draws.values()), axis=-1))}),
            "log_prior": xr.Dataset({"all": (DIMS[:2], log_prior)}),
            "log_likelihood": xr.Dataset({"all": (DIMS[:2], log_lik)}),
        }
    )
    table = pd.DataFrame(index=pd.Index(list(draws), name="quantity"))
    for group, log_density in (("prior", log_prior), ("likelihood", log_lik)):
        try:
            with warnings.catch_warnings(action="ignore"):  # ArviZ's, about its use of xarray
                found = psense(tree, group=group, sample_dims=list(DIMS[:2]))["all"].to_numpy()
        except ValueError:  # too few different draws to smooth their weights
            found = np.nan
        table[f"{group}_sensitivity"] = found if np.ptp(log_density) else 0.0
    return table


def prior_shift(draws: Floats, log_prior: Floats) -> float:
    """Roughly by what share an end of a positive quantity's interval would move, were the prior
    given twice its weight. The derivative of a mean in that weight is a covariance."""
    log_draws = np.log(draws.ravel())
    score = (log_draws - log_draws.mean()) / log_draws.std()
    pull = np.log(2) * (log_prior.ravel() - log_prior.mean())
    of_mean, of_sd = np.mean(score * pull), np.mean(score**2 * pull) / 2
    return float(np.expm1(log_draws.std() * (abs(of_mean) + Z_95 * abs(of_sd))))


def bfmi(energy: Floats) -> float:
    """The lowest of the chains' E-BFMI."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return float(np.min(array_stats.bfmi(energy)))


def has_mixed(table: pd.DataFrame) -> bool:
    enough = (table[["ess_bulk", "ess_tail"]] >= LEAST_ESS).all(axis=None)
    return bool(enough and (table["r_hat"] < MOST_R_HAT).all())


def faults(table: pd.DataFrame, stats: dict[str, Floats], target_accept: float) -> list[str]:
    """A sentence for each check that fails, with what to try."""
    found, n = [], stats["diverging"].shape[1]
    priors = "narrower priors or simpler formulas"
    if "log_lambda.Intercept" in table.index:
        priors = "narrower priors, simpler formulas or a surfacing_rate"
    if divergences := int(stats["diverging"].sum()):
        higher = (
            f"target_accept={1 - (1 - target_accept) / 5:.5g}, or " if target_accept < 0.999 else ""
        )
        found.append(f"{counted(divergences, 'draw')} diverged. Try {higher}{priors}.")
    longer = f"Try draws={max(4 * n, 1000)}, or {priors}."
    r_hat = table["r_hat"].fillna(np.inf)
    if r_hat.max() >= MOST_R_HAT:
        found.append(
            f"R-hat is {r_hat.max():.3f} for {r_hat.idxmax()}, not under {MOST_R_HAT}. {longer}"
        )
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if ess.min() < LEAST_ESS:
        found.append(
            f"The effective sample size is {np.floor(ess.min()):.0f} for {ess.idxmin()}, "
            f"under {LEAST_ESS}. {longer}"
        )
    if not (lowest := bfmi(stats["energy"])) >= LEAST_BFMI:
        found.append(f"E-BFMI is {lowest:.2f}, under {LEAST_BFMI}. Try {priors}.")
    return found


def loo_pit(log_lik: Floats, replicates: Floats, observed: Floats) -> Floats:
    """For each school (column), the share of its replicates that lie below its record, with the
    draws (rows) weighted as if it had been left out. No weight passes √n times the mean."""
    weights = np.exp(log_lik.min(axis=0) - log_lik)
    weights = np.minimum(weights, np.sqrt(len(weights)) * weights.mean(axis=0))
    below = (weights * (replicates < observed)).sum(axis=0)
    return below / (weights * ~np.isnan(replicates)).sum(axis=0)
