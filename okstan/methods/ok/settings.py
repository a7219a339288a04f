"""The settings of the OK methods, and their defaults."""

from dataclasses import dataclass

from okstan.common.parsers import SHARE, choice, number, whole
from okstan.common.settings import WithOutsideG0, group, setting

DEFAULTS = {
    "truncation": "1.5nm",
    "formula.log_tau_r": "platform + log_size + weather",
    "formula.log_tau_a": "platform + log_size + weather",
    "formula.omega": "platform + log_size + weather + vessel",
    "formula.log_lambda": "log_size",
    "formula.confirm_io": "log_size + distance + weather",
    "formula.confirm_cl": "log_size + distance + weather",
}
MEAN_SIZE_2009 = "side * log_ice"


@dataclass(frozen=True, kw_only=True)
class OKSettings(WithOutsideG0):
    integration: str = setting("grid", choice("grid", "adaptive"))
    heterogeneity: str = setting("none", choice("none", "latent"))
    surfacing_rate: float | None = setting(None, number(0))
    censor_size: int | None = setting(None, whole(2, 10_000))
    speeds: str | None = setting(None, choice("first", "mean", "preset"))
    assume: dict[str, float] = group(  # noqa: RUF009
        distance_cv=SHARE,
        angle_sd_deg=number(0, 30, above=False),
        missed_duplicates=SHARE,
        swim_kn=number(0, 8, above=False),
    )
    # Of the sensitivity runs. None is the base run's.
    confirmation: str | None = setting(None, choice("recorded", "io_unconfirmed", "by_mode"))
    size_experiment: str | None = setting(None, choice("unused", "fitted"))
    size_error: str | None = setting(None, choice("fitted", "none"))
    single_animals: str | None = setting(None, choice("pooled", "separate"))
