"""A table of JARPA's estimates, by track line or stratum and mode, such as the paper's Table 1."""

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.common.units import AREA, LENGTH, Units
from okstan.read.columns import quantity
from okstan.read.estimates import Source, as_sheet, doubt_estimates
from okstan.read.table import Table

MODES = {"SSV": "SSV", "CL": "CL", "PS": "PS", "IO": "PS", "sv_closing": "CL", "sv_passing": "PS"}
COMPONENTS = ("schools", "mean_size", "cv_encounter", "cv_esw", "cv_size")


def read_lines(source: Source, remarks: Remarks) -> tuple[pd.DataFrame, Units]:
    """With `abundance` and `cv`, or else with the parts of equations 1 and 2."""
    problems: list[Problem] = []
    table = Table(as_sheet(source, "estimates", remarks), problems, remarks)
    if table.has("level"):  # a fit's modes.csv also has sums of its lines
        is_line = table.text("level").str.lower() == "line"
        if not is_line.any():
            cure = "Write line in the rows to be used, or remove the column."
            raise InputError(Problem(table.source, "No row is a line.", cure, column="level"))
        if n := (~is_line).sum():
            remarks.note(
                "rows-not-read", f"Rows whose level is not line ({n:,}) are not used.", routine=True
            )
        table = table.only(is_line)
    table.require("mode")
    lines = pd.DataFrame(
        {
            "set": table.label("set" if table.has("set") else "season", complete=True),
            "season": table.label("season", complete=True),
            "region": table.label("region", complete=not table.has("level")),
            "stratum": table.label("stratum", complete=True),
            "sector": table.label("sector"),
            "stock": table.label("stock"),
            "year": table.number("year", 0, 3000),
            "mode": table.code("mode", MODES, complete=True),
            "trackline": table.label("trackline"),
            "area_nm2": quantity(table, "area", AREA, above=True),
            "effort_nm": quantity(table, "effort", LENGTH, above=True),
        }
    ).fillna({"set": "all", "region": "", "stratum": "", "trackline": "", "stock": ""})
    lines = lines.join(_estimates(table, lines))
    lines["df"] = table.number("df", 0, np.inf, above=True)
    if table.has("transects") and table.has("cv_encounter"):  # which give the degrees of freedom
        lines["transects"] = table.number("transects", 1, np.inf)
        lines["cv_encounter"] = table.number("cv_encounter", 0, np.inf)

    keys = ["set", "region", "stratum", "mode"]
    combined = lines["trackline"].str.lower() == "combined"
    repeated = combined & lines.duplicated(keys, keep=False)
    if repeated.any():
        remarks.note(
            "rows-not-read",
            f"{counted(repeated.sum(), 'combined row')}: made anew from the track lines.",
        )
    table, lines = table.only(~repeated), lines[~repeated]
    fault, cure = "An earlier row has this estimate.", "Tell them apart by stratum or trackline."
    table.refuse(lines.duplicated([*keys, "trackline"]), "mode", fault, cure)
    unweighted = lines.duplicated(keys, keep=False) & lines["effort_nm"].isna()
    table.refuse(unweighted, "effort_nm", "Track lines are weighted by effort.", "Give it.")
    differs = lines["stock"] != lines.groupby(keys[:3])["stock"].transform("first")
    fault = "An earlier row has this stratum in another stock, or in none."
    table.refuse(differs, "stock", fault, "Give all its rows the same one.")
    table.name_spare("set", "season", "region", "stratum", "year", "trackline")
    doubt_estimates(lines, table)
    if problems:
        raise InputError(*dict.fromkeys(problems))
    units = Units(
        table.unit("esw", LENGTH) or "nm",
        table.unit("effort", LENGTH) or "nm",
        table.unit("area", AREA) or "nm2",
    )
    return lines.reset_index(drop=True), units


def _estimates(table: Table, lines: pd.DataFrame) -> pd.DataFrame:
    if table.has("abundance") or not table.has("schools"):
        table.require("abundance", "cv")
        found = {name: table.number(name, 0, np.inf) for name in ("abundance", "cv")}
        needed, seen = ["cv"], table.number("abundance", 0, np.inf, complete=True) > 0
    else:
        found = {name: table.number(name, 0, np.inf) for name in COMPONENTS}
        found["esw_nm"] = quantity(table, "esw", LENGTH, above=True)
        stems = {"area": AREA, "effort": LENGTH, "esw": LENGTH}
        needed = [f"{s}_{table.unit(s, units) or next(iter(units))}" for s, units in stems.items()]
        needed += COMPONENTS[1:]
        table.require(*needed)
        seen = table.number("schools", 0, np.inf, complete=True) > 0
    for column in filter(table.has, needed):
        empty = seen & ~table.given(column)
        table.refuse(empty, column, "The row has whales, so a value is needed.", "Fill it in.")
    return pd.DataFrame(found, lines.index)
