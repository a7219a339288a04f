"""Whale abundance from ship surveys. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from okstan.common.messages import InputError
    from okstan.read.reading import read_survey
    from okstan.read.survey import Survey
    from okstan.workflows.combine import combine
    from okstan.workflows.compare import compare
    from okstan.workflows.contrast import contrast
    from okstan.workflows.correct import correct
    from okstan.workflows.fit import fit
    from okstan.workflows.result import Result, load
    from okstan.workflows.select import select
    from okstan.workflows.sensitivity import sensitivity
    from okstan.workflows.simulate import simulate
    from okstan.workflows.study.run import study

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

# Imported on first use, so that `okstan --help` need not wait for pandas. The names that are
# not here each have a module of their own in workflows.
_HOMES = {
    "InputError": "common.messages",
    "Survey": "read.survey",
    "read_survey": "read.reading",
    "Result": "workflows.result",
    "load": "workflows.result",
    "study": "workflows.study.run",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'okstan' has no attribute {name!r}")
    return getattr(import_module("okstan." + _HOMES.get(name, f"workflows.{name}")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
