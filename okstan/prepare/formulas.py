"""Formulas to design matrices, with the term names of parameters.csv."""

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from numpy.typing import NDArray

from okstan.common.messages import InputError, Problem, Remarks, listed
from okstan.prepare.expressions import FUNCTIONS, Expression

LONGEST, MOST_TERMS, MOST_COEFFICIENTS = 2000, 20_000, 5000
COLLINEAR = 1e-3  # a correlation of 0.999, for two


class Formula:
    """A parsed formula: the columns that it names, and which of them it asks to be factors."""

    def __init__(self, parameter: str, text: str) -> None:
        self.setting = f"formula.{parameter}"
        self.text = text
        self.expressions: dict[str, Expression] = {}  # by their names
        try:
            if len(text) > LONGEST or _most_terms(_from_r(text)) > MOST_TERMS:
                raise ValueError("it is too long, or has too many interactions.")
            with warnings.catch_warnings(action="ignore"):  # Python's, on the text of a term
                self.parsed = formulaic.Formula(self._without_python(_from_r(text)))
        except InputError:
            raise
        except Exception as error:  # formulaic passes on errors of many kinds
            reason = str(error).partition("\n")[0]
            raise self.refusal(f"It does not parse: {reason}") from None
        if not isinstance(self.parsed, formulaic.SimpleFormula):
            raise self.refusal("Only a right-hand side is wanted.")
        if "1" not in map(str, self.parsed):
            raise self.refusal("The intercept cannot be removed.")
        kept = {factor.expr for term in self.parsed for factor in term.factors}  # not those removed
        self.expressions = {name: each for name, each in self.expressions.items() if name in kept}
        self.variables = list(dict.fromkeys(v for t in self.parsed for v in self.variables_of(t)))
        self.factors = {name for each in self.expressions.values() for name in each.factors}
        self.stepped = {name for each in self.expressions.values() for name in each.stepped}

    @property
    def outside(self) -> str:
        """Its text, without what stands within a function."""
        tokens = tokenize(_from_r(self.text))
        return "".join("()" if t.kind.value == "python" else t.token for t in tokens)

    def variables_of(self, term: Any) -> list[str]:
        names = (factor.expr for factor in term.factors if factor.eval_method.value == "lookup")
        computed = self.expressions
        return [v for n in names for v in (computed[n].variables if n in computed else [n])]

    def refusal(self, fault: str, cure: str = "Write it like: platform + log_size.") -> InputError:
        return InputError(Problem(f"Setting {self.setting}", fault, cure, value=self.text))

    def _without_python(self, text: str) -> str:
        """formulaic runs expressions as Python, even while it parses them. So it is given only
        their names, as those of columns, and okstan computes these itself."""
        for token in reversed(_python_tokens(text)):
            try:
                expression = Expression(token.token)
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                functions = ", ".join(FUNCTIONS)
                cure = f"Use columns, arithmetic, comparisons and the functions {functions}."
                raise self.refusal(f"The term {token.token} is not allowed.", cure) from None
            self.expressions[expression.name] = expression
            start, stop = token.source_start, token.source_end + 1
            stop += text[start] == "{"  # its closing brace
            text = f"{text[:start]}`{expression.name}`{text[stop:]}"
        if _python_tokens(text):
            raise ValueError("an operator is missing between two terms.")
        return text


def _python_tokens(text: str) -> list[Any]:
    return [token for token in tokenize(text) if token.kind.value == "python"]


def _most_terms(text: str) -> float:
    """A bound, found without expanding: a short formula can have billions."""
    levels, power = [[0.0, 1.0]], False  # in each bracket: the sum so far, and the last product
    for token in tokenize(text):
        if token.token in "([":
            levels.append([0.0, 1.0])
        elif token.token in ")]" and len(levels) > 1:
            inner = sum(levels.pop())
            levels[-1][1] *= inner
        elif token.token in ("**", "^"):
            power = True
        elif token.kind.value == "operator" and set(token.token) <= set("+-~|"):
            levels[-1] = [sum(levels[-1]), 1.0]
        elif token.kind.value != "operator":
            levels[-1][1] = levels[-1][1] ** float(token.token) if power else 2 * levels[-1][1]
            power = False
    return sum(map(sum, levels))


def _from_r(text: str) -> str:
    """factor(x) is C(x), I(x^2) is a power, and a dot in a name is an underscore, as in a
    flatfile's headers."""
    text = re.sub(r"\b(as\.)?factor\(", "C(", text)
    for token in reversed(_python_tokens(text)):
        call = slice(token.source_start, token.source_end + 1)
        powers = re.sub(
            r"([`'\"]).*?\1|\^", lambda found: found[0] if found[1] else "**", text[call]
        )
        text = text[: call.start] + powers + text[call.stop :]
    return re.sub(r"([`'\"]).*?\1|\b[A-Za-z]\w*(\.[A-Za-z0-9]\w*)+", _undotted, text)


def _undotted(name: re.Match[str]) -> str:
    return name[0] if name[1] else name[0].replace(".", "_")


