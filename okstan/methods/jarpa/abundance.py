"""A JARPA fit's estimates: from the density of schools on each line to corrected abundance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from okstan.common.messages import Remarks, listed
from okstan.engines.base import Floats
from okstan.estimate.abundance import Tally
from okstan.estimate.base import Estimates
from okstan.estimate.doubts import slight
from okstan.estimate.intervals import log_normal_factor, satterthwaite
from okstan.estimate.posterior import MIDDLE_AND_ENDS
from okstan.methods.jarpa.correction import Correction, Error
from okstan.methods.jarpa.mean_size import sizes_by_line
from okstan.methods.jarpa.settings import JarpaSettings
from okstan.prepare.blocks import blocks_of
from okstan.prepare.sample import UNNAMED, Sample
from okstan.prepare.seasons import end_years


class Corrected(NamedTuple):
    """A row for each draw."""

    abundance: Floats  # by stratum
    unwidened: Floats  # as in Draws
    mean_size: Floats  # by line


def corrected(
    sets: list[Estimates], settings: JarpaSettings, seed: int, remarks: Remarks
) -> tuple[list[Estimates], dict[str, pd.DataFrame]]:
    """Each set by its true strata, and the tables modes, factors, stocks and trends."""
    rng = np.random.default_rng([seed, 1])
    lines = pd.concat(map(_lines, sets), ignore_index=True)
    lines["df"] = line_df(lines)
    errors = {
        "encounter": Error.of(lines["cv_encounter"], df=_encounter_df(lines)),
        "esw": Error.of(lines["cv_esw"], lines["set"] + "/" + lines["pool"]),
        "size": Error.of(lines["cv_size"], lines["set"] + "/" + lines["size_from"]),
    }
    correction = Correction(lines, errors, settings, remarks)
    factors, draws = correction.factors(), None
    if sets[0].draws:
        widened, unwidened = np.concatenate([_line_draws(estimates) for estimates in sets], axis=-1)
        size = errors["size"].factors(len(widened), rng) * lines["mean_size"].to_numpy()
        given = correction.given_factors(len(widened), rng)
        (abundance, r), (plain, plain_r) = (
            correction.at_draws(schools * size, given) for schools in (widened, unwidened)
        )
        draws = Corrected(abundance, plain, size)
        estimated = (factors["used"] == "yes") & (factors["level"] != "given")
        for i, name in enumerate(("R1", "R2")):
            row = estimated & (factors["factor"] == name)
            factors.loc[row, ["estimate", "lower", "upper"]] = np.quantile(r[:, i], MIDDLE_AND_ENDS)
            factors.loc[row, "cv"] = plain_r[:, i].std(ddof=1) / np.median(r[:, i])
    tables = {
        "modes": correction.modes(),
        "factors": factors,
        "stocks": correction.stocks(draws and draws[:2]),
        "trends": correction.trends(draws and draws.abundance, rng),
    }
    by_stratum = [_by_stratum(estimates, correction, draws) for estimates in sets]
    return by_stratum, {name: table for name, table in tables.items() if table is not None}


def _lines(estimates: Estimates) -> pd.DataFrame:
    """Equations 1 and 2, for each track line."""
    sample, by_school = estimates.model.sample, estimates.solution.by_school
    strata = sample.strata
    found = (estimates.at_mode or estimates).abundance.iloc[: len(strata)].set_axis(strata.index)
    schools = sample.schools.join(by_school).join(estimates.model.covariates["pool"])
    sizes = sizes_by_line(schools, strata)
    table = pd.DataFrame(
        {
            "set": sample.name,
            "region": strata["of_region"].fillna(""),
            "stratum": strata["of_stratum"],
            "sector": strata["sector"].mask(strata["sector"] == "", strata["of_stratum"]),
            "stock": strata["stock"],
            "year": end_years(strata["season"]),
            "mode": strata["mode"],
            "trackline": strata["trackline"],
            "area_nm2": strata["whole_area_nm2"],
            **found[["effort_nm", "transects", "schools", "cv_encounter", "esw_nm", "cv_esw"]],
            "pool": schools.groupby("stratum")["pool"].first().reindex(strata.index).fillna(""),
            **sizes,
        }
    )
    table = table.assign(**line_estimates(table))
    if (schools["size"] != 1).any():
        _doubt_sizes(table[table["schools"] > 0], sample.remarks)
    return table


def _doubt_sizes(lines: pd.DataFrame, remarks: Remarks) -> None:
    part = lines["abundance"] * lines["effort_nm"]
    part /= lines["effort_nm"].groupby(lines["stratum"]).transform("sum")
    borrowed = (
        "Strata with no confirmed size take the mean size of the others, or if none is confirmed "
        "that of all schools"
    )
    alone = "A mean size from one school has no CV, so it adds none"
    for doubt, names in (
        (borrowed, lines.loc[lines["size_from"].str.startswith("all "), "stratum"]),
        (alone, lines.loc[lines["cv_size"].isna(), "size_from"]),
    ):
        if len(names):
            say = remarks.note if slight(part[names.index], part.sum()).all() else remarks.warn
            say("mean-size-from-few", f"{doubt}: {listed(names.unique())}.")


def line_df(lines: pd.DataFrame) -> Floats:
    """Of each line's CV, whose parts other than the encounter rate's are taken as known."""
    encounter = lines["cv_encounter"] ** 2
    variances = np.c_[encounter, (lines["cv"] ** 2 - encounter).clip(lower=0)]
    return satterthwaite(variances, np.c_[_encounter_df(lines), np.full(len(lines), np.inf)])


def _encounter_df(lines: pd.DataFrame) -> pd.Series:
    """A single transect's variance is Poisson."""
    return (lines["transects"] - 1.0).replace(0, np.inf)


