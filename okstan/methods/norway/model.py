"""The Norwegian hazard on one sample: its mode, and the half-widths w_A and w_B of each block."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from okstan.common.parsers import Prior
from okstan.engines.base import Engine, Floats
from okstan.engines.mode import Mode, find_mode
from okstan.methods.norway import predictive, tables
from okstan.methods.norway.observers import leg_speeds, observers
from okstan.methods.norway.program import METRE, Program, Strips
from okstan.methods.norway.settings import NorwaySettings
from okstan.methods.norway.trials import Tracked
from okstan.methods.norway.widths import Widths
from okstan.model.base import Derived, FixedTarget, Progress, Solution
from okstan.model.coefficients import Coefficients, Term, slopes
from okstan.model.histograms import Histograms
from okstan.prepare.formulas import Design, Formula
from okstan.prepare.sample import Sample

TOLERANCE = 1e-3  # the relative error in a half-width, and in the mean whale's likelihood
MOST_NODES = 60
MOST_AUDITED = 200  # whales


def hazard_terms(design: Design | None, truncation_m: float) -> list[Term]:
    """In metres and degrees. The weak priors follow the truncation distance."""
    radius, steepness = np.log(truncation_m / 8), np.log(8 / truncation_m)
    return [
        Term("eta_r", "Intercept", Prior(radius, 1.2), radius, on_ridge=True),
        *(slopes("eta_r", design, Prior(0, 1)) if design else []),
        Term("beta_theta", "Intercept", Prior(np.log(60), 0.5), np.log(60)),
        Term("beta_mu", "Intercept", Prior(0, 1.5), 0),
        Term("log_lambda_r", "Intercept", Prior(steepness, 1), steepness),
    ]


class Model:
    def __init__(self, sample: Sample, settings: NorwaySettings) -> None:
        assert isinstance(sample, Tracked)
        self.sample: Sample = sample
        self.tracked, self.settings, whales = sample, settings, sample.schools
        self.radii = (settings.radial_min or 0) / METRE, settings.truncation / METRE
        formula = Formula("eta_r", settings.formula["eta_r"])
        self.observers = observers(sample, formula, settings)
        self.design = Design.of(formula, self.observers)
        self.design.remark(sample.remarks)
        self.coefficients = Coefficients(hazard_terms(self.design, self.radii[1]), settings)
        self._X = pd.DataFrame(self.design.matrix(self.observers), self.observers.index)
        of_first = list(zip(whales["platform"], whales.index, strict=True))
        self.covariates = self.observers.loc[of_first].set_axis(whales.index)
        self.strips, self.strip = Strips.of(*self._watches(whales))

        # Without effort, each whale stands in for a leg.
        self.legs = whales.assign(length_nm=1.0)
        if sample.legs is not None:
            usual = "".join(p for p in "AB" if whales["platforms"].str.contains(p).any())
            self.legs = sample.legs.assign(
                speed_kn=leg_speeds(sample, settings),
                platforms=sample.legs["platforms"].astype(object).fillna(usual),
            ).set_axis(-sample.legs.index)

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        progress("Finding the mode")
        coefficients, whales = self.coefficients, self.sample.schools
        program = Program(engine, coefficients, self.radii, self.strips, *self._sightings())
        search = coefficients.start, coefficients.stencil, self.settings.max_iterations
        mode = find_mode(program.density(), *search)
        while (error := _audit(program, mode)) > TOLERANCE and 2 * program.nodes <= MOST_NODES:
            program = replace(program, nodes=2 * program.nodes)
            mode = find_mode(program.density(), *search, near=mode)
        if error > TOLERANCE and not mode.failure:
            self.sample.remarks.warn(
                "integration-error", f"The half-widths have an integration error of {error:.1g}."
            )

        widths = Widths(program, self.legs, *self._watches(self.legs))
        legs = self.legs
        if self.sample.legs is None:  # a whale seen in a narrow strip stands for more effort
            w_a, w_b, _ = widths.by_leg(mode.point[None])
            legs = legs.assign(length_nm=legs["weight"] / (w_a + w_b)[0])
            widths = Widths(program, legs, *self._watches(legs))
        stratum = widths.strata.get_indexer(whales["stratum"])

        def derive(points: Floats) -> Derived:
            w_a, w_b, g0 = (values[:, stratum] for values in widths.by_stratum(points))
            size = np.broadcast_to(whales["size"].to_numpy(), g0.shape)
            return Derived(coefficients.theta(points), w_a + w_b, g0, size)

        conditions, of_conditions = tables.conditions(self.observers, self.design, self._usual_rate)
        listed = program.without_sightings(of_conditions[0])

        def detect(points: Floats) -> tuple[Floats, Floats]:
            g0, esw = (v[:, of_conditions[1]] for v in listed.generate(points, "g0", "esw"))
            return g0, esw * METRE

        by_whale, (w_a, w_b, _) = ByWhale(program, self.tracked), widths.by_leg(mode.point[None])
        mean_a, mean_b = (np.average(w[0], weights=legs["length_nm"]) for w in (w_a, w_b))
        return Solution(
            mode=mode,
            log_likelihood=float(mode.log_density - program.log_prior(mode.point[None])[0]),
            integration_error=error,
            derive=derive,
            conditions=conditions,
            detect=detect,
            patterns=tables.patterns(program, mode.point),
            tables={
                "half_widths": tables.half_widths(
                    whales, widths.strata, *widths.by_stratum(mode.point[None])[:2]
                ),
                "trials": tables.trials(program, mode.point, self.tracked),
            },
            surface=tables.surface(program, mode.point, self.strip, self.observers),
            replicate=predictive.Replicator(
                whales,
                self.strips.observers,
                self.strips.pairs[self.strip],
                self.strips.rate[self.strip],
                self.radii,
            ),
            targets=FixedTarget.of(program.density, mode, by_whale, error),
            by_school=whales[["radial_nm", "angle_deg"]].assign(
                fitted=np.where(whales["fitted"], "yes", "no")
            ),
            statistics={"esw_A_m": float(mean_a / METRE), "esw_B_m": float(mean_b / METRE)},
            leg_widths=(w_a + w_b)[0],
        )

    def histograms(self) -> Histograms:
        unit = self.sample.survey.units.distance
        return predictive.histograms(self.sample.schools, self.settings.truncation, unit)

    @property
    def _usual_rate(self) -> float:
        return float(self._rate(np.average(self.legs["speed_kn"], weights=self.legs["length_nm"])))

    def _rate(self, speed_kn: Floats) -> Floats:
        """Surfacings for each metre steamed."""
        return np.asarray((self.settings.surfacing_rate or 0) * METRE / speed_kn)

    def _watches(self, places: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
        """For whales or legs: each platform's row of the predictor, and the rate of surfacing."""
        a, b = (
            self._X.loc[p]
            .loc[places.index]
            .mul(places["platforms"].str.contains(p), axis=0)
            .to_numpy(dtype=float)
            for p in "AB"
        )
        return a, b, self._rate(places["speed_kn"].to_numpy(dtype=float))

    def _sightings(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        whales, trials = self.sample.schools.assign(strip=self.strip), self.tracked.trials
        first = whales[whales["fitted"]]
        strip = trials["school"].map(whales["strip"]).to_numpy(dtype=int)
        return (
            first[["strip"]].assign(
                r=first["radial_nm"] / METRE,
                angle=first["angle_deg"],
                seen_A=first["pattern"] != "B",
                seen_B=first["pattern"] != "A",
            ),
            pd.DataFrame(
                {
                    "observer": self.strips.pairs[
                        strip, (trials["platform"] == "B").to_numpy(dtype=int)
                    ],
                    "r": trials["radial_nm"] / METRE,
                    "angle": trials["angle_deg"],
                    "success": trials["seen"],
                }
            ),
        )


@dataclass(frozen=True, eq=False)
class ByWhale:
    """A whale's likelihood is that of its first sighting and its trials."""

    program: Program
    sample: Tracked

    def log_priors(self, points: Floats) -> dict[str, Floats]:
        return {"coefficients": self.program.log_prior(points)}

    def log_lik(self, points: Floats) -> Floats:
        whales, trials = self.sample.schools, self.sample.trials
        found = np.zeros((len(points), len(whales)))
        names = ["log_lik", "trial_log_lik"] if len(trials) else ["log_lik"]
        of_first, *of_trials = self.program.generate(points, *names)
        found[:, whales["fitted"]] = of_first
        if of_trials:
            np.add.at(found.T, whales.index.get_indexer(trials["school"]), of_trials[0].T)
        return found


def _audit(program: Program, mode: Mode) -> float:
    """Against twice the nodes, on some whales and their strips."""
    first = program.first.sort_values(["r", "angle"])
    first = first.iloc[:: -(-len(first) // MOST_AUDITED)]
    used, place = np.unique(first["strip"], return_inverse=True)
    some = replace(
        program.without_sightings(program.strips.only(used)), first=first.assign(strip=place)
    )
    (esw, log_lik), (finer_esw, finer_log_lik) = (
        replace(some, nodes=n * some.nodes).generate(mode.point[None], "esw", "log_lik")
        for n in (1, 2)
    )
    with np.errstate(all="ignore"):
        return float(max(np.abs(esw / finer_esw - 1).max(), np.abs(log_lik - finer_log_lik).mean()))
