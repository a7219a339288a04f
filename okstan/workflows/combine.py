"""Survey-once totals from any table of block estimates, with the additional variance."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.estimate import additional
from okstan.estimate.blocks import to_correlation
from okstan.estimate.intervals import satterthwaite, with_interval
from okstan.estimate.ratios import ratios
from okstan.present.numbers import count, ratio
from okstan.present.summary import ratio_text, remarks_text
from okstan.present.tables import in_units, save_tables
from okstan.read.estimates import Source, read_estimates


@dataclass(frozen=True, eq=False, repr=False)
class Combined:
    """What `combine` returns. Each table is the CSV file of its name."""

    abundance: pd.DataFrame
    correlations: pd.DataFrame
    ratios: pd.DataFrame | None
    additional_cv: float  # NaN if there is none
    warnings: list[str]
    notes: list[str]
    messages: list[dict[str, str]]  # the same, each with its code

    def __repr__(self) -> str:
        formats = {
            "abundance": count,
            "cv": ratio,
            "lower": count,
            "upper": count,
            "cv_with_additional": ratio,
        }
        table = pd.DataFrame(
            {name: self.abundance[name].map(show) for name, show in formats.items()}
        )
        lines = [f"Additional CV {ratio(self.additional_cv)}"]
        if self.ratios is not None:
            lines += map(ratio_text, self.ratios[self.ratios["level"] == "total"].itertuples())
        names = list(self.abundance["set"] + " " + self.abundance["name"])
        parts = [
            table.set_axis(names).to_string(col_space=9),
            "\n".join(lines),
            remarks_text(self.warnings, self.notes),
        ]
        return "\n\n".join(part for part in parts if part)

    def save(self, folder: str | PathLike[str]) -> None:
        """To a new or empty folder, or over what an earlier `combine` wrote."""
        sigma = None if np.isnan(self.additional_cv) else self.additional_cv
        record = {
            "additional_cv": sigma,
            "warnings": self.warnings,
            "notes": self.notes,
            "messages": self.messages,
        }
        tables = {name: getattr(self, name) for name in ("abundance", "correlations", "ratios")}
        save_tables(Path(folder), tables, "combine.json", record)


def combine(
    blocks: Source, correlations: Source | None = None, *, additional_cv: float | None = None
) -> Combined:
    """Sum the counted blocks by region and set. Each table is a CSV file or a data frame.

    `additional_cv` is estimated from all the blocks, counted or not, unless it is given.
    """
    if additional_cv is not None and not 0 <= additional_cv < np.inf:
        raise InputError(
            Problem("additional_cv", "It cannot be used.", "Give 0 or more.", value=additional_cv)
        )
    remarks = Remarks()
    rows, correlation, units = read_estimates(blocks, correlations, remarks)
    if additional_cv is None:
        additional_cv = additional.additional_cv(rows, correlation, remarks)
    if (rows["cv"] > 3).any():
        remarks.warn(
            "large-cv", "Some CVs are above 3. They are taken as they are, not as percentages."
        )
    if uncounted := [name for name, own in rows.groupby("set") if not own["counted"].any()]:
        remarks.warn(
            "no-block-counted",
            f"No block is counted, so there is no total for the set {listed(uncounted)}. Write yes "
            "in the column counted for the blocks that a total should add up.",
        )
    if correlations is None:
        remarks.note(
            "blocks-independent",
            "No correlations are given, so the blocks are taken as independent.",
        )

    names, groups = [], []
    for name, own in rows.groupby("set", sort=False):
        for region, part in (*own.groupby("region", sort=False), (None, own)):
            names.append((name, "total", "Total") if region is None else (name, "region", region))
            groups.append(rows.index.isin(part.index) * rows["weight"])
    members = np.array(groups, dtype=float)
    se = (rows["abundance"] * rows["cv"]).fillna(0).to_numpy()
    covariance = members @ (correlation * np.outer(se, se)) @ members.T

    table = pd.DataFrame(names, columns=["set", "level", "name"])
    table["blocks"] = members.sum(axis=1).round().astype(int)
    table["area_nm2"] = [(rows["area_nm2"] * g)[g > 0].sum(skipna=False) or np.nan for g in groups]
    table["abundance"] = np.where(table["blocks"], members @ rows["abundance"], np.nan)
    table["density_per_nm2"] = table["abundance"] / table["area_nm2"]
    table["se"] = np.where(table["abundance"] > 0, np.sqrt(np.diag(covariance).clip(0)), np.nan)
    table["cv"] = table["se"] / table["abundance"]
    df = None
    if rows["df"].notna().any():
        own = (members * se) ** 2
        shared = (np.diag(covariance) - own.sum(axis=1)).clip(0)  # it is taken as known
        df = satterthwaite(np.c_[own, shared], np.append(rows["df"], np.inf))
    table = with_interval(table, "abundance", df)
    table["cv_with_additional"] = additional.cv_with_additional(
        table, members**2 @ rows["abundance"] ** 2, additional_cv
    )

    between = to_correlation(covariance)
    one, other = np.triu_indices(len(table), 1)
    pairs = {
        f"{c}_{n}": table[c].to_numpy()[i]
        for n, i in ((1, one), (2, other))
        for c in ("set", "level", "name")
    }
    return Combined(
        in_units(table, units),
        pd.DataFrame(pairs).assign(correlation=between[one, other]),
        ratios(
            dict(list(table.groupby("set", sort=False))), correlation=lambda i, j: between[i, j]
        ),
        additional_cv,
        remarks.warnings,
        remarks.notes,
        remarks.as_records(),
    )
