"""What a replay takes as true of the sea, where that comes from, and how sure it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem
from okstan.methods.ok.dives import Dives, dives_of
from okstan.methods.ok.settings import OKSettings
from okstan.methods.ok.simulation.records import Errors
from okstan.prepare.biases import biases
from okstan.prepare.matching import share_kept_apart, twins_by_set
from okstan.prepare.sample import Sample
from okstan.prepare.twins import ENOUGH_DUPLICATES, Crowd, Twins

# In the order in which a replay adds them. The last two exclude each other.
DIVES, SWIMMING, BIASES, ERRORS = "dives", "swimming", "biases", "errors"
MISSED, MATCHING = "missed duplicates", "matching"
SETTING, DUPLICATES, TWINS = "setting", "duplicates", "twins"  # sources, besides the files
SLIGHT = {"distance_cv": 0.02, "angle_sd_deg": 0.5}  # smaller errors are taken as none
LEAST_MISSED, MOST_MISSED, MISSED_Z = 0.005, 0.6, 1
ENOUGH_TRIALS = 10


@dataclass(frozen=True)
class Sea:
    dives: Dives | None = None
    swim_kn: float = 0
    errors: Errors = Errors()  # noqa: RUF009
    missed_duplicates: float = 0
    matching: bool = False  # the records that lack a label are then matched
    crowd: Crowd | None = None
    kept_apart: float = 0  # the share of the pairs that may not be matched

    @property
    def figures(self) -> dict[str, dict[str, float]]:
        """For calibration.csv, by cause."""
        errors, missed = vars(self.errors), {"missed_duplicates": self.missed_duplicates}
        return {
            DIVES: {"surfacing_rate": self.dives.rate if self.dives else np.nan},
            SWIMMING: {"swim_kn": self.swim_kn},
            BIASES: {name: errors[name] for name in ("distance_bias", "angle_bias")},
            ERRORS: {name: errors[name] for name in SLIGHT},
            MATCHING if self.matching else MISSED: missed,
        }


class Cause(NamedTuple):
    """The doubt about its size gives the log of its factor an sd with these two parts."""

    source: str
    relative: float = 0  # to that log
    absolute: float = 0


class Estimate(NamedTuple):
    value: float
    source: str
    n: float = np.inf


class Evidence:
    """The `sea` of one set at first sight, and the `causes` that it has."""

    def __init__(self, sample: Sample, settings: OKSettings) -> None:
        self.sample, self.assume = sample, settings.assume
        self.twins = twins_by_set(sample.survey, settings).get(sample.name)
        self.causes: dict[str, Cause] = {}
        kept_apart = share_kept_apart(self.twins, sample.survey.sightings) if self.twins else 0
        matching = settings.duplicates == "auto" and kept_apart < 1 - 1e-6
        self.sea = Sea(
            self._dives(),
            self._swimming(),
            Errors(**self._biases(), **self._errors()),
            self._missed(matching),
            matching,
            self.twins.crowd if self.twins else None,
            kept_apart,
        )

    def tuned(self, sea: Sea, replayed: list[Twins]) -> Sea:
        """Whatever came from the twins is scaled, so that a replay's twins show the same."""

        def scaled(value: float, figure: str) -> float:
            found = np.mean([getattr(twins, figure) for twins in replayed])
            return float(value * np.clip(getattr(self.twins, figure) / max(found, 1e-9), 0.7, 1.4))

        if not replayed:
            return sea
        errors = {
            name: scaled(getattr(sea.errors, name), name)
            for name, estimate in self.errors.items()
            if estimate.source == DUPLICATES
        }
        missed = sea.missed_duplicates
        if MISSED in self.causes and self.causes[MISSED].source == TWINS:
            missed = scaled(missed, "missed")
        return replace(sea, errors=replace(sea.errors, **errors), missed_duplicates=missed)

    @cached_property
    def errors(self) -> dict[str, Estimate]:
        """Each from its setting, or else the experiment, or else the duplicates."""
        given = {name: Estimate(self.assume[name], SETTING) for name in SLIGHT & self.assume.keys()}
        return self._of_duplicates | self._of_experiment | given

    def remark(self) -> None:
        """On what could not be learnt, or may have been learnt wrongly."""
        remarks, unknown = self.sample.remarks, [n for n in SLIGHT if n not in self.errors]
        unknown += ["missed_duplicates"] * (
            not self.twins and "missed_duplicates" not in self.assume
        )
        if unknown:
            remarks.warn(
                "calibration-lacks-data",
                "There are too few duplicates with times to measure these, so the calibration "
                f"takes them as 0: {', '.join(unknown)}. Give each as assume.{unknown[0]} is "
                "given.",
            )
        for name, field in self._of_duplicates.items():
            used = self.errors[name]
            if used.source != SETTING and field.value > max(1.5 * used.value, SLIGHT[name]):
                remarks.warn(
                    "calibration-sources-disagree",
                    f"The calibration takes {name} as {used.value:.2g} from {used.source}, but the "
                    f"duplicates show {field.value:.2g}. To use that, set assume.{name}.",
                )

    def _dives(self) -> Dives | None:
        if dives := dives_of(self.sample.survey):
            se = dives.standard_error("dispersion")
            relative = se / max(abs(dives.dispersion - 1), se, 1e-9)
            self.causes[DIVES] = Cause(self.sample.survey.sources["dives"], relative)
        return dives

    def _swimming(self) -> float:
        if swim_kn := self.assume.get("swim_kn", 0):
            if swim_kn >= (slowest := self.sample.schools["speed_kn"].min()):
                fault, cure = f"The ship makes as little as {slowest:g} knots.", "Give less."
                raise InputError(Problem("Setting assume.swim_kn", fault, cure, value=swim_kn))
            self.causes[SWIMMING] = Cause(SETTING)
        return swim_kn

    def _biases(self) -> dict[str, Any]:
        """Those that are clear. Abundance goes about as their inverses."""
        if (
            self._trials is None
            or (found := biases(self._trials).query("corrected == 'yes'")).empty
        ):
            return {}
        source = self.sample.survey.sources["estimation_experiment"]
        self.causes[BIASES] = Cause(source, 0, float(np.linalg.norm(found["se"] / found["slope"])))
        return dict(zip(found["quantity"] + "_bias", found["slope"], strict=True))

    def _errors(self) -> dict[str, Any]:
        found = {name: e for name, e in self.errors.items() if e.value > SLIGHT[name]}
        if found:  # they act by their variances
            source = " and ".join(dict.fromkeys(e.source for e in found.values()))
            self.causes[ERRORS] = Cause(source, 2 / np.sqrt(min(e.n for e in found.values())))
        return {name: e.value for name, e in found.items()}

    def _missed(self, matching: bool) -> float:
        twins, name = self.twins, MATCHING if matching else MISSED
        if (share := self.assume.get("missed_duplicates")) is not None:
            cause = Cause(SETTING)
        elif twins and twins.z > MISSED_Z:
            share = twins.missed
            cause = Cause(TWINS, 0 if matching else twins.missed_se / max(share, LEAST_MISSED))
        else:
            return 0
        if share > MOST_MISSED and not matching:
            fault = f"With {share:.0%} of the duplicates missed, too little is left to calibrate."
            raise InputError(Problem("--calibrate", fault, "Join them with duplicates=auto."))
        if share < LEAST_MISSED:
            return 0
        self.causes[name] = cause
        return share

    @cached_property
    def _trials(self) -> pd.DataFrame | None:
        """Of all platforms, vessels and seasons together."""
        trials = self.sample.survey.estimation_experiment
        return None if trials is None else trials.assign(season=None, vessel=None, platform=None)

    @cached_property
    def _of_experiment(self) -> dict[str, Estimate]:
        if self._trials is None:
            return {}
        trials, source = self._trials, self.sample.survey.sources["estimation_experiment"]
        ratio = (trials["recorded_radial"] / trials["true_radial"]).dropna()
        slope = self._biases().get("angle_bias", 1)
        off = (trials["recorded_angle"] - slope * trials["true_angle"]).dropna()
        found = {
            "distance_cv": Estimate(ratio.std() / ratio.mean(), source, len(ratio)),
            "angle_sd_deg": Estimate(off.pow(2).mean() ** 0.5, source, len(off)),
        }
        return {name: estimate for name, estimate in found.items() if estimate.n >= ENOUGH_TRIALS}

    @cached_property
    def _of_duplicates(self) -> dict[str, Estimate]:
        if not self.twins or (n := self.twins.n_duplicates) < ENOUGH_DUPLICATES:
            return {}
        return {name: Estimate(getattr(self.twins, name), DUPLICATES, n) for name in SLIGHT}
