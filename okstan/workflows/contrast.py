"""A survey's OK estimate beside the conventional one, and the sources of their difference."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.common.csv_text import to_csv
from okstan.common.folders import require_empty, write_folder
from okstan.common.messages import InputError, Problem, prefixed, silent
from okstan.common.parsers import flattened
from okstan.methods import DEFAULT, METHODS, users_of
from okstan.methods.ok import OK2011
from okstan.model.base import Progress
from okstan.prepare.sample import UNNAMED
from okstan.present.numbers import count, figure, ratio
from okstan.present.tables import column_of
from okstan.read.survey import Survey
from okstan.workflows.fit import fit
from okstan.workflows.prepare import as_survey, prepare
from okstan.workflows.result import Result


def contrast(
    survey: Survey | str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    method: str = DEFAULT,
    conventional: str = "distance",
    settings: Mapping[str, Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **more_settings: Any,
) -> pd.DataFrame:
    """Fit a survey by both methods, at one truncation. Each takes the settings that it has.

    Returns the rows of abundance.csv side by side, with their `ratio` split into factors. With a
    new or empty `folder`, the table and both results go there.
    """
    for name, value, choices in (
        ("method", method, [m.name for m in METHODS if isinstance(m, OK2011)]),
        ("conventional", conventional, [m.name for m in METHODS if not m.estimates_g0]),
    ):
        if value not in choices:
            cure = f"Use {' or '.join(choices)}."
            raise InputError(Problem(name, "It cannot be contrasted.", cure, value=value))
    given, say = (
        dict(flattened({**(settings or {}), **more_settings})),
        progress or silent,
    )
    survey = as_survey(survey, given)
    if survey.strata is None:
        fault, cure = "It has no effort, so no abundance.", "Add effort.csv and strata.csv."
        raise InputError(Problem(str(survey.path), fault, cure))
    # The same sets in both, and an outside g(0) only where g(0) is not taken as 1.
    survey = replace(survey, strata=survey.strata.assign(set=survey.strata["set"].fillna(UNNAMED)))
    own = {
        k: v for k, v in given.items() if method in users_of(k) or conventional not in users_of(k)
    }
    base = prepare(survey, method, own).settings
    plain = replace(survey, settings={k: v for k, v in survey.settings.items() if k[:2] != "g0"})
    other = {k: v for k, v in given.items() if conventional in users_of(k) and k[:2] != "g0"}
    other |= {"truncation": f"{base.truncation!r}nm", "bh": base.bh}
    prepare(plain, conventional, other)  # so that a fault is found before the slow fit
    if folder is not None:
        require_empty(Path(folder))

    results = {}
    for name, data, chosen in ((conventional, plain, other), (method, survey, own)):
        results[name] = fit(
            data,
            method=name,
            settings=chosen,
            engine=engine,
            threads=threads,
            seed=seed,
            progress=prefixed(say, f"{name}: "),
        )
        if folder is not None:
            results[name].save(Path(folder, name))
    table = _figures(results[conventional]).add_suffix("_conventional")
    table = table.join(_figures(results[method]).add_suffix("_ok"), how="inner")
    width = column_of(results[method].abundance, "esw")[0].replace("esw", "width")
    over = {
        name: table[f"{column}_ok"] / table[f"{column}_conventional"]
        for name, column in (
            ("all", "abundance"),
            ("g0", "g0"),
            ("width", width),
            ("size", "mean_size"),
        )
    }
    table = table.assign(
        ratio=over["all"],
        factor_g0=1 / over["g0"],
        factor_width=1 / over["width"],
        factor_size=over["size"],
        factor_rest=over["all"] * over["g0"] * over["width"] / over["size"],
    ).reset_index()
    if folder is not None:
        write_folder(Path(folder), {"contrast.csv": to_csv(table)})
    return table


def _figures(result: Result) -> pd.DataFrame:
    table = result.abundance.set_index(["set", "level", "name"])
    esw, unit = column_of(table, "esw")
    table = table.assign(**{f"width_{unit}": table[esw] / table["g0"]})
    table = table.assign(converged=result.converged, warnings=len(result.warnings))
    return table[
        [
            "abundance",
            "cv",
            "lower",
            "upper",
            "schools",
            "g0",
            f"width_{unit}",
            "mean_size",
            "converged",
            "warnings",
        ]
    ]


def describe(table: pd.DataFrame) -> str:
    width = next(name for name in table if name.startswith("width_")).removesuffix("_conventional")
    lines = {
        "Abundance": ("abundance", count, "ratio"),
        "  its CV": ("cv", ratio, None),
        "g(0)": ("g0", ratio, "factor_g0"),
        f"Half-width over g(0), {width.removeprefix('width_')}": (width, figure, "factor_width"),
        "Mean school size": ("mean_size", figure, "factor_size"),
        "Schools, and the rest": ("schools", count, "factor_rest"),
    }
    parts, totals = [], table[table["level"] == "total"]
    for row in totals.to_dict("records"):
        cells = {
            label: [
                show(row[f"{column}_conventional"]),
                show(row[f"{column}_ok"]),
                ratio(row[factor]) if factor else "",
            ]
            for label, (column, show, factor) in lines.items()
        }
        shown = pd.DataFrame(cells, ["conventional", "OK", "factor"]).T.to_string(col_space=12)
        parts.append(f"Set {row['set']}\n" * (len(totals) > 1) + shown)
    notes = ["The four lower factors multiply to the first, the ratio of the abundances."]
    for kind, name in (("conventional", "conventional"), ("ok", "OK")):
        if not table[f"converged_{kind}"].all():
            notes.append(f"Warning: The {name} fit DID NOT CONVERGE. Do not use its figures.")
        elif n := table[f"warnings_{kind}"].iloc[0]:
            notes.append(f"Warning: The {name} fit has warnings ({n}). See its report.")
    return "\n\n".join([*parts, "\n".join(notes)])