def line_estimates(lines: pd.DataFrame) -> dict[str, pd.Series]:
    """Equations 1 and 2."""
    density = lines["schools"] * lines["mean_size"] / (2 * lines["esw_nm"] * lines["effort_nm"])
    cv = np.sqrt((lines[["cv_encounter", "cv_esw", "cv_size"]] ** 2).sum(axis=1))
    seen = lines["schools"] > 0
    return {"abundance": (lines["area_nm2"] * density).where(seen, 0), "cv": cv.where(seen)}


def _line_draws(estimates: Estimates) -> Floats:
    """Of the number of schools in its whole stratum, by each line: widened, and not."""
    assert estimates.draws
    strata = estimates.model.sample.strata
    both = np.array([estimates.draws.figures["abundance"], estimates.draws.unwidened])
    values = both[..., : len(strata)].reshape(2, -1, len(strata))
    return values * (strata["whole_area_nm2"] / strata["area_nm2"]).to_numpy()


def _whole_strata(sample: Sample) -> Sample:
    survey, of_line = sample.survey, sample.strata["of_stratum"]
    assert survey.strata is not None
    strata = survey.strata[survey.strata["set"].fillna(UNNAMED) == sample.name].set_index("stratum")
    transects = sample.transects.assign(stratum=sample.transects["stratum"].map(of_line))
    return replace(
        sample,
        schools=sample.schools.assign(stratum=sample.schools["of_stratum"]),
        strata=strata[["area_nm2", "region"]],
        transects=transects,
        blocks=blocks_of(survey, strata.index, transects, sample.remarks),
    )


def _by_stratum(estimates: Estimates, correction: Correction, draws: Corrected | None) -> Estimates:
    sample, covariances = _whole_strata(estimates.model.sample), correction.covariances
    tally, strata, lines = Tally(sample), correction.chain.strata, correction.chain.lines

    def of_strata(table: pd.DataFrame) -> Floats:
        """A row for each of this set's strata, and 1 in the columns that are in it."""
        names = table["stratum"].where(table["set"] == sample.name).to_numpy()
        return (sample.strata.index.to_numpy()[:, None] == names) * 1.0

    pick = of_strata(strata)
    members, of_lines = tally.members @ pick, tally.members @ of_strata(lines)
    df = correction.df(members)

    def means(esw: Floats, size: Floats) -> dict[str, Floats]:
        """Over the schools present in the strips, in every mode."""
        present = np.nan_to_num(lines["schools"].to_numpy() / esw)
        esw = of_lines @ lines["schools"].to_numpy() / (present @ of_lines.T)
        size = (present * size) @ of_lines.T / (present @ of_lines.T)
        return {"esw_nm": esw, "mean_size": size, "g0": esw / esw}

    with np.errstate(divide="ignore", invalid="ignore"):  # no schools: undefined
        esw, size = (lines[name].to_numpy(dtype=float) for name in ("esw_nm", "mean_size"))
        total = tally.by_row(pick @ correction.abundance)
        cvs = {
            k: np.sqrt(((members @ c) * members).sum(axis=1)) / total
            for k, c in covariances.items()
        }
        cv = np.sqrt(sum(part**2 for part in cvs.values()))
        present, error = (
            of_lines * np.nan_to_num(lines["schools"].to_numpy() / esw),
            correction.errors["esw"],
        )
        by_pool = pd.DataFrame(present * error.cv).T.groupby(error.source).sum().to_numpy()
        figures = means(esw, size) | {
            "abundance": total,
            "cv": cv,
            "lower": total / log_normal_factor(cv, df),
            "upper": total * log_normal_factor(cv, df),
            "cv_detection": np.sqrt(cvs["esw"] ** 2 + cvs["size"] ** 2 + cvs["given"] ** 2),
            "cv_encounter": cvs["encounter"],
            "cv_g0": 0 * cv,
            "cv_esw": np.linalg.norm(by_pool, axis=0) / present.sum(axis=1),
        }
        covariance, sampled = pick @ sum(covariances.values()) @ pick.T, estimates.draws
        if sampled and draws:
            shape, own = sampled.coefficients.shape[:2], (lines["set"] == sample.name).to_numpy()
            widths = np.tile(esw, (len(draws.abundance), 1))
            widths[:, own] = sampled.figures["esw_nm"][..., : own.sum()].reshape(len(widths), -1)
            widened, unwidened = (tally.by_row(values @ pick.T) for values in draws[:2])
            found = means(widths, draws.mean_size) | {"abundance": widened}
            figures |= {name: np.median(values, axis=0) for name, values in found.items()}
            figures["cv"] = unwidened.std(axis=0, ddof=1) / figures["abundance"]
            ends = np.quantile(widened, MIDDLE_AND_ENDS[1:], axis=0)
            figures["lower"], figures["upper"] = np.where(np.isnan(figures["cv"]), np.nan, ends)
            covariance = np.atleast_2d(np.cov(pick @ draws.unwidened.T))
            sampled = replace(
                sampled,
                figures={k: v.reshape(*shape, -1) for k, v in found.items()},
                unwidened=unwidened.reshape(*shape, -1),
            )
    table = tally.table(figures | {"se": figures["cv"] * figures["abundance"]})
    if df is not None:
        table.insert(table.columns.get_loc("upper") + 1, "df", df)
    return replace(
        estimates,
        sample=sample,
        abundance=table.assign(cv_paper=correction.paper_cv(members)),
        covariance=tally.between_strata(covariance),
        draws=sampled,
    )
