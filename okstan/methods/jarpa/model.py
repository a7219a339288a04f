"""The analysis of the JARPA abundance paper, as far as the density of schools on each track line.

abundance.py adds school size and joins the modes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.common.units import LENGTH
from okstan.engines.base import Floats
from okstan.methods.conventional import model
from okstan.methods.conventional.terms import key_terms, scale_covariates
from okstan.methods.jarpa import smearing
from okstan.methods.jarpa.lines import by_line, own_column
from okstan.methods.jarpa.settings import JarpaSettings
from okstan.prepare.biases import biases
from okstan.prepare.merging import merge_records, truncate
from okstan.prepare.sample import Preparation, Sample
from okstan.read.survey import Survey
from okstan.read.table import doubt_alike


def make_samples(survey: Survey, settings: JarpaSettings, remarks: Remarks) -> Preparation:
    if survey.effort is None or survey.density_only:
        fault = "The method jarpa needs effort, and the areas of the strata."
        raise InputError(Problem(str(survey.path), fault, "Add them, or use --method distance."))
    if survey.bins is not None:
        fault = "The method jarpa needs exact distances, and these are binned."
        raise InputError(Problem(survey.sources["sightings"], fault, "Use --method distance."))
    labels = {"trackline": survey.effort, "sector": survey.strata, "stock": survey.strata}
    for name, table in labels.items():
        doubt_alike(
            own_column(table, name), f"These are taken as different labels of {name}", remarks
        )
    schools, records = merge_records(survey, settings, remarks)
    x, y = schools["perpendicular_nm"], schools["forward_nm"]
    radial = np.hypot(x, y).fillna(x).to_numpy()
    angle = schools["angle_deg"].fillna(np.degrees(np.arctan2(x, y))).to_numpy()

    by_angle, by_distance = smearing.default_smear(
        radial / LENGTH[survey.units.distance], angle[~np.isnan(angle)]
    )
    if settings.smear_angle is not None:
        by_angle = settings.smear_angle
    if settings.smear_distance is not None:
        by_distance = settings.smear_distance
    settings = replace(settings, smear_angle=by_angle, smear_distance=by_distance)
    remarks.note(
        "smearing",
        f"Sightings are smeared by up to {by_angle:g} degrees and {by_distance:.1%} of their "
        "distance, either way. This form of smearing is okstan's own.",
    )

    tables = {}
    if survey.estimation_experiment is None:
        remarks.note(
            "no-estimation-experiment",
            "With no estimation_experiment.csv, distances and angles are as recorded.",
        )
    else:
        tables["biases"] = found = biases(survey.estimation_experiment)
        if len(wild := found[~found["slope"].between(2 / 3, 1.5)]):
            remarks.warn(
                "estimation-bias",
                f"The estimation experiment gives slopes of {listed(wild['slope'].round(2))}, "
                "which divide the records. Check the units of its true and recorded values.",
            )
        radial = radial / smearing.divisors(survey, schools, found, "distance", remarks)
        angle = angle / smearing.divisors(survey, schools, found, "angle", remarks)
    schools = schools.assign(
        radial_nm=radial,
        angle_deg=angle,
        perpendicular_nm=radial * np.nan_to_num(np.abs(np.sin(np.radians(angle))), nan=1),
        forward_nm=radial * np.cos(np.radians(angle)),
    )
    schools["weight"] = smearing.smear(schools, by_angle, by_distance, settings.truncation)[1].sum(
        axis=1
    )
    outside = schools["weight"] == 0
    schools, dropped = truncate(survey, schools, records, outside, settings.truncation, remarks)
    uses = frozenset({*labels, "season", "estimation_experiment"})
    uses |= {"vessel"} & set(tables.get("biases", ()))
    return Preparation(by_line(survey, schools, settings), dropped, settings, tables, uses)


def make_model(sample: Sample, settings: JarpaSettings) -> "Model":
    schools = sample.schools
    pool = schools["stratum"].map(_pools(sample, settings.pool_below or 0))
    covariates, slopes = scale_covariates(sample, settings)
    x = schools["perpendicular_nm"].to_numpy()
    columns = [
        (
            replace(term, on_ridge=term.parameter == "log_shape"),
            (pool == name).to_numpy(dtype=float),
        )
        for name in sorted(pool.unique())
        for term in key_terms(f"pool[{name}]", x[pool == name], sample, settings)
    ]
    # Each pool has its own intercept, so a covariate is centred here, and is reported so.
    columns += [(replace(term, centre=0), values - term.centre) for term, values in slopes]
    columns.sort(key=lambda column: column[0].parameter)
    smeared = smearing.smear(
        schools, settings.smear_angle or 0, settings.smear_distance or 0, settings.truncation
    )
    return Model(sample, settings, pool.to_frame("pool").join(covariates), columns, *smeared)


class Model(model.Model):
    def sizes(self) -> Floats:
        """Schools are counted here. Their mean size needs the fitted g(x)."""
        return np.ones(len(self.sample.schools))


def _pools(sample: Sample, least: int) -> pd.Series:
    """The name of the half-width that each line has: one for each stratum and mode.

    One with too few schools joins the smallest other, in its own mode and region if it can.
    """
    lines = sample.strata.assign(schools=sample.weights.groupby(sample.schools["stratum"]).sum())
    lines = lines.assign(pool=lines["of_stratum"] + " " + lines["mode"]).dropna(subset="schools")
    if lines["mode"].nunique() == 1:
        lines["pool"] = lines["of_stratum"]
    pools = lines.groupby("pool").agg({"schools": "sum", "mode": "first", "of_region": "first"})
    members = {name: [name] for name in pools.index}
    while len(pools) > 1 and pools["schools"].min() < least:
        small = pools.loc[name := pools["schools"].idxmin()]
        pools = pools.drop(name)
        apart = pools[["mode", "of_region"]].fillna("") != small[["mode", "of_region"]].fillna("")
        host = apart.assign(n=pools["schools"]).sort_values(["mode", "of_region", "n"]).index[0]
        pools.loc[host, "schools"] += small["schools"]
        members[host] += members.pop(name)
    shared = [" + ".join(sorted(names)) for names in members.values() if len(names) > 1]
    if shared:
        sample.remarks.note(
            "pooled-half-width",
            f"Strata with under {least} schools in a mode share a half-width: "
            f"{listed(shared, 20)}.",
        )
    labels = {
        member: host + f" and {len(names) - 1} more" * (len(names) > 1)
        for host, names in members.items()
        for member in names
    }
    return lines["pool"].map(labels)
