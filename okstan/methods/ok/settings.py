"""The settings of the OK methods, and their defaults."""

from collections.abc import Iterator
from dataclasses import dataclass

from okstan.common.messages import Problem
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
FORMULAS = {
    "log_tau_r": "the hazard's fall with distance",
    "log_tau_a": "the hazard's fall with angle",
    "omega": "the hazard's level",
    "log_lambda": "the cue rate",
    "confirm_io": "the confirmation of a size in IO mode",
    "confirm_cl": "the confirmation of a size in closing mode",
}
MEASURED = "from the data"
MEAN_SIZE_2009 = "side * log_ice"


@dataclass(frozen=True, kw_only=True)
class OKSettings(WithOutsideG0):
    integration: str = setting(
        "grid",
        choice("grid", "adaptive"),
        "`adaptive` [integrates](model.md#integration) by Stan's slower `integrate_1d`",
    )
    heterogeneity: str = setting(
        "none",
        choice("none", "latent"),
        "`latent`: [schools differ](sea.md#schools-that-differ) in ways that were not recorded",
    )
    surfacing_rate: float | None = setting(
        None,
        number(0),
        "Cues an hour from a single animal. Fixes the intercept of `log_lambda`",
        "estimated",
    )
    censor_size: int | None = setting(
        None,
        whole(2, 10_000),
        "The likelihood takes sizes from here up only as this size or more. If 9 would censor over "
        "15% of the schools, ok2011's default rises to censor at most 5%",
        "`9`",
    )
    speeds: str | None = setting(
        None,
        choice("first", "mean", "preset"),
        "A school's speed in detection: its `first` record's, the `mean` of its records', or its "
        "season's `preset` one",
        "`first`",
    )
    assume: dict[str, float] = group(  # noqa: RUF009
        distance_cv=setting(
            None, SHARE, "For [`--calibrate`](sea.md#calibration): the CV of a distance", MEASURED
        ),
        angle_sd_deg=setting(None, number(0, 30, above=False), "The error of an angle", MEASURED),
        missed_duplicates=setting(None, SHARE, "The share of duplicates missed", MEASURED),
        swim_kn=setting(None, number(0, 8, above=False), "How fast the whales swim", "`0`"),
    )
    confirmation: str | None = setting(
        None,
        choice("recorded", "io_unconfirmed", "by_mode"),
        "Of the [sensitivity runs](idcr.md#sensitivity-runs): `io_unconfirmed` or `by_mode`",
        "`recorded`",
    )
    size_experiment: str | None = setting(
        None, choice("unused", "fitted"), "`fitted` adds it to the likelihood", "`unused`"
    )
    size_error: str | None = setting(
        None, choice("fitted", "none"), "`none` takes every size as exact", "`fitted`"
    )
    single_animals: str | None = setting(
        None,
        choice("pooled", "separate"),
        "`separate` gives them hazard terms of their own",
        "`pooled`",
    )

    def contradictions(self) -> Iterator[Problem]:
        if self.size_error == "none" and self.size_experiment == "fitted":
            fault = "The first takes every size as exact, and the second fits their errors."
            yield Problem(
                "Settings size_error and size_experiment", fault, "Remove one of the two."
            )
