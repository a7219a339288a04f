"""A fit's tables, and their folder of files."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from okstan.common.csv_text import guarded, to_csv, unguard
from okstan.common.folders import contents, finish_writing
from okstan.common.messages import InputError, Problem, listed
from okstan.present.tables import column_of
from okstan.present.workbook import is_our_workbook

if TYPE_CHECKING:
    from xarray import DataTree

FORMAT = 1
TABLES = ("abundance", "covariance", "parameters", "detection", "patterns", "schools")
# A folder has those of these, and of its method's own, that its run.json names under text_columns.
OPTIONAL_TABLES = (
    "surface",
    "checks",
    "diagnostics",
    "ratios",
    "block_estimates",
    "block_correlations",
    "legs",
    "positions",
    "accounting",
)
GUARDS = "guarded_labels"  # in run.json, if any label has been kept from being a formula
POSTERIOR, REPORT, WORKBOOK = "posterior.nc", "report.html", "results.xlsx"
# A user's own file of such a name is in the way only of a result that has one.
SELDOM = ("accounting.csv", "legs.csv", "positions.csv", WORKBOOK)


@dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """Each table is the CSV file of its name; `run` is run.json."""

    abundance: pd.DataFrame
    covariance: pd.DataFrame
    parameters: pd.DataFrame
    detection: pd.DataFrame
    patterns: pd.DataFrame
    schools: pd.DataFrame
    run: dict[str, Any]
    posterior: "DataTree | None" = None  # ArviZ data; a fit by MAP has none
    surface: pd.DataFrame | None = None
    checks: pd.DataFrame | None = None
    diagnostics: pd.DataFrame | None = None
    ratios: pd.DataFrame | None = None
    block_estimates: pd.DataFrame | None = None
    block_correlations: pd.DataFrame | None = None
    legs: pd.DataFrame | None = None
    positions: pd.DataFrame | None = None
    own: dict[str, pd.DataFrame] = field(default_factory=dict)  # the method's tables
    accounting: pd.DataFrame | None = None  # results of earlier releases have none

    @classmethod
    def of(
        cls, tables: dict[str, pd.DataFrame], run: dict[str, Any], posterior: "DataTree | None"
    ) -> Self:
        shared = {name: tables[name] for name in (*TABLES, *OPTIONAL_TABLES) if name in tables}
        own = {name: table for name, table in tables.items() if name not in shared}
        return cls(**shared, run=run, posterior=posterior, own=own)

    @classmethod
    def read(cls, folder: Path) -> Self:
        finish_writing(folder)
        run = _read_run(folder)
        if run is None:
            fault = "It has no run.json from okstan."
            raise InputError(Problem(str(folder), fault, "Give a folder of results."))
        _check_format(folder, run, "Upgrade okstan.")
        text, guards = run["text_columns"], run.pop(GUARDS, False)
        names = dict.fromkeys([*TABLES, *filter(str.isidentifier, text)])
        tables = {name: _read_table(folder / f"{name}.csv", text[name], guards) for name in names}
        if not run.get("bayes"):
            return cls.of(tables, run, None)
        from okstan.present.draws import read_tree

        return cls.of(tables, run, read_tree(folder / POSTERIOR))

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.run["warnings"])

    @property
    def unit(self) -> str:
        """Of its distances."""
        return column_of(self.abundance, "esw")[1]

    @property
    def fitted_schools(self) -> pd.DataFrame:
        return self.schools[self.schools["reason"].isna()].reset_index(drop=True)

    def distance_nm(self, setting: str) -> float:
        return float(self.run["settings"][setting].removesuffix("nm"))

    def all_tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in (*TABLES, *OPTIONAL_TABLES)} | self.own
        return {name: table for name, table in tables.items() if table is not None}

    def files(self) -> dict[str, str | bytes]:
        """All but the report and the workbook."""
        tables = self.all_tables()
        files: dict[str, str | bytes] = {
            f"{name}.csv": to_csv(table, index=name == "covariance")
            for name, table in tables.items()
        }
        guards = {GUARDS: True} if any(not guarded(t).equals(t) for t in tables.values()) else {}
        run = json.dumps(self.run | guards, indent=1, ensure_ascii=False, allow_nan=False)
        files["run.json"] = run + "\n"
        if self.posterior is not None:
            from okstan.present.draws import to_bytes

            files[POSTERIOR] = to_bytes(self.posterior)
        return files


def rows_of(table: pd.DataFrame | None, name: str) -> pd.DataFrame:
    """One set's rows; none if the result lacks the table."""
    return pd.DataFrame() if table is None else table[table["set"] == name]


def text_columns(tables: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    """For run.json: the columns to read back as text, so that the label 007 survives."""
    return {name: list(table.select_dtypes(exclude="number")) for name, table in tables.items()}


def replaceable(folder: Path, own_tables: set[str], writing: Collection[str] = ()) -> set[str]:
    """The earlier optional files. Refuses a folder where saving could harm other files."""
    if not (names := contents(folder)):
        return set()
    run = _read_run(folder)
    if run is None:
        fault = f"It holds files that are not okstan's results: {listed(names)}."
        raise InputError(Problem(str(folder), fault, "Choose a new or empty folder."))
    _check_format(folder, run, "Choose another folder.")
    optional = (*OPTIONAL_TABLES, *own_tables)
    ours = {f"{name}.csv": name in run.get("text_columns", ()) for name in optional}
    ours |= {POSTERIOR: run.get("bayes", False), REPORT: _is_our_report(folder / REPORT)}
    ours[WORKBOOK] = is_our_workbook(folder / WORKBOOK)
    ours = {name: own for name, own in ours.items() if own or name in writing or name not in SELDOM}
    if theirs := [name for name in names if not ours.get(name, True)]:
        fault = f"It holds files that okstan did not write, but would replace: {listed(theirs)}."
        raise InputError(Problem(str(folder), fault, "Rename them, or choose another folder."))
    return ours.keys() & names


def _is_our_report(path: Path) -> bool:
    return path.is_file() and b'<meta name="generator" content="okstan' in path.read_bytes()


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


def _read_table(path: Path, text: list[str], guards: bool) -> pd.DataFrame:
    try:
        cells = pd.read_csv(path, header=None, dtype=object, keep_default_na=False, na_values=[""])
        cells = cells.map(unguard).astype(object) if guards else cells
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
