"""JARPA's correction for survey mode, and its trends, from any table of estimates."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks
from okstan.common.parsers import parse
from okstan.common.settings import parsers_of
from okstan.methods import settings_of
from okstan.methods.jarpa import Jarpa
from okstan.methods.jarpa.abundance import line_df, line_estimates
from okstan.methods.jarpa.correction import Correction, Error
from okstan.methods.jarpa.reading import read_lines
from okstan.methods.jarpa.settings import OF_THE_CORRECTION, JarpaSettings
from okstan.methods.jarpa.wording import correction_lines
from okstan.prepare.seasons import end_years
from okstan.present.numbers import count, ratio
from okstan.present.summary import remarks_text
from okstan.present.tables import in_units, save_tables
from okstan.read.estimates import Source


@dataclass(frozen=True, eq=False, repr=False)
class Corrected:
    """What `correct` returns. Each table is the CSV file of its name."""

    abundance: pd.DataFrame
    modes: pd.DataFrame
    factors: pd.DataFrame
    trends: pd.DataFrame | None
    warnings: list[str]
    notes: list[str]
    messages: list[dict[str, str]]  # the same, each with its code
    stocks: pd.DataFrame | None = None

    def __repr__(self) -> str:
        rows = self.abundance[self.abundance["level"] != "stratum"]
        formats = {"abundance": count, "cv": ratio, "lower": count, "upper": count}
        table = pd.DataFrame({name: rows[name].map(show) for name, show in formats.items()})
        parts = [
            table.set_axis(list(rows["set"] + " " + rows["name"])).to_string(col_space=9),
            "\n".join(correction_lines(self.factors, self.stocks, self.trends)),
            remarks_text(self.warnings, self.notes),
        ]
        return "\n\n".join(part for part in parts if part)

    def save(self, folder: str | PathLike[str]) -> None:
        """To a new or empty folder, or over what an earlier `correct` wrote."""
        names = ("abundance", "modes", "factors", "stocks", "trends")
        tables = {name: getattr(self, name) for name in names}
        record = {"warnings": self.warnings, "notes": self.notes, "messages": self.messages}
        save_tables(Path(folder), tables, "correct.json", record)


def correct(
    estimates: Source,
    *,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    **more_settings: Any,
) -> Corrected:
    """Bring estimates from JARPA's modes to that of passing mode, and find each region's trend.

    The table is a CSV file or a data frame. The settings are correction, r1, r1_cv, r2, r2_cv
    and interval.
    """
    given, remarks = {**(settings or {}), **more_settings}, Remarks()
    problems: list[Problem] = []
    parse(
        given,
        {name: parsers_of(JarpaSettings)[name] for name in OF_THE_CORRECTION},
        "Setting",
        problems,
    )
    if problems:
        raise InputError(*problems)
    chosen = settings_of(Jarpa(), Jarpa.defaults, {}, given, "nm", remarks)
    lines, units = read_lines(estimates, remarks)
    if "abundance" not in lines:
        lines = lines.assign(**line_estimates(lines))
    if "transects" in lines:
        by_transects = pd.Series(line_df(lines)).where(lines["transects"].notna())
        lines["df"] = lines["df"].fillna(by_transects)
    lines = lines.assign(
        year=lines["year"].fillna(end_years(lines.pop("season").fillna(lines["set"]))),
        sector=lines["sector"].fillna(lines["stratum"]),
    )
    if (lines["cv"] > 3).any():
        remarks.warn(
            "large-cv", "Some CVs are above 3. They are taken as they are, not as percentages."
        )
    correction = Correction(lines, {"all": Error.of(lines["cv"], df=lines["df"])}, chosen, remarks)

    strata, names, groups = correction.chain.strata, [], []
    for name, own in strata.groupby("set", sort=False):
        parts = [
            ("stratum", f"{r.region} {r.stratum}".strip(), [r.Index])
            for r in own.itertuples()
            if r.stratum
        ]
        parts += [
            ("region", region, rows.index)
            for region, rows in own.groupby("region", sort=False)
            if region
        ]
        for level, label, rows in [*parts, ("total", "Total", own.index)]:
            names.append((name, level, label))
            groups.append(strata.index.isin(rows))
    members = np.array(groups, dtype=float)
    table = pd.DataFrame(names, columns=["set", "level", "name"]).join(correction.sums(members))
    return Corrected(
        table.assign(cv_paper=correction.paper_cv(members)),
        in_units(correction.modes(), units),
        correction.factors(),
        correction.trends(None, np.random.default_rng(seed)),
        remarks.warnings,
        remarks.notes,
        remarks.as_records(),
        correction.stocks(),
    )
