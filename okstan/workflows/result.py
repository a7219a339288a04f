"""The Result of a fit: its tables, with its method's summary, plots and report."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from okstan.common.folders import write_folder
from okstan.common.messages import InputError, Problem, Remarks, suggestion
from okstan.methods import choose_method, own_tables, recorded, settings_of
from okstan.methods.interface import Method
from okstan.present.account import methods_text
from okstan.present.stored import REPORT, WORKBOOK, Stored, replaceable
from okstan.present.summary import summary
from okstan.present.workbook import to_workbook

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from okstan.report.panels import Plot


class Result(Stored):
    """What `fit` and `load` return. Each table is the CSV file of its name; `run` is run.json."""

    def __getattr__(self, name: str) -> Any:
        """A table that only some methods have is None in the others' results."""
        if name not in own_tables():
            raise AttributeError(f"'Result' object has no attribute {name!r}")
        return self.own.get(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *own_tables()]

    def __repr__(self) -> str:
        return summary(self, self._method.wording(self))

    def _repr_html_(self) -> str:
        from okstan.report import page

        return page.for_a_notebook(self)

    @property
    def methods(self) -> str:
        """A paragraph that says what was run, and then its references, one a line."""
        method = self._method
        defaults = recorded(settings_of(method, method.defaults, {}, {}, "nm", Remarks()))
        return methods_text(self, method.account(self), method.formulas, defaults)

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this result."""
        return list(dict.fromkeys(name for s in self.run["sets"] for name in self._plots(s)))

    def plot(self, name: str, set: str | None = None) -> "Figure":
        """One of the report's plots. A survey with several sets needs the name of one."""
        sets = list(self.run["sets"])
        of_set = sets[0] if set is None and len(sets) == 1 else set
        if of_set is None or of_set not in sets:
            fault = "The name of one of the survey's sets is needed."
            raise InputError(Problem("set", fault, suggestion(of_set or "", sets), value=of_set))
        if name not in (plots := self._plots(of_set)):
            fault = "This result has no such plot."
            raise InputError(Problem("plot", fault, suggestion(name, plots), value=name))
        return plots[name].as_figure()

    def save(self, folder: str | PathLike[str], *, report: bool = True, xlsx: bool = False) -> None:
        """Write every file, or none. Earlier results there are replaced; other files never are.

        `xlsx` adds results.xlsx, with a sheet for each table.
        """
        files = self.files()
        earlier = check_destination(Path(folder), [*files, *[WORKBOOK] * xlsx])
        try:
            if xlsx:
                files[WORKBOOK] = workbook_of(self)
            if report:
                files[REPORT] = report_of(self)
        finally:  # the results are kept, even if their report is interrupted
            write_folder(Path(folder), files, remove=earlier - files.keys())

    @property
    def _method(self) -> Method[Any]:
        return choose_method(self.run["method"])

    def _plots(self, of_set: str) -> dict[str, "Plot"]:
        from okstan.report.plots import plots_of

        return plots_of(self, of_set, self._method.plots(self, of_set))


def load(folder: str | PathLike[str]) -> Result:
    """Read the results that `okstan fit` or `Result.save` wrote."""
    return Result.read(Path(folder))


def check_destination(folder: Path, writing: Collection[str] = ()) -> set[str]:
    return replaceable(folder, own_tables(), writing)


def report_of(result: Result) -> str:
    from okstan.report import page

    plots = {name: result._plots(name) for name in result.run["sets"]}
    return page.render(result, plots, result._method.wording(result), result.methods)


def workbook_of(result: Result) -> bytes:
    """Its last sheet has the methods and the warnings, so that they travel with the figures."""
    tables = result.all_tables()
    tables["covariance"] = result.covariance.reset_index(allow_duplicates=True)
    paragraph, _, *references = result.methods.splitlines()
    about = {"methods": [paragraph], "reference": references}
    about |= {"warning": result.warnings, "note": result.run["notes"]}
    rows = [(kind, text) for kind, texts in about.items() for text in texts]
    return to_workbook(tables | {"about": pd.DataFrame(rows, columns=["kind", "text"])})


def write_report(folder: Path, xlsx: bool = False) -> Path:
    result = load(folder)
    check_destination(folder, [WORKBOOK] * xlsx)
    workbook = {WORKBOOK: workbook_of(result)} if xlsx else {}
    write_folder(folder, {REPORT: report_of(result), **workbook})
    return folder / REPORT
