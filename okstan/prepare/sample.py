"""A Sample is what one fit sees: the schools, strata and effort of one set."""

from dataclasses import dataclass, field

import pandas as pd

from okstan.messages import InputError, Problem, Remarks, counted, listed
from okstan.prepare.blocks import blocks_of
from okstan.prepare.idcr import is_bh
from okstan.read.survey import Survey
from okstan.settings import Settings

FEW_SCHOOLS = 40  # to fit a model to
MOST_COVERED = 5  # times
UNNAMED = "all"  # the set, or the stratum, of a survey that names none


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    survey: Survey
    # Indexed by the row of the record that gives the school's conditions. `counted` marks the
    # schools that enter abundance; all of them enter the likelihood. With a column `weight`, each
    # counts as that many.
    schools: pd.DataFrame
    strata: pd.DataFrame  # indexed by name: area_nm2, region
    transects: pd.DataFrame  # the effort that enters abundance: stratum, transect, length_nm
    remarks: Remarks
    blocks: pd.DataFrame | None = None  # the rows of blocks.csv, as blocks_of gives them
    legs: pd.DataFrame | None = None  # the rows of effort.csv that make the transects
    trials: pd.DataFrame | None = None  # the Norwegian method's, each with its school's row

    @property
    def weights(self) -> pd.Series:
        """How many schools each adds to the count that gives abundance."""
        return self.schools["counted"] * self.schools.get("weight", 1.0)


@dataclass(frozen=True, eq=False)
class Preparation:
    samples: list[Sample]
    dropped: pd.DataFrame  # records, with a `reason`
    settings: Settings  # with any that the data decide
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # for the results


def split_sets(survey: Survey, schools: pd.DataFrame, settings: Settings) -> list[Sample]:
    if survey.strata is None or survey.effort is None:
        names = sorted(schools["stratum"].unique())
        strata = pd.DataFrame({"area_nm2": float("nan"), "region": None}, index=names)
        transects = pd.DataFrame({"stratum": [], "transect": [], "length_nm": []})
        remarks = Remarks(notes=["Without effort and strata, only detection is estimated."])
        used = ~is_closing(schools) | is_closing(schools).all()
        return [Sample(UNNAMED, survey, schools.assign(counted=used), strata, transects, remarks)]

    effort = survey.effort[~is_bh(survey.effort) | (settings.bh != "exclude")]
    effort = effort.assign(length_nm=_lengths(survey, effort, settings))
    samples = []
    for name, strata in survey.strata.groupby(survey.strata["set"].fillna(UNNAMED), sort=False):
        strata = strata.set_index("stratum")[["area_nm2", "region"]]
        own = schools[schools["set"] == name]
        if own.empty:
            cure = "Join it to another set, or take its strata out of the survey."
            fault = "This set has no school to fit."
            row = int(survey.strata.index[survey.strata["set"] == name][0])
            raise InputError(Problem(survey.sources["strata"], fault, cure, row, "set", name))
        remarks = Remarks()
        legs = _counted_legs(effort[effort["stratum"].isin(strata.index)], strata.index, remarks)
        transects = legs.groupby(["stratum", "transect"], as_index=False)["length_nm"].sum()
        if survey.density_only:  # as in Distance, the total is then that of the covered strips
            length = transects.groupby("stratum")["length_nm"].sum()
            strata = strata.assign(area_nm2=2 * settings.truncation * length)
        own = own.assign(counted=own["leg"].isin(legs["leg"]))
        _doubt_strata(own[own["counted"]], transects, remarks)
        covered = 2 * settings.truncation * transects.groupby("stratum")["length_nm"].sum()
        if len(over := covered.index[covered > MOST_COVERED * strata["area_nm2"][covered.index]]):
            remarks.warn(
                f"The strips cover these strata more than {MOST_COVERED} times over. Check the "
                f"units of their areas and effort: {listed(over)}."
            )
        if settings.bh == "exclude" and (
            n := (is_bh(survey.effort) & survey.effort["stratum"].isin(strata.index)).sum()
        ):
            remarks.note(f"Effort under activity BH ({counted(n, 'leg')}) is left out.")
        blocks = blocks_of(survey, strata.index, transects, remarks)
        samples.append(Sample(str(name), survey, own, strata, transects, remarks, blocks, legs))
    return samples


def is_closing(table: pd.DataFrame) -> pd.Series:
    return table["mode"].isin(["CL", "SSV"])


def missing_speed(source: str, rows: pd.Series | pd.Index) -> InputError:
    cure = "Give it in knots, or set speed_kn for all that have none (--set speed_kn=10)."
    fault = "The ship's speed is needed."
    problems = (Problem(source, fault, cure, int(row), "speed_kn", "") for row in rows.unique())
    return InputError(*problems)


def _lengths(survey: Survey, effort: pd.DataFrame, settings: Settings) -> pd.Series:
    speed = effort["speed_kn"].fillna(settings.speed_kn or float("nan"))
    lengths = effort["length_nm"].fillna(effort["duration_h"] * speed)
    if lengths.isna().any():
        raise missing_speed(survey.sources["effort"], lengths.index[lengths.isna()])
    return lengths


def _counted_legs(effort: pd.DataFrame, strata: pd.Index, remarks: Remarks) -> pd.DataFrame:
    """IO effort (Appendix F), or all the effort of a stratum that has none."""
    independent = ~is_closing(effort)
    has_io = effort["stratum"].isin(effort.loc[independent, "stratum"])
    if not independent.any():
        remarks.note("There is no IO effort, so abundance comes from closing-mode effort.")
    elif not has_io.all():
        remarks.warn(
            "Abundance comes from closing-mode effort in strata that have no IO effort: "
            f"{listed(effort.loc[~has_io, 'stratum'].unique())}."
        )
    if len(unsearched := strata[~strata.isin(effort["stratum"])]):
        remarks.warn(
            "Strata with no effort have no estimate, and are left out of every total: "
            f"{listed(unsearched)}."
        )
    return effort[independent | ~has_io]


def _doubt_strata(counted: pd.DataFrame, transects: pd.DataFrame, remarks: Remarks) -> None:
    n_transects = transects["stratum"].value_counts(sort=False)
    sighted = n_transects.index.isin(counted["stratum"])
    if not sighted.all():
        remarks.warn(
            "Strata with no sightings on the effort that counts have abundance 0, and no variance "
            f"can be estimated for them: {listed(n_transects.index[~sighted])}."
        )
    if (single := sighted & (n_transects == 1)).any():
        remarks.warn(
            "In strata with a single transect, the design-based variance assumes a Poisson count "
            f"of schools, which is too small if they cluster: {listed(n_transects.index[single])}."
        )
