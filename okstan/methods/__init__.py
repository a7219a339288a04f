"""The methods. Each is a module that offers what `base.Method` describes."""

from importlib import import_module
from typing import cast

from okstan.messages import InputError, Problem, listed
from okstan.methods.base import Method
from okstan.settings import METHODS


def choose_method(name: str) -> Method:
    if name not in METHODS:
        cure = f"Use one of: {listed(METHODS)}."
        raise InputError(Problem("method", "This version has no such method.", cure, value=name))
    return cast(Method, import_module(f"okstan.methods.{name}"))
