"""The tables and columns that a fit leaves unused, and those among them that it may have needed."""

from collections.abc import Set

from okstan.common.messages import Remarks, listed
from okstan.common.settings import Settings
from okstan.common.units import LENGTH
from okstan.prepare.biases import biases
from okstan.prepare.formulas import Formula
from okstan.read.headers import NAMES, standard
from okstan.read.lookalikes import Spare, lookalike, not_used
from okstan.read.options import FLATFILE, OPTIONAL_TABLES
from okstan.read.survey import Survey
from okstan.read.table import YES_NO

# Reading takes these for every method, and only some have a use for them.
NOT_FOR_ALL = ("time", "speed_kn", "clock", "platforms", "beaufort", "vessel")
DERIVED_FROM = {
    "weather": ["beaufort"],
    "beaufort_class": ["beaufort"],
    "log_ice": [f"ice_edge_{unit}" for unit in LENGTH],
}
CONDITIONS = ("mode", "beaufort", "speed_kn", "vessel", "platforms", "clock")
# The columns that a table may go without.
OPTIONAL = {
    "strata": ("region", "set", "season", *CONDITIONS),
    "effort": ("length_nm", "trackline", *CONDITIONS),
    "sightings": ("size", "time", "species", "platform", "school", "confirmed", "duplicate"),
    FLATFILE: ("size", "species", "area", "effort", "region.label", "observer"),
}
OPTIONAL["sightings"] += ("track", *CONDITIONS)
ONLY_IF_MISSPELT = ("region", "set", "season", "vessel", "platforms", "clock", "duplicate", "track")
MOST_NAMED = 60
# Headers that stand for a multiplier of abundance, with the setting that takes one.
MULTIPLIERS = dict.fromkeys(["p0", "availability", "perception", "multiplier"], "g0")
MULTIPLIERS |= dict.fromkeys(["g0se", "seg0", "cvg0"], "g0_cv")


def name_unused(
    survey: Survey, uses: Set[str], settings: Settings, known: Set[str], remarks: Remarks
) -> None:
    """`uses` has the optional tables, and the columns of NOT_FOR_ALL or its own, that the method
    takes whatever its formulas. `known` has the names of the settings of every method."""
    used = {standard(name) for name in (*uses, *_named_by(settings))}
    if survey.effort is not None:
        used |= {"blocks", *["speedkn"] * bool(survey.effort["length_nm"].isna().any())}
    if survey.has_log:  # which gives each sighting its leg by these
        used |= {"time", "vessel", "clock", "platforms"}
    if survey.sightings["platform"].nunique() > 1:  # to look for duplicates that were missed
        used |= {"time", "speedkn"}
    like_settings = {standard(name): name for name in known if name not in NAMES} | MULTIPLIERS
    idle = {standard(name) for name in NOT_FOR_ALL} - used
    parts = []
    for table, headers in survey.headers.items():
        if table in OPTIONAL_TABLES and standard(table) not in used:
            _name_table(survey, table, remarks)
            continue
        spare = [column for column in headers.spare if standard(column.header) not in used]
        names = [column.header for column in spare if standard(column.header) not in like_settings]
        for named in (column.header for column in spare if column.header not in names):
            remarks.warn(
                "column-named-as-setting",
                f"In {headers.source}, the column {named} is not used. If it should count, give "
                f"the setting {like_settings[standard(named)]} in settings.toml, which has one "
                "value for the whole survey. If not, rename the column.",
            )
        if table in OPTIONAL:
            names += [header for key, header in headers.read.items() if key in idle]
        if names:
            parts.append(f"{listed(names, MOST_NAMED)} in {headers.source}")
        for column in OPTIONAL.get(table, ()):
            if standard(column) not in idle and _is_missed(survey, table, column, uses):
                least = 1 + (column in ONLY_IF_MISSPELT and column not in uses - {*NOT_FOR_ALL})
                if header := lookalike(column, [s for s in spare if s.likeness(column) >= least]):
                    remarks.warn("column-misspelt", not_used(headers.source, header, column))
        for flag in spare if table in OPTIONAL else ():
            _doubt_flag(flag, headers.source, survey.effort is not None, remarks)
    if parts:
        remarks.note("column-not-used", f"Columns not used: {'; '.join(parts)}.")


def _doubt_flag(flag: Spare, source: str, has_effort: bool, remarks: Remarks) -> None:
    key, says_no = (
        standard(flag.header),
        "off" in flag.cells or False in map(YES_NO.get, flag.cells),
    )
    if says_no and (key == "detected" or (has_effort and key in ("oneffort", "effort"))):
        remarks.warn(
            "flag-column-ignored",
            f"In {source}, every row counts, whatever its column {flag.header} says. Delete the "
            "rows that should not.",
        )


def _named_by(settings: Settings) -> set[str]:
    names = {v for name, text in settings.formula.items() for v in Formula(name, text).variables}
    names |= {column for name in names for column in DERIVED_FROM.get(name, ())}
    names |= {f"{name}_{platform}" for name in names for platform in "AB"}
    return names | {*settings.abundance_effort} | ({"activity"} if settings.bh else set())


def _is_missed(survey: Survey, table: str, column: str, uses: Set[str]) -> bool:
    """Whether the survey lacks it, and would be fitted otherwise if it had it."""
    has = {key for headers in survey.headers.values() for key in headers.read}
    if survey.has_log and column in ("length_nm", "speed_kn"):
        return False
    if column == "length_nm":
        return not any(key.startswith("length") for key in has)
    if column in CONDITIONS:  # the size experiment's are its own
        has = {
            key for name in OPTIONAL if name in survey.headers for key in survey.headers[name].read
        }
    else:
        has = set(survey.headers[table].read)
    several_platforms = survey.sightings["platform"].nunique() > 1
    matters = {
        "school": several_platforms and "track" not in uses,
        "time": several_platforms,
        "platform": "platforms" in uses,
        "confirmed": "size" in has,
        "observer": "detected" in has,
        "trackline": "trackline" in uses and not survey.sources_of("trackline"),
        "season": "set" not in has or "season" not in uses,
    }
    return standard(column) not in has and matters.get(column, True)


def _name_table(survey: Survey, table: str, remarks: Remarks) -> None:
    source, trials = survey.sources[table], survey.estimation_experiment
    if table == "blocks":
        remarks.warn("file-not-used", f"{source} is not used: blocks need strata and effort.")
    elif table != "estimation_experiment" or trials is None:
        remarks.note("file-not-used", f"{source} is not used: it is for the OK methods.")
    elif len(biased := biases(trials).query("corrected == 'yes'")):
        remarks.warn(
            "estimation-bias",
            f"{source} is not used by this method, although it shows a bias: recorded over true "
            f"values are {listed(biased['slope'].round(2))}. Correct the sightings for it first, "
            "or use --method jarpa or --calibrate, which do.",
        )
    else:
        remarks.note(
            "file-not-used", f"{source} is not used by this method. It shows no clear bias."
        )
