"""Fuzzes the formula reader, guided by coverage. It needs the package atheris.

    python benchmarks/fuzz_formulas.py -max_total_time=1200

Every text must give a finite design or an InputError, and Python must compile none of it to code.
"""

import contextlib
import sys

import atheris
import numpy as np
import pandas as pd

with atheris.instrument_imports(include=["okstan", "formulaic"]):
    from okstan.common.messages import InputError, Remarks
    from okstan.prepare.formulas import Design, Formula

DATA = pd.DataFrame({"a": [1.0, 2, 4, 7], "n": [3, 1, 2, 3], "b": pd.Categorical(list("xyxz"))})
WORDS = ["I(", "C(", "log(", "exp(", "factor(", "a", "b", "n", ")", ")", " + ", "**", "==", "'x'"]
WORDS += ["`", "'\\\\'", '"', "print(", "__import__(", "lambda:", "9", "{", "}", "%in%", "\u0663"]
executed = []


def listen(event, arguments):
    """Imports run code too, and make classes from text, but not from within these packages."""
    if event == "exec" and sys._getframe(1).f_globals["__name__"].startswith(
        ("formulaic", "okstan")
    ):
        executed.append(arguments[0])


def read(raw):
    text = "".join(chr(byte) if byte < 128 else WORDS[byte % len(WORDS)] for byte in raw)
    with contextlib.suppress(InputError):
        formula = Formula("omega", text)
        if set(formula.variables) <= set(DATA):
            design = Design.of(formula, DATA)
            design.remark(Remarks())
            assert np.isfinite(design.matrix(DATA)).all(), text
    assert not executed, text


sys.addaudithook(listen)
atheris.Setup(sys.argv, read)
atheris.Fuzz()
