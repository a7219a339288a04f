"""The Result of a fit, and its folder of files."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from okstan.folders import contents, finish_writing, write_folder
from okstan.messages import InputError, Problem, listed
from okstan.present.summary import summary

FORMAT = 1
TABLES = ("abundance", "covariance", "parameters", "detection", "patterns", "schools")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `fit` and `load` return. Each table is the CSV file of its name; `run` is run.json."""

    abundance: pd.DataFrame
    covariance: pd.DataFrame
    parameters: pd.DataFrame
    detection: pd.DataFrame
    patterns: pd.DataFrame
    schools: pd.DataFrame
    run: dict[str, Any]
    posterior: None = None  # a fit by MAP has no draws

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.run["warnings"])

    def __repr__(self) -> str:
        return summary(self.abundance, self.run)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write every file, or none. Earlier results there are replaced; other files never are."""
        check_destination(Path(folder))
        files = {
            f"{name}.csv": getattr(self, name).to_csv(
                index=name == "covariance", lineterminator="\n"
            )
            for name in TABLES
        }
        run = json.dumps(self.run, indent=1, ensure_ascii=False, allow_nan=False)
        write_folder(Path(folder), files | {"run.json": run + "\n"})


def text_columns(tables: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    """For run.json: the columns to read back as text, so that the label 007 survives."""
    return {name: list(tables[name].select_dtypes(exclude="number")) for name in TABLES}


def check_destination(folder: Path) -> None:
    if names := contents(folder):
        run = _read_run(folder)
        if run is None:
            fault = f"It holds files that are not okstan's results: {listed(names)}."
            raise InputError(Problem(str(folder), fault, "Choose a new or empty folder."))
        _check_format(folder, run, "Choose another folder.")


def load(folder: str | PathLike[str]) -> Result:
    """Read the results that `okstan fit` or `Result.save` wrote."""
    folder = Path(folder)
    finish_writing(folder)
    run = _read_run(folder)
    if run is None:
        fault = "It has no run.json from okstan."
        raise InputError(Problem(str(folder), fault, "Give a folder of results."))
    _check_format(folder, run, "Upgrade okstan.")
    tables = {
        name: _read_table(folder / f"{name}.csv", run["text_columns"][name]) for name in TABLES
    }
    return Result(**tables, run=run)


def _read_run(folder: Path) -> dict[str, Any] | None:
    try:
        run = json.loads((folder / "run.json").read_bytes())
        is_ours = isinstance(run["format"], int) and "okstan" in run["versions"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return run if is_ours else None


def _check_format(folder: Path, run: dict[str, Any], cure: str) -> None:
    if run["format"] > FORMAT:
        fault = f"It holds results from a later okstan; this one knows format {FORMAT}."
        raise InputError(Problem(str(folder / "run.json"), fault, cure, value=run["format"]))


def _read_table(path: Path, text: list[str]) -> pd.DataFrame:
    try:
        cells = pd.read_csv(path, header=None, dtype=object, keep_default_na=False, na_values=[""])
        header, cells = cells.iloc[0].tolist(), cells.iloc[1:].reset_index(drop=True)
        if path.stem == "covariance":
            strata = pd.Index(header[1:])
            return pd.DataFrame(cells.iloc[:, 1:].to_numpy(float), strata.rename("stratum"), strata)
        columns = zip(header, cells.columns, strict=True)
        return pd.DataFrame({n: cells[i] if n in text else _numbers(cells[i]) for n, i in columns})
    except (OSError, ValueError) as error:
        fault = f"It cannot be read ({error})."
        raise InputError(Problem(str(path), fault, "Restore it, or fit again.")) from None


def _numbers(cells: pd.Series) -> pd.Series:
    """Through Python's own parser, which gives back every digit."""
    return cells.astype(int if cells.astype(str).str.fullmatch(r"-?\d+", na=False).all() else float)
