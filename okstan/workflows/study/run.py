"""Running a study, and keeping it in a folder from which it can resume."""

import json
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from dataclasses import MISSING, asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from okstan import __version__
from okstan.common.csv_text import to_csv
from okstan.common.folders import contents, write_folder
from okstan.common.messages import InputError, Problem, listed, silent, suggestion
from okstan.common.parsers import flattened
from okstan.common.scratch import scratch
from okstan.common.settings import parsed_as
from okstan.engines import start_engine
from okstan.methods import DEFAULT, METHODS, choose_method, recorded
from okstan.model.base import Progress
from okstan.read.reading import read_survey
from okstan.workflows.batch import Failure, open_executor, run_batch
from okstan.workflows.prepare import prepare
from okstan.workflows.simulate import simulator_of, write_survey
from okstan.workflows.study.plot import plot_study
from okstan.workflows.study.replicate import COLUMNS, Replicate, run_replicate
from okstan.workflows.study.scores import score

FORMAT = 1
PRIORS = 2  # the edition of the weak priors. A study that has no such key has the original ones


def study(
    folder: str | PathLike[str],
    *,
    replicates: int = 100,
    method: str = DEFAULT,
    bayes: bool = False,
    calibrate: bool = False,
    settings: Mapping[str, Any] | None = None,
    seed: int = 1,
    engine: str = "auto",
    executor: Executor | None = None,
    progress: Progress | None = None,
    **more_settings: Any,
) -> pd.DataFrame:
    """Simulate and fit many surveys. Returns the table of bias, RMSE and coverage.

    The settings are those of `simulate` and of `fit`, together. A study that is already in the
    folder is resumed. The default executor starts processes, so a script must call this under
    `if __name__ == "__main__":`.
    """
    folder, say = Path(folder), progress or silent
    if replicates < 1:
        raise InputError(Problem("replicates", "It is below 1.", "Give more.", value=replicates))
    scenario, fit_settings = _split(method, dict(flattened({**(settings or {}), **more_settings})))
    fit_settings = _as_begun(folder, fit_settings)
    seeds = {n: _seed(seed, n) for n in range(1, replicates + 1)}
    checked = _checked(method, fit_settings, scenario, seeds[1], bayes, calibrate)
    design = {
        "format": FORMAT,
        "okstan": __version__,
        "priors": PRIORS,
        "seed": seed,
        # Any compiling is done here, where it can be seen, and not by the workers.
        "engine": start_engine(engine, choose_method(method).programs, 1, seed, say, say).name,
        "scenario": asdict(scenario),
        "settings": checked,
    }
    if bayes:
        design["bayes"] = True
    if calibrate:
        design["calibrate"] = True
    if method != DEFAULT:
        design["method"] = method
    done = _open(folder, design)
    seeds |= {n: _seed(seed, n) for n in done}  # a shorter run loses none of a longer one

    todo = {
        n: Replicate(seeds[n], scenario, fit_settings, engine, bayes, method, calibrate)
        for n in seeds
        if n not in done
    }
    say(f"{len(done):,} of {len(seeds):,} replicates done")
    with (
        nullcontext(executor) if executor else open_executor() as workers,
        closing(run_batch(run_replicate, todo, workers)) as outcomes,
    ):
        for n, outcome in outcomes:
            if isinstance(outcome, Failure):  # it may be the machine's fault, so it is not kept
                done[n] = {"failure": outcome.reason, "rows": []}
            else:
                done[n] = outcome
                write_folder(folder / "replicates", {f"{n}.json": json.dumps(outcome)})
            say(f"{len(done):,} of {len(seeds):,} replicates done")

    table = _table(done, seeds)
    scores = score(table)
    changed = [f"{k} = {v}" for k, v in asdict(scenario).items() if v != getattr(type(scenario), k)]
    changed += (
        [f"{key} = {value}" for key, value in fit_settings.items()]
        + ["sampled"] * bayes
        + ["calibrated"] * calibrate
        + [method] * (method != DEFAULT)
    )
    title = f"{len(done):,} simulated surveys" + (f": {', '.join(changed)}" if changed else "")
    files: dict[str, str | bytes] = {
        "replicates.csv": to_csv(table),
        "summary.csv": to_csv(scores),
        "study.png": plot_study(table, scores, title),
    }
    write_folder(folder, files)
    return scores


