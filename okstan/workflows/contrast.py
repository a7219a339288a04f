"""A survey's OK and mrds estimates beside the conventional one, and the sources of difference."""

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
from okstan.present.accounting import coverage_text
from okstan.present.numbers import count, figure, ratio
from okstan.present.stored import rows_of
from okstan.present.tables import column_of
from okstan.read.survey import Survey
from okstan.workflows.fit import fit
from okstan.workflows.prepare import as_survey, prepare
from okstan.workflows.result import Result

MRDS = "mrds"
TITLES = {"conventional": "conventional", "ok": "OK", MRDS: MRDS}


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
    """Fit a survey by an OK method, mrds and a conventional one, at one truncation. Each takes the
    settings that it has, and one that the data do not suit is left out.

    Returns the rows of abundance.csv side by side, with each `ratio` to the conventional estimate
    split into factors. With a new or empty `folder`, the table and the results go there.
    """
    for name, value, choices in (
        ("method", method, [*(m.name for m in METHODS if isinstance(m, OK2011)), MRDS]),
        ("conventional", conventional, [m.name for m in METHODS if not m.estimates_g0]),
    ):
        if value not in choices:
            cure = f"Use {' or '.join(choices)}."
            raise InputError(Problem(name, "It cannot be contrasted.", cure, value=value))
    given, say = dict(flattened({**(settings or {}), **more_settings})), progress or silent
    survey = as_survey(survey, given)
    if survey.strata is None:
        fault, cure = "It has no effort, so no abundance.", "Add effort.csv and strata.csv."
        raise InputError(Problem(str(survey.path), fault, cure))
    survey = replace(survey, strata=survey.strata.assign(set=survey.strata["set"].fillna(UNNAMED)))
    if survey.has_two_observers and survey.sightings["forward_nm"].isna().all():
        method = MRDS
    runs, left_out = _runs(survey, method, conventional, given)
    if folder is not None:
        require_empty(Path(folder))

    parts, coverage = [], dict[tuple[Any, str], None]()
    for kind, (name, data, chosen) in runs.items():
        options: dict[str, Any] = {"engine": engine, "threads": threads, "seed": seed}
        result = fit(
            data, method=name, settings=chosen, progress=prefixed(say, f"{name}: "), **options
        )
        if folder is not None:
            result.save(Path(folder, name))
        for of_set, rows in result.abundance.groupby("set"):
            if text := coverage_text(rows_of(result.accounting, str(of_set)), rows):
                coverage[of_set, text] = None
        parts.append(_figures(result).add_suffix(f"_{kind}"))
    table, chosen_kind = parts[0], list(runs)[1]
    for kind, part in zip(list(runs)[1:], parts[1:], strict=True):
        table = table.join(part, how="inner" if kind == chosen_kind else "left")
        table = table.join(_factors(table, kind))
    table = table.reset_index()
    table.attrs |= {"left_out": left_out, "coverage": list(coverage)}
    if folder is not None:
        write_folder(Path(folder), {"contrast.csv": to_csv(table)})
    return table


def _runs(
    survey: Survey, method: str, conventional: str, given: dict[str, Any]
) -> tuple[dict[str, tuple[str, Survey, dict[str, Any]]], str | None]:
    """By kind: the method, its survey and its settings, all checked before the slow fit. And why
    mrds is left out, if a survey with two observers does not suit it."""
    others = {conventional, MRDS} - {method}
    own = {k: v for k, v in given.items() if method in users_of(k) or not others & {*users_of(k)}}
    if method != MRDS:  # a bare formula is that of a detection function
        own.pop("formula", None)
    # An outside g(0) is only for an OK method: the conventional one is to take it as 1.
    base = prepare(survey, method, own).settings
    plain = replace(survey, settings={k: v for k, v in survey.settings.items() if k[:2] != "g0"})

    def run(name: str) -> tuple[str, Survey, dict[str, Any]]:
        chosen = {k: v for k, v in given.items() if name in users_of(k) and k[:2] != "g0"}
        chosen |= {"truncation": f"{base.truncation!r}nm", "bh": base.bh}
        prepare(plain, name, chosen)
        return name, plain, chosen

    runs = {
        "conventional": run(conventional),
        MRDS if method == MRDS else "ok": (method, survey, own),
    }
    if method != MRDS:
        asked = any(users_of(key) == [MRDS] for key in given)
        try:
            if survey.has_two_observers or asked:
                runs[MRDS] = run(MRDS)
        except InputError as error:
            if asked:
                raise
            return runs, error.problems[0].fault
    return runs, None


def _factors(table: pd.DataFrame, kind: str) -> pd.DataFrame:
    width = next(name for name in table if name.startswith("width_")).rpartition("_")[0]
    whole, g0, wide, size = (
        table[f"{column}_{kind}"] / table[f"{column}_conventional"]
        for column in ("abundance", "g0", width, "mean_size")
    )
    factors = {"ratio": whole, "factor_g0": 1 / g0, "factor_width": 1 / wide, "factor_size": size}
    found = pd.DataFrame(factors).assign(factor_rest=whole * g0 * wide / size)
    return found.rename(columns=lambda name: _named(name, kind))


def _named(factor: str, kind: str) -> str:
    """Only the OK method's are called factors, so that a program can select them so."""
    return factor if kind == "ok" else f"{factor.replace('factor', 'part')}_{kind}"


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
    kinds = [kind for kind in TITLES if f"abundance_{kind}" in table]
    for row in totals.to_dict("records"):
        cells, titles = {label: list[str]() for label in lines}, []
        for kind in kinds:
            titles += [TITLES[kind]] + ["factor"] * (kind != "conventional")
            for label, (column, show, factor) in lines.items():
                cells[label].append(show(row[f"{column}_{kind}"]))
                if kind != "conventional":
                    cells[label].append(ratio(row[_named(factor, kind)]) if factor else "")
        shown = pd.DataFrame(cells, titles).T.to_string(col_space=10)
        covers = (text for name, text in table.attrs.get("coverage", ()) if name == row["set"])
        parts.append("\n".join([f"Set {row['set']}\n" * (len(totals) > 1) + shown, *covers]))
    notes = [
        "The four lower factors multiply to the first, the ratio to the conventional estimate."
    ]
    if MRDS in kinds:
        notes.append(
            "mrds takes recorded sizes as true, and its observers as independent on the line. "
            "Dives hide\na school from both, so its g(0) is then too high."
        )
    if reason := table.attrs.get("left_out"):
        notes.append(f"mrds is left out. {reason}")
    for kind, name in ((kind, TITLES[kind]) for kind in kinds):
        if not table[f"converged_{kind}"].all():
            notes.append(f"Warning: The {name} fit DID NOT CONVERGE. Do not use its figures.")
        elif n := table[f"warnings_{kind}"].iloc[0]:
            notes.append(f"Warning: The {name} fit has warnings ({n}). See its report.")
    return "\n\n".join([*parts, "\n".join(notes)])
