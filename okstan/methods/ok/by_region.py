"""Regions that are fitted apart, as one model: its parameters are theirs, side by side."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from okstan.common.messages import Remarks, counted, listed, prefixed
from okstan.engines.base import Engine, Floats
from okstan.methods.ok.checks import histograms_of
from okstan.methods.ok.settings import OKSettings
from okstan.model.base import Derived, Model, Progress, Solution
from okstan.model.coefficients import Coefficients, Term
from okstan.model.histograms import Histograms, Observations
from okstan.model.joined import Joined, joined_modes, joined_targets
from okstan.prepare.sample import FEW_SCHOOLS, Sample


class ByRegion:
    def __init__(
        self,
        sample: Sample,
        settings: OKSettings,
        make: Callable[[Sample, list[Term]], Model],
        more_terms: list[Term],
    ) -> None:
        """The `more_terms` are of the whole set. The last region's model holds them."""
        self.sample, self.settings, self.models = sample, settings, dict[str, Model]()
        regions = sample.strata["region"].fillna("none")
        sighted = [r for r in regions.unique() if r in set(regions[sample.schools["stratum"]])]
        for region in sighted:
            strata = sample.strata[regions == region]
            schools = sample.schools[sample.schools["stratum"].isin(strata.index)]
            part = replace(sample, schools=schools, strata=strata, remarks=Remarks())
            self.models[region] = make(part, more_terms if region == sighted[-1] else [])
            if len(schools) < FEW_SCHOOLS:
                n = counted(len(schools), "school")
                part.remarks.warn("few-schools", f"With only {n}, its estimates are rough.")
        if settings.g0 is not None and not more_terms and len(self.models) > 1:
            sample.remarks.warn(
                "outside-g0-by-region",
                "Each region takes the outside g0 as an independent estimate of its own, so its "
                "error partly cancels in the total. If one estimate serves them all, the total's "
                "CV is too small: fit the regions together, without the column region.",
            )
        models = self.models.values()
        terms = [
            t if t.outside else replace(t, region=r)
            for r, m in self.models.items()
            for t in m.coefficients.terms
        ]
        self.coefficients = Coefficients(terms, settings)
        self.covariates = pd.concat(m.covariates for m in models).loc[sample.schools.index]
        rows = np.concatenate([m.sample.schools.index for m in models])
        self._order = pd.Index(rows).get_indexer(sample.schools.index)
        self._free_ends = np.cumsum([len(m.coefficients.free) for m in models])[:-1]
        self._term_ends = np.cumsum([len(m.coefficients.terms) for m in models])[:-1]
        self._pass_on_remarks()

    def solve(self, engine: Engine, progress: Progress) -> Solution:
        solutions, regions = [], {}
        for region, model in self.models.items():
            solution = model.solve(engine, prefixed(progress, f"Region {region}: "))
            if solution.mode.failure:
                model.sample.remarks.warn("not-converged", "The mode was not found here.")
            k, log_likelihood = model.coefficients.n_estimated, solution.log_likelihood
            regions[region] = {
                "schools": len(model.sample.schools),
                "parameters": k,
                "log_likelihood": log_likelihood,
                "aic": 2 * k - 2 * log_likelihood,
            }
            solutions.append(solution)
        self._pass_on_remarks()
        whole = self._together(solutions, regions)
        if any(solution.linearised for solution in solutions):
            local = self._together([s.linearised or s for s in solutions], regions)
            whole = replace(whole, linearised=local)
        return whole

    def _together(self, solutions: list[Solution], regions: dict[str, Any]) -> Solution:
        def derive(points: Floats) -> Derived:
            coefficients, *by_school = self._joined([s.derive for s in solutions], points)
            return Derived(coefficients, *(values[:, self._order] for values in by_school))

        def detect(points: Floats) -> tuple[Floats, Floats]:
            g0, esw = self._joined([s.detect for s in solutions], points)
            return g0, esw

        def replicate(values: Floats, rng: np.random.Generator) -> Observations:
            shares = zip(solutions, np.hsplit(values, self._term_ends), strict=True)
            parts = [solution.replicate(share, rng) for solution, share in shares]
            found = {k: np.hstack([part[k] for part in parts])[:, self._order] for k in parts[0]}
            lost = np.isnan(found["pattern"]).any(axis=1, keepdims=True)
            return {name: np.where(lost, np.nan, column) for name, column in found.items()}

        def targets(chains: int, rng: np.random.Generator) -> Iterator[Joined]:
            return joined_targets(solutions, chains, rng, lambda *p: np.hstack(p)[:, self._order])

        def bounded(points: Floats) -> Floats:
            shares = zip(solutions, np.split(points, self._free_ends, axis=-1), strict=True)
            return np.concatenate([s.bounded(p) if s.bounded else p for s, p in shares], axis=-1)

        statistics = pd.DataFrame([solution.statistics or {} for solution in solutions]).max()
        conditions = pd.concat(
            s.conditions.assign(region=r) for r, s in zip(regions, solutions, strict=True)
        )
        largest = max(regions, key=lambda region: regions[region]["schools"])
        surface = solutions[list(regions).index(largest)].surface
        assert surface is not None
        return Solution(
            mode=joined_modes([solution.mode for solution in solutions]),
            log_likelihood=sum(solution.log_likelihood for solution in solutions),
            integration_error=float(np.max([solution.integration_error for solution in solutions])),
            derive=derive,
            conditions=conditions.reset_index(drop=True),
            detect=detect,
            patterns=pd.concat(s.patterns for s in solutions)
            .groupby("pattern", sort=False, as_index=False)
            .sum(),
            tables=_pooled([solution.tables for solution in solutions]),
            surface=surface.assign(conditions=f"region {largest}, " + surface["conditions"]),
            replicate=replicate,
            targets=targets,
            regions=regions,
            information=block_diag(*(solution.precision for solution in solutions)),
            statistics=statistics.to_dict(),
            bounded=bounded,
        )

    def histograms(self) -> Histograms:
        return histograms_of(self.sample, self.settings.truncation)

    def _joined(self, functions: list[Callable[[Floats], Any]], points: Floats) -> list[Floats]:
        """Each region's function of its own coordinates, once for each value that they take."""
        parts = []
        for function, own in zip(functions, np.hsplit(points, self._free_ends), strict=True):
            distinct, place = np.unique(own, axis=0, return_inverse=True)
            parts.append([values[place.ravel()] for values in function(distinct)])
        return [np.hstack(columns) for columns in zip(*parts, strict=True)]

    def _pass_on_remarks(self) -> None:
        said = defaultdict(list)
        for region, model in self.models.items():
            while model.sample.remarks.messages:
                said[model.sample.remarks.messages.pop(0)].append(region)
        for message, regions in said.items():
            where = f"Region {listed(regions)}: " * (len(regions) < len(self.models))
            self.sample.remarks.add(message._replace(text=where + message.text))


def _pooled(tables: list[dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """The means of the regions' tables, by the `weight` of their rows."""
    pooled = {}
    for name in {name for of_region in tables for name in of_region}:
        table = pd.concat(of_region[name] for of_region in tables if name in of_region)
        figures = list(table.select_dtypes("float").columns.drop("weight"))
        table[figures] = table[figures].mul(table["weight"], axis=0)
        keys = list(table.columns.drop([*figures, "weight"]))
        table = table.groupby(keys, sort=False, as_index=False, dropna=False).sum(min_count=1)
        pooled[name] = table.assign(**table[figures].div(table["weight"], axis=0))
    return pooled
