"""The Result of a fit: its tables, with its method's summary, plots and report."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from okstan.common.folders import write_folder
from okstan.common.messages import InputError, Problem, suggestion
from okstan.methods import choose_method, own_tables
from okstan.methods.interface import Method
from okstan.present.stored import REPORT, Stored, replaceable
from okstan.present.summary import summary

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

    def save(self, folder: str | PathLike[str], *, report: bool = True) -> None:
        """Write every file, or none. Earlier results there are replaced; other files never are."""
        earlier, files = check_destination(Path(folder)), self.files()
        try:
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


def check_destination(folder: Path) -> set[str]:
    return replaceable(folder, own_tables())


def report_of(result: Result) -> str:
    from okstan.report import page

    plots = {name: result._plots(name) for name in result.run["sets"]}
    return page.render(result, plots, result._method.wording(result))


def write_report(folder: Path) -> Path:
    result = load(folder)
    check_destination(folder)
    write_folder(folder, {REPORT: report_of(result)})
    return folder / REPORT
