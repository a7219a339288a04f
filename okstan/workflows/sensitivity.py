"""The sensitivity runs of the 2011 paper (section 2.3): changes of settings from a base run."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.common.csv_text import to_csv
from okstan.common.folders import require_empty, write_folder
from okstan.common.messages import InputError, Problem, prefixed, silent
from okstan.methods import DEFAULT, choose_method
from okstan.methods.ok import OK2011
from okstan.methods.ok.sensitivity_runs import RUNS, describe, reasons_to_skip
from okstan.model.base import Progress
from okstan.read.survey import Survey
from okstan.workflows.fit import fit
from okstan.workflows.prepare import as_survey, prepare


def sensitivity(
    survey: Survey | str | PathLike[str],
    folder: str | PathLike[str] | None = None,
    *,
    method: str = DEFAULT,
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
    given, say = {**(settings or {}), **more_settings}, progress or silent
    if not isinstance(choose_method(method), OK2011):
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
    schools = pd.concat(model.sample.schools for model in base.models)
    for name, reason in reasons_to_skip(base.survey, schools, method, base.settings):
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
        from okstan.methods.ok.sensitivity_plot import plot_sensitivity

        files: dict[str, str | bytes] = {
            "sensitivity.csv": to_csv(table),
            "sensitivity.txt": describe(table) + "\n",
            "sensitivity.png": plot_sensitivity(table),
        }
        write_folder(Path(folder), files)
    return table
