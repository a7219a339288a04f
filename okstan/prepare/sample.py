"""A Sample is what one fit sees: the schools, strata and effort of one set."""

from dataclasses import dataclass, field

import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, listed, percent
from okstan.common.settings import Settings
from okstan.prepare.blocks import blocks_of, shares_of_strata
from okstan.prepare.effort import (
    has_mode_rule,
    is_closing,
    known_lengths,
    leg_lengths,
    reasons_for_legs,
)
from okstan.prepare.thin import remark_thin
from okstan.read.survey import Survey

PATTERNS = ("A", "B", "C", "AxB", "A>B", "B>A", "C>A", "C>B", "CL")
POSITION = ["perpendicular_nm", "forward_nm"]
FEW_SCHOOLS = 40  # to fit a model to
FEW_DUPLICATES = 10  # to estimate g(0) from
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
    left_out: pd.Series | None = None  # for each of the set's legs, the reason if it makes none
    surveyed: "Sample | None" = None  # by the survey's own strata, if the method has split them

    @property
    def shares_in_total(self) -> pd.Series:
        """How much of each stratum the total covers: all, unless blocks are counted."""
        if self.blocks is None or not self.blocks["counted"].any():
            return pd.Series(1.0, self.strata.index)
        return shares_of_strata(self.blocks, self.strata)

    @property
    def shares_in_blocks(self) -> pd.Series:
        """The same, were every block counted in full."""
        if self.blocks is None or not self.blocks["counted"].any():
            return self.shares_in_total
        return shares_of_strata(self.blocks.assign(weight=1.0), self.strata)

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


def split_sets(
    survey: Survey, schools: pd.DataFrame, settings: Settings, left_out: pd.Series | None = None
) -> list[Sample]:
    """`left_out` is as `reasons_for_legs` gives it, if the method has rules of its own."""
    if survey.strata is None or survey.effort is None:
        names = sorted(schools["stratum"].unique())
        strata = pd.DataFrame({"area_nm2": float("nan"), "region": None}, index=names)
        transects = pd.DataFrame({"stratum": [], "transect": [], "length_nm": []})
        remarks = Remarks()
        remarks.note("detection-only", "Without effort and strata, only detection is estimated.")
        used = ~is_closing(schools) | is_closing(schools).all()
        return [Sample(UNNAMED, survey, schools.assign(counted=used), strata, transects, remarks)]

    left_out = reasons_for_legs(survey, settings) if left_out is None else left_out
    effort = survey.effort.assign(length_nm=known_lengths(survey.effort, settings.speed_kn))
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
        why = left_out[effort["stratum"].isin(strata.index)]
        legs = effort.loc[why.index[why.isna()]]
        legs = legs.assign(length_nm=leg_lengths(survey, legs, settings))
        if legs.empty and len(why) and settings.abundance_effort:
            fault = "It leaves no effort" + f" in set {name}" * (name != UNNAMED) + "."
            raise InputError(Problem("Setting abundance_effort", fault, "Choose more legs."))
        transects = legs.groupby(["stratum", "transect"], as_index=False)["length_nm"].sum()
        if survey.density_only:  # as in Distance, the total is then that of the covered strips
            length = transects.groupby("stratum")["length_nm"].sum()
            strata = strata.assign(area_nm2=2 * settings.truncation * length)
        own = own.assign(counted=own["leg"].isin(legs["leg"]))
        closing = effort.loc[why.index[why == reasons.CLOSING_MODE]]
        without_io = pd.Index([]) if has_mode_rule(settings) else _without_io(legs, remarks)
        sighted = own["stratum"][own["counted"]]
        remark_thin(strata["area_nm2"], legs, sighted, without_io, closing, remarks)
        covered = 2 * settings.truncation * transects.groupby("stratum")["length_nm"].sum()
        if len(over := covered.index[covered > MOST_COVERED * strata["area_nm2"][covered.index]]):
            remarks.warn(
                "strips-exceed-area",
                f"The strips cover these strata more than {MOST_COVERED} times over. Check the "
                f"units of their areas and effort: {listed(over)}.",
            )
        blocks = blocks_of(survey, strata.index, transects, remarks)
        samples.append(
            Sample(str(name), survey, own, strata, transects, remarks, blocks, legs, why)
        )
    return samples


def _without_io(legs: pd.DataFrame, remarks: Remarks) -> pd.Index:
    """The strata whose abundance comes from closing mode, if that of the others does not."""
    closing = is_closing(legs)
    share = legs["length_nm"][~closing].sum() / max(legs["length_nm"].sum(), 1e-300)
    if len(legs) and closing.all():
        text = "There is no IO effort, so abundance comes from closing-mode effort."
    elif closing.groupby(legs["stratum"]).nunique().max() > 1:
        text = (
            f"Only {percent(share)} of the effort is in IO or passing mode, so the effort of every "
            "mode enters abundance. To choose otherwise, set abundance_effort.mode."
        )
    else:
        return pd.Index(legs["stratum"][closing])
    remarks.note("all-modes-count", text)
    return pd.Index([])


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
