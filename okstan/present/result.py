"""The Result of a fit, and its folder of files."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from okstan.csv_text import guarded, to_csv, unguard
from okstan.folders import contents, finish_writing, write_folder
from okstan.messages import InputError, Problem, listed
from okstan.present.summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataTree

FORMAT = 1
TABLES = ("abundance", "covariance", "parameters", "detection", "patterns", "schools")
# A folder has those of these that its run.json names under text_columns.
OPTIONAL_TABLES = (
    "surface",
    "checks",
    "diagnostics",
    "ratios",
    "size_classes",
    "size_errors",
    "block_estimates",
    "block_correlations",
    "school_abundance",
    "biases",
    "modes",
    "factors",
    "trends",
    "matches",
    "trials",
    "half_widths",
)
GUARDS = "guarded_labels"  # in run.json, if any label has been kept from being a formula
POSTERIOR, REPORT = "posterior.nc", "report.html"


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
    posterior: "DataTree | None" = None  # ArviZ data; a fit by MAP has none
    surface: pd.DataFrame | None = None
    checks: pd.DataFrame | None = None
    diagnostics: pd.DataFrame | None = None
    ratios: pd.DataFrame | None = None
    size_classes: pd.DataFrame | None = None
    size_errors: pd.DataFrame | None = None
    block_estimates: pd.DataFrame | None = None
    block_correlations: pd.DataFrame | None = None
    school_abundance: pd.DataFrame | None = None
    biases: pd.DataFrame | None = None
    modes: pd.DataFrame | None = None
    factors: pd.DataFrame | None = None
    trends: pd.DataFrame | None = None
    matches: pd.DataFrame | None = None
    trials: pd.DataFrame | None = None
    half_widths: pd.DataFrame | None = None

    @property
    def converged(self) -> bool:
        return bool(self.run["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.run["warnings"])

    def __repr__(self) -> str:
        return summary(self.abundance, self.run, self.ratios, self.factors, self.trends)

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this result."""
        from okstan.report.plots import plots_of

        return list(dict.fromkeys(name for s in self.run["sets"] for name in plots_of(self, s)))

    def plot(self, name: str, set: str | None = None) -> "Figure":
        """One of the report's plots. A survey with several sets needs the name of one."""
        from okstan.report.plots import one_figure

        return one_figure(self, name, set)

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write every file, or none. Earlier results there are replaced; other files never are."""
        earlier = check_destination(Path(folder))
        tables = {name: getattr(self, name) for name in (*TABLES, *OPTIONAL_TABLES)}
        tables = {name: table for name, table in tables.items() if table is not None}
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
        try:
            if report:
                from okstan.report.page import render

                files[REPORT] = render(self)
        finally:  # the results are kept, even if their report is interrupted
            write_folder(Path(folder), files, remove=earlier - files.keys())


def truncation_nm(run: dict[str, Any]) -> float:
    return float(run["settings"]["truncation"].removesuffix("nm"))


def text_columns(tables: dict[str, pd.DataFrame]) -> dict[str, list[str]]:
    """For run.json: the columns to read back as text, so that the label 007 survives."""
    return {name: list(table.select_dtypes(exclude="number")) for name, table in tables.items()}


def check_destination(folder: Path) -> set[str]:
    """Refuses a folder where saving could harm other files. Returns the earlier optional ones."""
    if not (names := contents(folder)):
        return set()
    run = _read_run(folder)
    if run is None:
        fault = f"It holds files that are not okstan's results: {listed(names)}."
        raise InputError(Problem(str(folder), fault, "Choose a new or empty folder."))
    _check_format(folder, run, "Choose another folder.")
    ours = {f"{name}.csv": name in run.get("text_columns", ()) for name in OPTIONAL_TABLES}
    ours |= {POSTERIOR: run.get("bayes", False), REPORT: _is_our_report(folder / REPORT)}
    if theirs := [name for name in names if not ours.get(name, True)]:
        fault = f"It holds files that okstan did not write, but would replace: {listed(theirs)}."
        raise InputError(Problem(str(folder), fault, "Rename them, or choose another folder."))
    return ours.keys() & names


def write_report(folder: Path) -> Path:
    from okstan.report.page import render

    result = load(folder)
    check_destination(folder)
    write_folder(folder, {REPORT: render(result)})
    return folder / REPORT


def load(folder: str | PathLike[str]) -> Result:
    """Read the results that `okstan fit` or `Result.save` wrote."""
    folder = Path(folder)
    finish_writing(folder)
    run = _read_run(folder)
    if run is None:
        fault = "It has no run.json from okstan."
        raise InputError(Problem(str(folder), fault, "Give a folder of results."))
    _check_format(folder, run, "Upgrade okstan.")
    text, guards = run["text_columns"], run.pop(GUARDS, False)
    names = [*TABLES, *(name for name in OPTIONAL_TABLES if name in text)]
    tables = {name: _read_table(folder / f"{name}.csv", text[name], guards) for name in names}
    if not run.get("bayes"):
        return Result(**tables, run=run)
    from okstan.present.draws import read_tree

    return Result(**tables, run=run, posterior=read_tree(folder / POSTERIOR))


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
