"""The sensitivity runs of the 2011 paper (section 2.3): changes of settings from a base run."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.csv_text import to_csv
from okstan.fitting import Prepared, as_survey, fit, prepare
from okstan.folders import require_empty, write_folder
from okstan.messages import InputError, Problem, prefixed
from okstan.methods.base import Progress
from okstan.prepare.idcr import is_bh
from okstan.present.sensitivity import RUNS, describe
from okstan.read.survey import Survey
from okstan.settings import METHODS, OK


def sensitivity(
    survey: Survey | str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    method: str = "ok2011",
    bayes: bool = False,
    settings: Mapping[str, Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    seed: int = 1,
    progress: Progress | None = None,
    **more_settings: Any,
) -> pd.DataFrame:
    """Fit the base run and each other that applies. The options are those of `fit`.

    Returns each run's regions and totals. A run that does not apply has one row, with the reason
    in `skipped`. With a new or empty `folder`, the table, a plot and each run's results go there.
    """
    given, say = {**(settings or {}), **more_settings}, progress or (lambda _: None)
    if method in METHODS and method not in OK:
        raise InputError(
            Problem(
                "method", "The runs are the OK method's.", "Use ok2011 or ok2009.", value=method
            )
        )
    survey = as_survey(survey, given)
    base = prepare(survey, method, given, bayes)
    if survey.effort is None:
        cure = "Add effort.csv and strata.csv."
        raise InputError(
            Problem(str(survey.path), "The runs compare abundances, and it has no effort.", cure)
        )
    if folder is not None:
        require_empty(Path(folder))

    parts = []
    for name, reason in _reasons_to_skip(base):
        if reason:
            parts.append(pd.DataFrame({"run": [name], "skipped": reason}))
            continue
        title, changes = RUNS[name]
        try:
            result = fit(
                survey,
                method=method,
                bayes=bayes,
                settings=given | changes,
                engine=engine,
                threads=threads,
                seed=seed,
                progress=prefixed(say, f"{title}: "),
            )
        except InputError as error:  # the other runs are still worth having
            parts.append(pd.DataFrame({"run": [name], "skipped": str(error).partition("\n")[0]}))
            continue
        if folder is not None:
            result.save(Path(folder, name), report=False)
        rows = result.abundance.query("level in ('region', 'total')")
        columns = rows.filter(
            regex="^(set|level|name|area_.*|abundance|density_.*|cv|lower|upper)$"
        )
        parts.append(
            columns.assign(run=name, converged=result.converged, warnings=len(result.warnings))
        )

    table = pd.concat(parts, ignore_index=True)
    of_base = table[table["run"] == "base"].set_index(["set", "level", "name"])["abundance"]
    table["over_base"] = (
        table["abundance"] / table.join(of_base.rename("base"), on=of_base.index.names)["base"]
    )
    last = ["over_base", "converged", "warnings", "skipped"]
    table = table.reindex(
        columns=["run", *table.columns.drop(["run", *last], errors="ignore"), *last]
    )
    if folder is not None:
        from okstan.report.sensitivity import plot_sensitivity

        files: dict[str, str | bytes] = {
            "sensitivity.csv": to_csv(table),
            "sensitivity.txt": describe(table) + "\n",
            "sensitivity.png": plot_sensitivity(table),
        }
        write_folder(Path(folder), files)
    return table


def _reasons_to_skip(base: Prepared) -> Iterator[tuple[str, str | None]]:
    survey, settings = base.survey, base.settings
    assert survey.effort is not None
    schools = pd.concat(model.sample.schools for model in base.models)
    closing, guessed = schools["mode"] == "CL", schools["size"].notna() & ~schools["confirmed"]
    has_sizes = (schools["size"] > 1).any()
    anchored = (closing & schools["confirmed"]).any()
    sizes = (has_sizes, "every school is a single animal")
    errors = (settings.size_error != "none", "the base run has no size error")
    anchor = (anchored, "no closing-mode size is confirmed, to tell the errors by")
    needs = {
        "base": [],
        "io_unconfirmed": [
            sizes,
            errors,
            ((~closing & schools["confirmed"]).any(), "no IO size is confirmed"),
            anchor,
        ],
        "by_mode": [
            sizes,
            errors,
            (
                (closing & guessed).any() and not closing.all(),
                "it needs IO effort, and unconfirmed closing-mode sizes",
            ),
        ],
        "size_experiment": [
            sizes,
            errors,
            (survey.size_experiment is not None, "there is no size_experiment.csv"),
            (base.method == "ok2011", "only ok2011 fits it"),
        ],
        "no_size_error": [sizes, (guessed.any(), "every size is confirmed")],
        "bh": [(is_bh(survey.effort).any(), "no leg has the activity BH")],
        "singles_separate": [sizes, ((schools["size"] == 1).any(), "no school is a single animal")],
        "possible_duplicates": [
            ((survey.sightings["duplicate"] == "possible").any(), "no duplicate is marked possible")
        ],
    }
    for name, conditions in needs.items():
        changes = RUNS[name][1].items()
        is_new = not changes or any(getattr(settings, key) != value for key, value in changes)
        unmet = (
            reason for holds, reason in [*conditions, (is_new, "it is the base run")] if not holds
        )
        yield name, next(unmet, None)
