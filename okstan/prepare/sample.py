"""A Sample is what one fit sees: the schools, strata and effort of one set."""

from dataclasses import dataclass, field

import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted, listed
from okstan.common.settings import Settings
from okstan.prepare.blocks import blocks_of
from okstan.prepare.idcr import is_bh
from okstan.prepare.thin import remark_thin
from okstan.read.survey import Survey

PATTERNS = ("A", "B", "C", "AxB", "A>B", "B>A", "C>A", "C>B", "CL")
POSITION = ["perpendicular_nm", "forward_nm"]
FEW_SCHOOLS = 40  # to fit a model to
FEWEST_ALIKE = 4  # schools, for one distance among them to be no chance
MOST_COVERED = 10  # times; a small plot's repeated visits reach 6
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

    @property
    def surveyed_stratum(self) -> pd.Series:
        """Each school's, as the survey has it: a method may split the strata for its own use."""
        return self.survey.condition("stratum").loc[self.schools.index].fillna(UNNAMED)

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
    uses: frozenset[str] = frozenset()  # as unused.name_unused takes it


def split_sets(survey: Survey, schools: pd.DataFrame, settings: Settings) -> list[Sample]:
    if survey.strata is None or survey.effort is None:
        names = sorted(schools["stratum"].unique())
        strata = pd.DataFrame({"area_nm2": float("nan"), "region": None}, index=names)
        transects = pd.DataFrame({"stratum": [], "transect": [], "length_nm": []})
        remarks = Remarks(notes=["Without effort and strata, only detection is estimated."])
        used = ~is_closing(schools) | is_closing(schools).all()
        return [Sample(UNNAMED, survey, schools.assign(counted=used), strata, transects, remarks)]

    effort = survey.effort[~is_bh(survey.effort) | (settings.bh != "exclude")]
    effort = effort.assign(length_nm=leg_lengths(survey, effort, settings))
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
        closing = pd.Index([] if is_closing(legs).all() else legs["stratum"][is_closing(legs)])
        remark_thin(strata["area_nm2"], legs, own["stratum"][own["counted"]], closing, remarks)
        covered = 2 * settings.truncation * transects.groupby("stratum")["length_nm"].sum()
        if len(over := covered.index[covered > MOST_COVERED * strata["area_nm2"][covered.index]]):
            remarks.warn(
                f"The strips cover these strata more than {MOST_COVERED} times over. Check the "
                f"units of their areas and effort: {listed(over)}."
            )
        if settings.bh == "exclude" and (
            n := (is_bh(survey.effort) & survey.effort["stratum"].isin(strata.index)).sum()
        ):
            remarks.note(
                f"Effort under activity BH ({counted(n, 'leg')}) is left out.", routine=True
            )
        blocks = blocks_of(survey, strata.index, transects, remarks)
        samples.append(Sample(str(name), survey, own, strata, transects, remarks, blocks, legs))
    return samples


def is_closing(table: pd.DataFrame) -> pd.Series:
    return table["mode"].isin(["CL", "SSV"])


def missing_speed(survey: Survey, rows: pd.Series | pd.Index) -> InputError:
    """`rows` are of the effort, if there is any."""
    table = "sightings" if survey.effort is None else "effort"
    source = survey.sources[table]
    cure = "Give it in knots, or set speed_kn for all that have none (--set speed_kn=10)."
    if not any("speedkn" in h.read or "speedkmh" in h.read for h in survey.headers.values()):
        fault = "It has no column speed_kn, and the ship's speed is needed."
        return InputError(Problem(source, fault, survey.hint("speed_kn", table, "strata") + cure))
    fault = "The ship's speed is needed."
    problems = (Problem(source, fault, cure, int(row), "speed_kn", "") for row in rows.unique())
    return InputError(*problems)


def require_spread(sample: Sample) -> None:
    """One distance says nothing of how detection falls off."""
    survey = sample.survey
    x = survey.sightings.loc[sample.schools.index, "perpendicular_nm"].dropna()
    if len(x) >= FEWEST_ALIKE and x.max() <= x.min() * (1 + 1e-9):
        where = f" in set {sample.name}" * (sample.name != UNNAMED)
        fault = (
            f"Every perpendicular distance{where} is {survey.units.show_distance(x.max())}, and "
            "one distinct distance cannot show how detection falls off."
        )
        cure = "Give each sighting's own distance, not a bin's, and check the truncation."
        raise InputError(Problem(survey.sources["sightings"], fault, cure))


def known_lengths(effort: pd.DataFrame, speed_kn: float | None) -> pd.Series:
    speed = effort["speed_kn"].fillna(speed_kn or float("nan"))
    return effort["length_nm"].fillna(effort["duration_h"] * speed)


def leg_lengths(survey: Survey, effort: pd.DataFrame, settings: Settings) -> pd.Series:
    lengths = known_lengths(effort, settings.speed_kn)
    if lengths.isna().any():
        raise missing_speed(survey, lengths.index[lengths.isna()])
    return lengths


def _counted_legs(effort: pd.DataFrame, strata: pd.Index, remarks: Remarks) -> pd.DataFrame:
    """IO effort (Appendix F), or all the effort of a stratum that has none."""
    independent = ~is_closing(effort)
    has_io = effort["stratum"].isin(effort.loc[independent, "stratum"])
    if not independent.any():
        remarks.note("There is no IO effort, so abundance comes from closing-mode effort.")
    if len(unsearched := strata[~strata.isin(effort["stratum"])]):
        remarks.warn(
            "Strata with no effort have no estimate, and are left out of every total: "
            f"{listed(unsearched)}."
        )
    return effort[independent | ~has_io]