def _seed(seed: int, replicate: int) -> int:
    return int(np.random.SeedSequence([seed, replicate]).generate_state(1)[0] >> 1)


def _split(method: str, given: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    of_scenario = [field.name for field in fields(simulator_of(method).scenario())]
    known = of_scenario + [field.name for m in METHODS for field in fields(m.settings)]
    for key in given:
        if key.partition(".")[0] not in known:
            cure = suggestion(key, known)
            raise InputError(Problem(f"Setting {key}", "There is no such setting.", cure))
    scenario = parsed_as(
        simulator_of(method).scenario(),
        {key: value for key, value in given.items() if key in of_scenario},
    )
    return scenario, {key: value for key, value in given.items() if key not in of_scenario}


def _checked(
    method: str, settings: dict[str, Any], scenario: Any, seed: int, bayes: bool, calibrate: bool
) -> dict[str, Any]:
    """All the settings of the fits. A bad one is refused here, not in every replicate."""
    with scratch() as folder:
        write_survey(folder, method, scenario, seed)
        return recorded(prepare(read_survey(folder), method, settings, bayes, calibrate).settings)


def _as_begun(folder: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """A study that an earlier release began goes on with the intervals and priors that it had."""
    try:
        design = json.loads((folder / "study.json").read_bytes())
        method, stored = design.get("method", DEFAULT), {**design["settings"]}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):  # _open names any fault
        return settings
    if "interval" not in stored:
        student = method == "distance" and not design.get("bayes")
        settings = {"interval": "t" if student else "normal"} | settings
    weak = stored.get("priors") == settings.get("priors", "weak") == "weak"
    if weak and "priors" not in design and method in ("ok2011", "ok2009"):
        return settings | {"priors": "original"}
    return settings


def _open(folder: Path, design: dict[str, Any]) -> dict[int, dict[str, Any]]:
    """Start a study, or read the finished replicates of the same one."""
    if not (names := contents(folder)):
        write_folder(folder, {"study.json": json.dumps(design, indent=1) + "\n"})
        return {}
    try:
        stored = dict(flattened(json.loads((folder / "study.json").read_bytes())))
    except (OSError, ValueError, AttributeError):
        fault = f"It holds files that are not a study: {listed(names)}."
        raise InputError(Problem(str(folder), fault, "Choose a new or empty folder.")) from None
    stored |= dict(flattened({"settings": _as_begun(folder, {})}))
    wanted = dict(flattened(design))
    stored = _defaults(design.get("method", DEFAULT)) | stored
    for key in (wanted | stored).keys() - {"okstan", "priors", "engine"}:  # these may differ
        if stored.get(key) != wanted.get(key):
            fault = f"The study there has {key} = {stored.get(key)}, not {wanted.get(key)}."
            cure = "Repeat its options to resume it, or choose another folder."
            raise InputError(Problem(str(folder / "study.json"), fault, cure))

    done = {}
    for name in contents(folder / "replicates"):
        path = folder / "replicates" / name
        if path.suffix == ".json" and path.stem.isdecimal():
            try:
                done[int(path.stem)] = json.loads(path.read_bytes())
            except (OSError, ValueError):
                cure = "Delete it, and that replicate is run again."
                raise InputError(Problem(str(path), "It cannot be read.", cure)) from None
    return done


def _defaults(method: str) -> dict[str, Any]:
    """What an earlier release did not have, it had at its default."""
    kinds = [("scenario", simulator_of(method).scenario())]
    kinds += [("settings", one.settings) for one in [*METHODS[::-1], choose_method(method)]]
    own = ((part, f) for part, kind in kinds for f in fields(kind) if "parser" in f.metadata)
    return {f"{part}.{f.name}": f.default for part, f in own if f.default is not MISSING}


def _table(done: dict[int, dict[str, Any]], seeds: dict[int, int]) -> pd.DataFrame:
    blank = [[None, None] + [np.nan] * (len(COLUMNS) - 2)]
    rows = [
        [n, seeds[n], done[n]["failure"], *row, done[n].get("engine")]
        for n in sorted(done)
        for row in done[n]["rows"] or blank
    ]
    return pd.DataFrame(rows, columns=["replicate", "seed", "failure", *COLUMNS, "engine"])
