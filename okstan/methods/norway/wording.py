"""The Norwegian method in the paragraph of methods."""

from okstan.present.account import Account, as_stated
from okstan.present.stored import Stored

PAPER = (
    "Solvang, H. K., Skaug, H. J. and Øien, N. I. (2021). Abundance of common minke whales in the "
    "Northeast Atlantic based on survey data collected over the period 2014-2019. Paper "
    "SC/68C/ASI/04 for the Scientific Committee of the International Whaling Commission."
)


def account_of(result: Stored) -> Account:
    settings = result.run["settings"]
    model = (
        "Detection, with g(0), was estimated by the hazard probability model of the Norwegian "
        "surveys (Solvang et al. 2021), from tracks of surfacings first seen at radial distances "
        f"of {as_stated(result, 'radial_min')} to {as_stated(result, 'truncation')}. Whales were "
        f"taken to surface {settings['surfacing_rate']:g} times an hour."
    )
    clustered = "the variance of the counts under a Markov-modulated Poisson process"
    variance = clustered if settings["variance"] == "MMPP" else None
    return Account(model, [PAPER], ["radial_min", "surfacing_rate"], variance)
