"""What a committee asks first: whether to trust the estimate, and the table of strata."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from okstan.common.messages import counted, in_words
from okstan.estimate.checks import MISFIT
from okstan.present.numbers import count, figure, ratio
from okstan.present.stored import Stored
from okstan.present.summary import TESTS, takes_g0_as_1

ROUGH_CV = 0.5


@dataclass(frozen=True)
class Trust:
    doubts: bool
    verdict: str
    findings: list[str]


def trust_in(result: Stored) -> Trust:
    """It rests on what okstan can test, and says so."""
    totals, n = result.abundance.query("level == 'total'"), len(result.warnings)
    failed = failed_tests(result.run["sets"].values())
    findings = [
        ("The fit converged" if result.converged else "The fit did not converge")
        + (f", with {counted(n, 'warning')}." if n else ". There are no warnings."),
        checks_text(result.checks, "checks of fit", failed) or "There are no checks of fit.",
    ]
    if (totals["cv"] > ROUGH_CV).any():
        findings.append(f"With a CV over {ROUGH_CV}, the estimate is rough: quote its interval.")
    if any(map(takes_g0_as_1, totals.to_dict("records"))):
        findings.append("g(0) is taken as 1. Any animals missed on the line make the estimate low.")
    findings.append("No check can show that the lines cover each stratum evenly.")
    if not result.converged:
        return Trust(True, "No.", findings)
    if n or failed or any(_misfits(result.checks)):
        return Trust(True, f"Read the {'warnings' if n else 'checks of fit'} first.", findings)
    return Trust(False, "okstan found nothing against it.", findings)


def failed_tests(fits: Iterable[Mapping[str, Any]]) -> list[str]:
    """The tests of a detection function that show a misfit, in any of these sets."""
    return [
        f"the {name} test (p {ratio(p)})"
        for fit in fits
        for key, name in TESTS.items()
        if (p := fit.get(key)) is not None and p <= MISFIT
    ]


def checks_text(checks: pd.DataFrame | None, noun: str, failed: list[str]) -> str:
    """The `failed` tests are beside the checks by simulation, and can differ from them."""
    panels = _misfits(checks)
    n, tests = sum(panels), f"The detection function does not fit, by {in_words(failed)}."
    if failed and not n:
        return tests
    text = f"{n or 'None'} of the {len(panels)} {noun} {'show' if n > 1 else 'shows'} a misfit."
    if len(panels) == 1:
        text = f"The one check of fit shows {'a' if n else 'no'} misfit."
    return text * bool(panels) + f" {tests}" * bool(failed)


def _misfits(checks: pd.DataFrame | None) -> list[bool]:
    """For each panel."""
    if checks is None or checks.empty:
        return []
    return list(checks.drop_duplicates(["set", "check", "group"])["p_adjusted"] <= MISFIT)


def strata_table(rows: pd.DataFrame) -> pd.DataFrame:
    """In the order of Table 1 of Okamura and Kitakado (2009), with the interval besides."""

    def measure(stem: str, title: str) -> tuple[str, pd.Series]:
        column = next(name for name in rows if name.startswith(f"{stem}_"))
        unit = column.removeprefix(f"{stem}_").replace("_", "\xa0").replace("2", "²")
        return f"{title} ({unit})", rows[column].map(figure)

    levels = rows["level"].map({"block": "Block ", "region": "Region "}).fillna("")
    columns = [
        ("Stratum", levels.astype(str) + rows["name"].astype(str)),
        measure("area", "Area"),
        measure("effort", "Effort"),
        ("Transects", rows["transects"].map(count)),
        ("Schools", rows["schools"].map(count)),
        ("Mean size", rows["mean_size"].map(figure)),
        ("g(0)", rows["g0"].map(ratio)),
        measure("esw", "Half-width"),
        ("Abundance", rows["abundance"].map(count)),
        measure("density", "Density"),
        ("CV", rows["cv"].map(ratio)),
        ("Lower 95%", rows["lower"].map(count)),
        ("Upper 95%", rows["upper"].map(count)),
        *([("Truth", rows["truth"].map(count))] if "truth" in rows else []),
    ]
    return pd.DataFrame({title: cells for title, cells in columns if (cells != "-").any()})
