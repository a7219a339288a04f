"""The linear predictors of Appendices B and D: which covariates enter where."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import listed
from okstan.engines.base import Floats
from okstan.methods.ok.settings import OKSettings
from okstan.prepare.covariates import covariates
from okstan.prepare.formulas import Design, Formula
from okstan.prepare.sample import Sample
from okstan.read.columns import PLATFORMS

BY_PLATFORM = ("log_tau_r", "log_tau_a", "omega")
HAZARD = (*BY_PLATFORM, "log_lambda")
SHAPES = ("log_gamma_r", "log_gamma_a")
CONFIRMATION = {"IO": "confirm_io", "CL": "confirm_cl"}
Theta = dict[str, Floats]  # each parameter's coefficients, on the last axis

# Variables that the model supplies, and the predictors that may use each.
SUPPLIED = {
    "platform": BY_PLATFORM,
    "size": HAZARD,
    "log_size": (*HAZARD, *CONFIRMATION.values()),
    "distance": tuple(CONFIRMATION.values()),
}


class Predictors:
    def __init__(self, sample: Sample, settings: OKSettings) -> None:
        schools = sample.schools
        texts = dict(settings.formula)
        if settings.single_animals == "separate":
            texts |= {name: f"{texts[name]} + I(size == 1)" for name in BY_PLATFORM}
        formulas = {name: _formula(name, text) for name, text in texts.items()}
        self.singles = bool((schools["size"].dropna() == 1).all())
        self.confirming = [] if self.singles else _modes_with_both_statuses(schools)
        sized_by = ["log_phi1"] if "log_phi1" in formulas and not self.singles else []
        used = {name: formulas[name] for name in (*HAZARD, *sized_by)}
        used |= {CONFIRMATION[mode]: formulas[CONFIRMATION[mode]] for mode in self.confirming}

        names = {v: f.setting for f in used.values() for v in f.variables if v not in SUPPLIED}
        factors = set().union(*(formula.factors for formula in used.values()))
        self.covariates = covariates(sample, names, factors, settings.bad_weather)
        self.of_hazard = [v for v in names if any(v in formulas[n].variables for n in HAZARD)]
        self._platforms = sorted(set("".join(schools["platforms"].unique())))

        # The designs learn their levels and scales from the schools, at their recorded sizes.
        sized = _with_size(self.covariates, schools["size"].fillna(1).to_numpy())
        watching = pd.concat(
            self._with_platform(sized[schools["platforms"].str.contains(p)], p)
            for p in self._platforms
        )
        self.designs = {name: Design.of(formulas[name], watching) for name in HAZARD}
        self.designs |= {name: Design.of(formulas[name], sized) for name in sized_by}
        for mode in self.confirming:
            frame = sized.assign(distance=_distance(schools))[schools["mode"] == mode]
            self.designs[CONFIRMATION[mode]] = Design.of(formulas[CONFIRMATION[mode]], frame)

        constant = {v for name in HAZARD for v in self.designs[name].constant}
        for design in self.designs.values():
            replace(design, constant=sorted(constant)).remark(sample.remarks)
        self.of_hazard = [name for name in self.of_hazard if name not in constant]
        stepped = set().union(*(formulas[name].stepped for name in HAZARD))
        numeric = self.covariates[self.of_hazard].select_dtypes("number")
        self.smooth = [name for name in numeric if name not in stepped]
        # What these add to a linear predictor is the same for every platform and size.
        terms = [formulas[n].variables_of(term) for n in HAZARD for term in formulas[n].parsed]
        mixed = {name for term in terms if SUPPLIED.keys() & term for name in term}
        self.additive = [name for name in self.of_hazard if name not in mixed]
        self._constant = self.covariates.iloc[[0]].drop(columns=self.of_hazard)

    def hazard_matrices(self, classes: pd.DataFrame, sizes: Floats) -> dict[str, Floats]:
        """Designs with rows by class, then size, then platform (except for lambda)."""
        classes = classes[self.of_hazard].merge(self._constant, how="cross")
        frame = classes.iloc[np.repeat(np.arange(len(classes)), 3 * len(sizes))]
        platform = np.tile(list(PLATFORMS), len(sizes) * len(classes))
        # Stan ignores the rows of a platform that is never on watch.
        level = np.where(np.isin(platform, self._platforms), platform, self._platforms[0])
        frame = self._with_platform(
            _with_size(frame, np.tile(np.repeat(sizes, 3), len(classes))), level
        )
        matrices = {name: self.designs[name].matrix(frame) for name in BY_PLATFORM}
        return matrices | {"log_lambda": self.designs["log_lambda"].matrix(frame[platform == "A"])}

    def of_single_animals(self, parameter: str, covariates: pd.DataFrame) -> Floats:
        """A design of the hazard, with a row for each of `covariates`, on the first platform."""
        frame = covariates[self.of_hazard].merge(self._constant, how="cross")
        frame = self._with_platform(_with_size(frame, np.ones(len(frame))), self._platforms[0])
        return self.designs[parameter].matrix(frame)

    def moved_by(self, names: list[str]) -> list[str]:
        """The linear predictors of the hazard that have any of these covariates."""
        return [name for name in HAZARD if set(self.designs[name].formula.variables) & set(names)]

    def confirmation_matrices(self, schools: pd.DataFrame) -> tuple[Floats, Floats]:
        """Both modes' designs side by side, for single animals; and each mode's log_size column."""
        frame = _with_size(self.covariates.loc[schools.index], np.ones(len(schools)))
        frame["distance"] = _distance(schools).to_numpy()
        singles, size_columns = [np.zeros((len(schools), 0))], [np.zeros((2, 0))]
        for mode in self.confirming:
            design, rows = self.designs[CONFIRMATION[mode]], (schools["mode"] == mode).to_numpy()
            singles.append(np.zeros((len(schools), len(design.terms))))
            if rows.any():
                singles[-1][rows] = design.matrix(frame[rows])
            is_size = np.array(design.terms) == "log_size"
            size_columns.append(np.outer([mode == "IO", mode == "CL"], is_size))
        return np.hstack(singles), np.hstack(size_columns)

    def confirmation_matrix(
        self, mode: str, covariates: pd.DataFrame, size: Floats, distance: Floats
    ) -> Floats:
        return self.designs[CONFIRMATION[mode]].matrix(
            _with_size(covariates, size).assign(distance=distance)
        )

    def _with_platform(self, frame: pd.DataFrame, platform: object) -> pd.DataFrame:
        levels = pd.CategoricalDtype(self._platforms)
        return frame.assign(platform=platform).astype({"platform": levels})


def offset_column(parameter: str) -> str:
    """Among covariates: what is added to that linear predictor, with a coefficient of 1."""
    return f"offset of {parameter}"


def _formula(parameter: str, text: str) -> Formula:
    formula = Formula(parameter, text)
    for variable in formula.variables:
        if parameter not in SUPPLIED.get(variable, (parameter,)):
            cure = f"Only the formulas of {listed(SUPPLIED[variable])} can use it."
            raise formula.refusal(f"{parameter} cannot depend on {variable}.", cure)
    if formula.factors & {"size", "log_size", "distance"}:
        cure = "Use it as a number, or in a comparison such as I(size == 1)."
        raise formula.refusal("Size and distance cannot be factors.", cure)
    if parameter in CONFIRMATION.values():
        for term in formula.parsed:
            if str(term) != "log_size" and "log_size" in formula.variables_of(term):
                raise formula.refusal(f"It has the term {term}.", "Use log_size on its own here.")
    return formula


def _modes_with_both_statuses(schools: pd.DataFrame) -> list[str]:
    statuses = schools[schools["size"].notna()].groupby("mode")["confirmed"].nunique()
    return [mode for mode in CONFIRMATION if statuses.get(mode) == 2]


def _with_size(frame: pd.DataFrame, sizes: Floats) -> pd.DataFrame:
    return frame.assign(size=sizes, log_size=np.log(sizes))


def _distance(schools: pd.DataFrame) -> pd.Series:
    """What confirmation depends on: perpendicular distance in IO mode, radial in closing mode."""
    x, y = schools["perpendicular_nm"], schools["forward_nm"]
    return x.where(schools["mode"] == "IO", np.hypot(x, y))
