"""Whale abundance from ship surveys. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from okstan.combining import combine
    from okstan.comparison import compare
    from okstan.contrasting import contrast
    from okstan.correcting import correct
    from okstan.fitting import fit
    from okstan.messages import InputError
    from okstan.present.result import Result, load
    from okstan.read.survey import Survey, read_survey
    from okstan.selecting import select
    from okstan.sensitivities import sensitivity
    from okstan.simulation.writing import simulate
    from okstan.studies.run import study

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Result",
    "Survey",
    "combine",
    "compare",
    "contrast",
    "correct",
    "fit",
    "load",
    "read_survey",
    "select",
    "sensitivity",
    "simulate",
    "study",
]

# Imported on first use, so that `okstan --help` need not wait for pandas.
_HOMES = {
    "InputError": "messages",
    "Result": "present.result",
    "Survey": "read.survey",
    "combine": "combining",
    "compare": "comparison",
    "contrast": "contrasting",
    "correct": "correcting",
    "fit": "fitting",
    "load": "present.result",
    "read_survey": "read.survey",
    "select": "selecting",
    "sensitivity": "sensitivities",
    "simulate": "simulation.writing",
    "study": "studies.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'okstan' has no attribute {name!r}")
    return getattr(import_module(f"okstan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
