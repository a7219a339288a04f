"""A formula can come with someone else's survey, so nothing in it is ever run."""

import contextlib
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import refusal, write_survey
from hypothesis import example, given, settings
from hypothesis import strategies as st

from okstan import InputError
from okstan.prepare.formulas import Design, Formula

DATA = pd.DataFrame({"a": [1.0, 2, 4, 7], "n": [3, 1, 2, 3], "b": pd.Categorical(list("xyxz"))})
# Its quotes and backticks once ended in one place for the screen, and in another for the evaluator.
SMUGGLED = r"""I(size + ('\\' == ' `"' == "` ' + str(print(6*7, 'R' + 'AN')) + '\x22\x29\x29#'))"""
PIECES = [*"abn+-*/^:()[]{}`'\"\\#.,= \n", "~", "I(", "C(", "log(", "==", "<", "2", "'x'", "print("]
PIECES += ["'\\\\'", "__import__", "lambda ", " if ", " for ", "np.", ":=", "f'{a}'"]


def matrix(text):
    formula = Formula("omega", text)
    if set(formula.variables) <= set(DATA):
        return Design.of(formula, DATA).matrix(DATA)


def test_code_in_a_surveys_settings_is_refused_and_not_run(tmp_path, capfd):
    write_survey(tmp_path, settings=f"formula = '''{SMUGGLED}'''")
    assert "formula.log_scale" in refusal(tmp_path, "distance")
    assert "42" not in capfd.readouterr().out


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from(["", "I("]))
@example(SMUGGLED.replace("size", "a"), "")
@example("print(a)() ~ a", "")
@example("C(b) + log(a) + {a + 1}", "")
def test_no_text_reaches_pythons_evaluator(text, start):
    matrix("C(b)")  # so that its imports are done
    with mock.patch("builtins.eval") as evaluated, contextlib.suppress(InputError):
        found = matrix(start + text + ")" * len(start[:1]))
        assert found is None or np.isfinite(found).all()
    evaluated.assert_not_called()


def combined(parts):
    """Each is a term's text, with its value worked out by NumPy."""
    signs = {"+": np.add, "-": np.subtract, "*": np.multiply}
    return st.one_of(
        st.tuples(parts, st.sampled_from(list(signs)), parts).map(
            lambda p: (f"({p[0][0]} {p[1]} {p[2][0]})", signs[p[1]](p[0][1], p[2][1]))
        ),
        parts.map(lambda p: (f"sqrt(({p[0]} + n)^2 + 1)", np.hypot(p[1] + DATA["n"], 1))),
        parts.map(lambda p: (f"(-{p[0]} / 4)", p[1] / -4)),
    )


LEAVES = [("a", DATA["a"].to_numpy()), ("log(n)", np.log(DATA["n"].to_numpy())), ("1.5", 1.5)]
LEAVES += [("(1 * (b == 'x'))", np.array([1, 0, 1, 0])), ("(1 * (1 < a <= 4))", np.r_[0, 1, 1, 0])]


@given(st.recursive(st.sampled_from(LEAVES), combined, max_leaves=6))
def test_a_term_has_the_value_of_its_arithmetic(term):
    text, value = term
    np.testing.assert_allclose(matrix(f"I({text} + exp(a))")[:, 1], value + np.exp(DATA["a"]))


@pytest.mark.parametrize(
    "text", ["I((a).T)", "I(a[0])", "I('x' * n)", "I(a in b)", "C(a, levels=n)", "I(a + 9**9**9)"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match=r"formula\.omega"):
        matrix(text)


def test_a_factor_keeps_its_levels_on_other_rows():
    design = Design.of(Formula("omega", "{C(n)} + factor( a>2 )"), DATA)
    assert design.terms == ["Intercept", "C(n)[2]", "C(n)[3]", "C(a > 2)[True]"]
    np.testing.assert_array_equal(design.matrix(DATA[3:]), [[1, 0, 1, 1]])
