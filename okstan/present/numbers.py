"""Figures rounded for reading. One that is undefined is a dash."""

import math


def count(value: float | None) -> str:
    whole = value is None or not math.isfinite(value) or abs(value) >= 10 or value % 1 == 0
    return _show(value, ",.0f" if whole else ".2g")


def ratio(value: float | None) -> str:
    return _show(value, ".3f" if not value or abs(value) >= 0.001 else ".1e")


def figure(value: float | None) -> str:
    return _show(value, ",.0f" if value and abs(value) >= 100 else "#.3g")


def fixed(value: float | None, decimals: int = 2) -> str:
    return _show(value, f",.{decimals}f")


def _show(value: float | None, spec: str) -> str:
    if value is None or math.isnan(value):
        return "-"
    return format(value, spec if abs(value) < 1e12 else ".2e")
