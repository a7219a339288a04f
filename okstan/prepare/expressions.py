"""The arithmetic within a formula, such as I(size == 1) or log(depth + 1).

A formula can come with someone else's survey, so no text of it is ever given to Python to run. One
walk of its syntax tree both screens a term and builds the function that computes it.
"""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

Compute = Callable[[pd.DataFrame], Any]

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "C": lambda values: pd.Series(values).astype("category"),
    "I": lambda values: values,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
}
ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class Expression:
    """Columns, numbers, arithmetic, comparisons and FUNCTIONS. Anything else is a SyntaxError."""

    def __init__(self, text: str) -> None:
        self.variables: list[str] = []
        self.factors: set[str] = set()  # the columns that stand alone within C()
        self.stepped: set[str] = set()  # those in a comparison or a factor, so not smooth
        tree = ast.parse(text.strip(), mode="eval").body
        self._compute, self.name = self._built(tree), ast.unparse(tree)
        if {"`", "\\"} & set(self.name):  # it will stand between backticks
            raise SyntaxError("quoting")

    def values(self, data: pd.DataFrame) -> pd.Series:
        """One for each row of the data."""
        return pd.Series(self._compute(data), data.index)

    def _built(self, node: ast.expr) -> Compute:
        before = len(self.variables)
        match node:
            case ast.Name(name):
                self.variables.append(name)
                return lambda data: data[name]
            case ast.Constant(int() | float() as number):
                return lambda _: number
            case ast.UnaryOp(ast.USub(), operand):
                return _applied(operator.neg, self._built(operand))
            case ast.BinOp(left, op, right) if type(op) in ARITHMETIC:
                operands = self._built(left), self._built(right)
                if isinstance(op, ast.Pow) and len(self.variables) == before:
                    raise SyntaxError("constants")  # Python would try to finish 9**9**9
                return _applied(ARITHMETIC[type(op)], *operands)
            case ast.Compare(left, ops, others) if {*map(type, ops)} <= COMPARISONS.keys():
                pairs = zip(ops, pairwise([left, *others]), strict=True)
                tests = [self._comparison(op, *pair) for op, pair in pairs]
                self.stepped.update(self.variables[before:])
                return lambda data: reduce(operator.and_, (test(data) for test in tests))
            case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
                compute = self._built(argument)
                if name == "C":
                    self.stepped.update(self.variables[before:])
                    self.factors.update([argument.id] if isinstance(argument, ast.Name) else [])
                return _applied(FUNCTIONS[name], compute)
        raise SyntaxError(type(node).__name__)

    def _comparison(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> Compute:
        """One side may be a label in quotes."""
        compare = COMPARISONS[type(op)]
        match left, right:
            case _, ast.Constant(str() as label):
                return _applied(lambda values: compare(values, label), self._built(left))
            case ast.Constant(str() as label), _:
                return _applied(lambda values: compare(label, values), self._built(right))
        return _applied(compare, self._built(left), self._built(right))


def _applied(function: Callable[..., Any], *arguments: Compute) -> Compute:
    return lambda data: function(*(argument(data) for argument in arguments))
