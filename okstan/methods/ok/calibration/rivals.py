"""Where heterogeneity and another cause could each explain the data: both estimates."""

from dataclasses import replace

from okstan.common.messages import Remarks, listed
from okstan.engines.base import Engine
from okstan.estimate.base import Estimates
from okstan.methods.ok.calibration.factors import Fit
from okstan.methods.ok.dives import dives_of
from okstan.methods.ok.settings import OKSettings
from okstan.model.base import Progress
from okstan.prepare.matching import are_missed, twins_by_set
from okstan.prepare.twins import ENOUGH_DUPLICATES

CLEAR_Z = 2  # of the loadings
LARGE_CV, LARGE_ANGLE_DEG = 0.1, 2


def weigh_rivals(
    estimates: Estimates, settings: OKSettings, fit: Fit, engine: Engine, say: Progress
) -> None:
    """For a fit that has one of the two corrections. It is fitted once more, the other way."""
    sample, table = estimates.sample, estimates.tables.get("calibration")
    latent = settings.heterogeneity == "latent"
    total = estimates.abundance["abundance"].iloc[-1]
    if latent and table is None:
        z = (estimates.solution.statistics or {}).get("latent_z", 0)
        causes = _evident(estimates, settings) if z > CLEAR_Z else []
    elif not latent and table is not None and sample.remarks.having("heterogeneity"):
        causes = list(table["cause"][table["factor"] != 1])
    else:
        return
    if not causes or not total > 0:
        return
    say("Fitting the rival explanation")
    other = replace(settings, heterogeneity="none" if latent else "latent")
    rival = fit(replace(sample, remarks=Remarks()), other, engine)
    if not rival.converged:
        return
    theirs = rival.abundance["abundance"].iloc[-1]
    both = (
        f"With the latent value abundance is {total:,.0f}, and without it {theirs:,.0f}."
        if latent
        else f"Calibrated, abundance is {total:,.0f}. With heterogeneity=latent in place of the "
        f"calibration, it is {theirs:,.0f}."
    )
    sample.remarks.withdraw("heterogeneity")
    sample.remarks.warn(
        "causes-confounded",
        f"The schools seem to differ, which heterogeneity could explain, but so could these: "
        f"{listed(causes)}. {both} To simulate the two together, use --calibrate with "
        "heterogeneity=latent.",
    )


def _evident(estimates: Estimates, settings: OKSettings) -> list[str]:
    sample = estimates.sample
    twins, dives = twins_by_set(sample.survey, settings).get(sample.name), dives_of(sample.survey)
    evident = {
        "dives": dives and not dives.are_poisson,
        "errors": twins
        and twins.n_duplicates >= ENOUGH_DUPLICATES
        and (twins.distance_cv > LARGE_CV or twins.angle_sd_deg > LARGE_ANGLE_DEG),
        "missed duplicates": settings.duplicates != "auto" and are_missed(twins),
    }
    return [cause for cause, is_evident in evident.items() if is_evident]
