"""Distance's statistics in words. Results of an earlier release may lack any of them."""

from collections.abc import Mapping
from typing import Any

from okstan.present.numbers import ratio


def tests_text(fit: Mapping[str, Any]) -> str:
    tests = {"Cramer-von Mises": "cramer_von_mises_p", "chi-square": "chi_square_p"}
    return ", ".join(f"{test} p {ratio(fit[key])}" for test, key in tests.items() if key in fit)