@dataclass(frozen=True, eq=False)
class Design:
    """A formula's columns, without those that do not vary in the data."""

    formula: Formula
    terms: list[str]
    centre: NDArray[np.float64]  # with `scale`, standardises the continuous columns
    scale: NDArray[np.float64]
    constant: list[str]  # the variables with one value, which have no coefficient
    idle: list[str]  # other terms that never vary, and so have none either
    alike: list[str]  # terms of which some say the same as the others
    _spec: Any
    _kept: NDArray[np.bool_]

    @classmethod
    def of(cls, formula: Formula, data: pd.DataFrame) -> "Design":
        factors = formula.factors | set(data.select_dtypes(exclude="number"))
        levels = {
            name: data[name].nunique() if name in factors else 1 for name in formula.variables
        }
        if (
            sum(math.prod(levels[n] for n in set(formula.variables_of(t))) for t in formula.parsed)
            > MOST_COEFFICIENTS
        ):
            raise formula.refusal(
                f"It has over {MOST_COEFFICIENTS:,} coefficients.", "Use factors with fewer levels."
            )
        matrix = _evaluate(formula, formula.parsed, data)
        spec, values = matrix.model_spec, np.asarray(matrix, dtype=float)
        names = np.array([re.sub(r"\[T\.", "[", name) for name in spec.column_names])
        kept = (np.ptp(values, axis=0) > 0) | (names == "Intercept")
        values, names = values[:, kept], names[kept]
        # Indicators and log_size are on a natural scale already.
        continuous = ~np.isin(values, (0, 1)).all(axis=0) & (names != "log_size")
        centre = np.where(continuous, values.mean(axis=0), 0.0)
        scale = np.where(continuous, values.std(axis=0), 1.0)
        constant = [name for name in formula.variables if data[name].nunique() == 1]
        idle = [
            str(term)
            for term, columns in spec.term_indices.items()
            if not kept[list(columns)].any() and not set(formula.variables_of(term)) & set(constant)
        ]
        of_column = {i: str(term) for term, columns in spec.term_indices.items() for i in columns}
        tied = np.flatnonzero(kept)[1:][_collinear(values[:, 1:])]
        alike = list(dict.fromkeys(of_column[i] for i in tied))
        return cls(formula, names.tolist(), centre, scale, constant, idle, alike, spec, kept)

    def remark(self, remarks: Remarks) -> None:
        """Name what the formula asks for and cannot have."""
        if self.idle:
            remarks.warn(
                "constant-covariate",
                f"Terms of {self.formula.setting} that never vary have no coefficient: "
                f"{listed(self.idle)}. Labels are text: compare them as in vessel == '2'.",
            )
        if bare := re.search(r"(?<![\w.])([A-Za-z][\w.]*) *(\^|\*\*) *(\d+)", self.formula.outside):
            remarks.warn(
                "formula-power",
                f"In {self.formula.setting}, {bare[0]} is {bare[1]} itself, as in R. For a power, "
                f"write I({bare[0]}).",
            )
        if len(self.alike) > 1:
            remarks.warn(
                "collinear-covariates",
                f"These covariates say the same thing, so their effects cannot be told apart: "
                f"{listed(self.alike)}. Remove one from {self.formula.setting}.",
            )
        if constant := listed(sorted(set(self.constant) - {"size", "log_size"})):
            constant = re.sub(r"\bweather\b", "weather (from beaufort)", constant)
            remarks.note(
                "constant-covariate",
                f"Covariates that are absent or do not vary have no coefficient: {constant}.",
            )

    def matrix(self, data: pd.DataFrame) -> NDArray[np.float64]:
        return np.asarray(_evaluate(self.formula, self._spec, data), dtype=float)[:, self._kept]


def with_whole_levels(data: pd.DataFrame, formula: Formula) -> pd.DataFrame:
    """So that a level is named 2, and not 2.0."""
    numbers = formula.factors & set(data.select_dtypes("float"))
    return data.astype({name: int for name in numbers if not (data[name] % 1).any()})


def _collinear(columns: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Those that are nearly a linear function of the others."""
    if columns.shape[1] < 2:
        return np.zeros(columns.shape[1], dtype=bool)
    spreads, axes = np.linalg.eigh(np.corrcoef(columns.T))
    return (axes[:, spreads < COLLINEAR] ** 2).sum(axis=1) > 0.01


def _evaluate(formula: Formula, spec: Any, data: pd.DataFrame) -> Any:
    cure = "Check that each term suits its column, such as log() only of numbers above 0."
    try:
        with np.errstate(all="ignore"):
            data = data.reset_index(drop=True)
            computed = {text: each.values(data) for text, each in formula.expressions.items()}
            if any(values.isna().any() for values in computed.values()):
                raise ValueError("a term has no value for some schools.")
            matrix = spec.get_model_matrix(
                pd.DataFrame(dict(data.items()) | computed, data.index),
                context={},
                output="numpy",
                na_action="ignore",
            )
        finite = np.isfinite(np.asarray(matrix, dtype=float)).all()
    except (FormulaicError, TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise formula.refusal(f"It cannot be evaluated: {error}", cure) from None
    if not finite:
        raise formula.refusal("It is not finite for every school.", cure)
    return matrix
