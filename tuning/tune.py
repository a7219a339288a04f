"""Fit the replicas' simulator to the printed figures: python tuning/tune.py.

It rewrites the tables in data/replica, whose README says which figures it reads.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
from expected import LARGEST, OUTCOMES, SIZES, Expected, Flat, confirmed, guesses, nested
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from okstan.common.published import DATA, published
from okstan.methods.ok.simulation.antarctic import BAD_WEATHER, beaufort_shares, design_of
from okstan.methods.ok.simulation.cues import Floats
from okstan.methods.ok.simulation.scenario import COEFFICIENTS

printed = cache(published)

# How far each coefficient may stray from its start, at the cost of missing a figure by its sd.
SD = {"log_gamma_r": 0.25, "log_gamma_a": 0.25, "log_lambda": 1.5, "omega": 1.5, "confirm_io": 2}
SD |= {"size_error": 1.5, "log_psi0": 1.5, "log_phi0": 0.5}
SD |= {"vessel[SM2]": 0.2, "vessel[K27]": 0.2}
USUAL_SD, MEAN_SIZE_SD, ROUGH_SD, USUAL_ROUGH = 0.4, 0.1, 1.5, 2 / 3
BY_AREA = {  # what ok2009's Areas may have of their own
    ("log_lambda", "Intercept"): 0.5,
    ("log_lambda", "log_size"): 0.3,
    ("log_tau_r", "Intercept"): 0.4,
    ("log_tau_a", "Intercept"): 0.4,
    ("omega", "weather[bad]"): 0.4,
    ("omega", "vessel[SM2]"): 0.4,
}
PANELS = {"le_0.3": 0.15, "gt_0.3": 0.65}  # the distances that stand for Table 7's classes
LEAST_PATCHINESS = 0.05
DETECTION_CV = {"CPII": 0.069, "CPIII": 0.063}  # of the totals, in trial fits of the 2011 replica


def start_of(method: str, strata: pd.DataFrame) -> Flat:
    start = {(name, term): v for name, terms in COEFFICIENTS.items() for term, v in terms.items()}
    del start["omega", "vessel[V2]"]
    start |= {("omega", f"vessel[{v}]"): 0.0 for v in sorted(set(strata["vessel"]) - {"SM1"})}
    if method == "ok2009":
        del start["log_psi0", "Intercept"], start["size_error", "log_size"]
    return start


class Tuning:
    """One set of one replica, as a function of steps from the start, each in units of its sd."""

    def __init__(self, method: str, strata: pd.DataFrame) -> None:
        self.method, self.strata, self.set = method, strata, strata["set"].iloc[0]
        self.start = start_of(method, strata)
        self.free = [key for key in self.start if key[0] != "confirm_cl"]  # nothing printed
        self.names = list(strata["hazard"].unique())
        of_2009 = method == "ok2009"
        self.ends = np.cumsum([len(self.free), len(self.names) * len(BY_AREA) * of_2009])
        self.n_steps = self.ends[-1] + (len(strata) if of_2009 else 1)

    def at(self, steps: Floats) -> tuple[pd.DataFrame, dict[str, Flat]]:
        of_set, of_areas, of_strata = np.split(steps, self.ends)
        shared = dict(self.start)
        for key, step in zip(self.free, of_set, strict=True):
            shared[key] += step * SD.get(key[1], SD.get(key[0], USUAL_SD))
        if self.method == "ok2011":  # its mean sizes are not printed
            phi1 = self.strata["phi1"] * np.exp(MEAN_SIZE_SD * of_strata)
            return self.strata.assign(phi1=phi1), {self.set: shared}
        hazards = {
            name: shared
            | {k: shared[k] + s * BY_AREA[k] for k, s in zip(BY_AREA, own, strict=True)}
            for name, own in zip(self.names, of_areas.reshape(len(self.names), -1), strict=True)
        }
        rough = special.expit(special.logit(USUAL_ROUGH) + ROUGH_SD * of_strata)
        return self.strata.assign(rough=rough), hazards

    def expected(self, steps: Floats) -> tuple[pd.DataFrame, dict[str, Flat], Expected]:
        """The strata gain their true abundance, and the schools `searched` for each nm of strip."""
        strata, hazards = self.at(steps)
        bad = beaufort_shares(strata["rough"].to_numpy())[:, BAD_WEATHER[self.method] :].sum(axis=1)
        found = Expected(strata, hazards, bad)
        esw = found.mean(found.esw.sum(axis=3))
        expansion = strata["area_nm2"] * (1 + strata["phi1"]) / (2 * strata["effort_nm"])
        if self.method == "ok2011":  # the printed counts, scaled to each Area's estimate
            abundance = strata["n_schools"] / esw * expansion
            areas = printed("ok2011_areas", run="preferred", circumpolar=self.set)
            counted = (abundance * strata["counted"]).groupby(strata["region"]).sum()
            scale = areas.set_index("region")["abundance"] / counted
            strata = strata.assign(abundance=abundance * strata["region"].map(scale))
        searched = strata["abundance"] / expansion
        return strata.assign(searched=searched, schools=searched * esw), hazards, found

    def figures(self, steps: Floats) -> Iterator[tuple[str, Floats, Floats, Floats]]:
        """The name of some printed figures, their values, ours, and the sd of the log ratio."""
        strata, hazards, found = self.expected(steps)
        n, searched = strata["n_schools"].to_numpy(), strata["searched"].to_numpy()
        esw, of_2009 = found.esw.sum(axis=3), self.method == "ok2009"
        slack = 1 if of_2009 else 2  # 2009's estimates only guide the replica of 2011

        yield "IO schools", n.sum(), strata["schools"].sum(), 0.01
        seen, g0 = n > 0, found.mean(found.g0.sum(axis=3))
        present = n[seen] / strata["esw_nm"].to_numpy()[seen]
        mean_g0 = np.average(strata["g0"][seen], weights=present)
        if of_2009:
            yield "mean g(0)", mean_g0, np.average(g0, weights=searched), 0.01
            for name, ours in (("g0", g0), ("esw_nm", found.mean(esw))):
                yield name, strata[name][seen], ours[seen], 0.03 + 0.2 / np.sqrt(n[seen])

        weight = searched[:, None, None] * found.present

        def of_class(values: Floats, row: tuple) -> float:
            sizes = (row.size_min <= LARGEST) & (row.size_max >= LARGEST)
            part = np.s_[:, int(row.weather == "bad"), sizes]
            return np.average(values[part], weights=weight[part])

        table = printed("ok2009_esw_by_size", duplicates="definite", circumpolar=self.set)
        ours = [of_class(esw, row) for row in table.itertuples()]
        yield "Table 5", table["esw_nm"], ours, slack * (0.03 + 0.001 * table["size_max"])
        table = printed("ok2009_g0_by_size", duplicates="definite", circumpolar=self.set)
        table = table[table["size_max"] <= 2]
        ours = [of_class(found.g0[..., OUTCOMES.index(r.platforms)], r) for r in table.itertuples()]
        yield "Table 6", table["g0"], ours, slack * 0.08

        by_stratum = {
            "singles_io": found.mean(found.recorded_io[..., 0]),
            "duplicates_ab": found.mean(found.esw[..., 0]),
        }
        for row in printed("ok2009_figures", circumpolar=self.set).itertuples():
            if row.count in by_stratum:
                own = (strata["vessel"] == row.vessel) | pd.isna(row.vessel)
                ours = (searched * by_stratum[row.count])[own].sum()
                yield f"Figure {row.figure}", row.schools, ours, 0.5 / np.sqrt(row.schools)

        yield from self._table_7(nested(hazards[self.names[0]]))
        if not of_2009:
            totals = printed("ok2011_areas", area="Total", circumpolar=self.set).set_index("run")
            ratio = (
                totals["abundance"]["reference_no_size_error"] / totals["abundance"]["reference"]
            )
            yield "no size error", ratio, _without_size_error(strata, found), 0.02

    def _table_7(self, truth: dict) -> Iterator[tuple[str, Floats, Floats, Floats]]:
        """Its predictions are (1 - c) exp(-beta (s - 1)) for a recorded 1, and give c and beta."""
        table = printed("ok2009_size_experiment", duplicates="definite", source="model")
        table = table[(table["recorded_size"] == "1") & table["true_size"].between(2, 4)]
        for (panel, weather), own in table.groupby(["perpendicular_class_nm", "weather"]):
            as_one = own["proportion"].to_numpy()
            beta = np.log(as_one[0] / as_one[1])
            c = confirmed(truth["confirm_io"], weather, np.array([PANELS[panel]]))[1:4, 0]
            yield "Table 7, confirmation", 1 - as_one[:2] * np.exp([beta, 2 * beta]), c[:2], 0.05
            if self.method == "ok2009":
                yield "Table 7", as_one, (1 - c) * guesses(truth)[1:4, 0], 0.02

    def misses(self, steps: Floats) -> Floats:
        parts = [np.ravel(np.log(np.divide(b, a)) / sd) for _, a, b, sd in self.figures(steps)]
        return np.concatenate([*parts, steps])

    def solve(self) -> tuple[pd.DataFrame, dict[str, Flat]]:
        steps = optimize.least_squares(self.misses, np.zeros(self.n_steps), ftol=1e-4).x
        lines = [f"{self.method}, {self.set}: ours over the printed figures, least and most"]
        for name, theirs, ours, _ in self.figures(steps):
            ratios = np.ravel(np.divide(ours, theirs))
            lines.append(f"  {name:<22}{ratios.min():6.2f}{ratios.max():6.2f}")
        print("\n".join(lines), flush=True)
        strata, hazards, found = self.expected(steps)
        singles = printed("ok2009_figures", circumpolar=self.set, count="singles_cl")["schools"][0]
        closing = singles / (strata["searched"] * found.mean(found.single_cl)).sum()
        return strata.assign(closing=closing), hazards


def _without_size_error(strata: pd.DataFrame, found: Expected) -> float:
    """Roughly, the estimate over the truth if each recorded size is taken as true: its schools then
    seem to have the mean half-width of those that are sighted and recorded so."""
    schools = (strata["searched"].to_numpy()[:, None, None] * found.present)[..., None]
    schools = schools * found.recorded_io + 1e-100
    esw = (schools * found.esw.sum(axis=3)[..., None]).sum(axis=(0, 1, 2))
    animals = schools.sum(axis=(1, 2)) @ (SIZES * schools.sum(axis=(0, 1, 2)) / esw)
    share = strata["counted"] * strata["area_nm2"] / (2 * strata["effort_nm"])
    return (share * animals).sum() / (strata["counted"] * strata["abundance"]).sum()


def _patchiness(strata: pd.DataFrame) -> pd.Series:
    """The variance of density between the transects of one set.

    Each stratum's gives it its printed CV, less the part that its Area shares (Table 2b of 2009).
    One factor then gives the total of 2011 its printed CV, as the median of its estimates.
    """
    name, seen = strata["set"].iloc[0], strata[strata["n_schools"] > 0]
    blocks = printed("ok2009_blocks", duplicates="definite", northern_boundary="common")
    cv = blocks.set_index(["block", "year"])["cv"]
    pairs = printed("ok2009_block_correlations", duplicates="definite", circumpolar=name)
    shared = pairs.apply(
        lambda r: r.correlation * cv[r.block_1, r.year_1] * cv[r.block_2, r.year_2], axis=1
    )
    shared = seen["region"].map(shared.groupby(pairs["region"]).mean())
    excess = (seen["cv"] ** 2 - shared - 1 / seen["n_schools"]) * seen["n_transects"]
    excess = excess.clip(lower=LEAST_PATCHINESS)

    total_cv = printed("ok2011_areas", run="preferred", circumpolar=name, area="Total")["cv"][0]

    def miss(factor: float) -> float:
        rng, total, variance = np.random.default_rng(1), 0, 0
        for row, spread in zip(seen.itertuples(), factor * excess, strict=True):
            n, animals = row.n_transects, row.abundance * row.counted / row.schools
            counts = rng.poisson(rng.gamma(1 / spread, spread, (4000, n)) * row.schools / n)
            total += animals * counts.sum(axis=1)
            variance += animals**2 * (n * counts.var(axis=1, ddof=1) if n > 1 else counts[:, 0])
        return np.hypot(np.median(np.sqrt(variance) / total), DETECTION_CV[name]) - total_cv

    factor = optimize.brentq(miss, 0.2, 5, xtol=0.01)
    return (factor * excess).reindex(strata.index, fill_value=LEAST_PATCHINESS)


def main() -> None:
    strata, parts = {}, {}
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as executor:
        for method in ("ok2009", "ok2011"):  # the second has the weather of the first
            design = design_of(method).assign(rough=strata.get("ok2009", {}).get("rough"))
            sets = [Tuning(method, own) for _, own in design.groupby("set")]
            parts[method] = list(executor.map(Tuning.solve, sets))
            strata[method] = pd.concat(part[0] for part in parts[method]).sort_index()
    patchiness = pd.concat(_patchiness(own) for _, own in strata["ok2011"].groupby("set"))
    for method, table in strata.items():
        columns = ["stratum", "abundance", "phi1", "rough", "closing", "patchiness"]
        table = table.assign(patchiness=patchiness)[columns].round(4)
        table.to_csv(DATA / "replica" / f"{method}_strata.csv", index=False)
        rows = [
            (name, *key, round(value, 3))
            for _, hazards in parts[method]
            for name, flat in hazards.items()
            for key, value in flat.items()
        ]
        table = pd.DataFrame(rows, columns=["hazard", "parameter", "term", "value"])
        table.to_csv(DATA / "replica" / f"{method}_coefficients.csv", index=False)


if __name__ == "__main__":
    main()
