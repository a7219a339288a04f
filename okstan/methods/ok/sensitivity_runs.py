"""The sensitivity runs, and their text in the layout of Tables 1 and 2 of the 2011 paper."""

from collections.abc import Iterator

import pandas as pd

from okstan.methods.ok.settings import OKSettings
from okstan.prepare.idcr import is_bh
from okstan.present.numbers import count, figure, fixed, ratio
from okstan.read.survey import Survey

# Each run's title, and how its settings differ from the base run's.
RUNS: dict[str, tuple[str, dict[str, str]]] = {
    "base": ("Base run", {}),
    "io_unconfirmed": ("IO sizes unconfirmed", {"confirmation": "io_unconfirmed"}),
    "by_mode": ("Also CL sizes confirmed", {"confirmation": "by_mode"}),
    "size_experiment": (
        "Also the size experiment",
        {"confirmation": "by_mode", "size_experiment": "fitted"},
    ),
    "no_size_error": ("No size error", {"size_error": "none"}),
    "bh": ("BH effort, topmen only", {"bh": "topmen"}),
    "singles_separate": ("Single animals separate", {"single_animals": "separate"}),
    "possible_duplicates": ("Possible duplicates", {"duplicates": "possible"}),
}


def describe(table: pd.DataFrame) -> str:
    fitted, skipped = table[table["skipped"].isna()], table[table["skipped"].notna()]
    parts = [_panel(name, rows) for name, rows in fitted.groupby("run", sort=False)]
    parts.append(
        "\n".join(f"Skipped: {RUNS[row.run][0]} ({row.skipped})" for row in skipped.itertuples())
    )
    return "\n\n".join(part for part in parts if part)


def _panel(run: str, rows: pd.DataFrame) -> str:
    area, density = (next(c for c in rows if c.startswith(stem)) for stem in ("area_", "density_"))
    sets = [
        (name, own.set_index(["level", "name"])) for name, own in rows.groupby("set", sort=False)
    ]
    lines: dict[tuple[str, str], pd.Series] = {}
    for name, own in sets:
        shown = {"Area size": (area, count)} if run == "base" else {}
        shown |= {
            "Abundance": ("abundance", count),
            "Density": (density, figure),
            "CV": ("cv", ratio),
        }
        shown |= {} if run == "base" else {"Over base": ("over_base", fixed)}
        lines |= {(name, label): own[column].map(show) for label, (column, show) in shown.items()}
    for name, own in sets[1:]:
        for label, column in (("Abundance", "abundance"), ("Density", density)):
            lines[f"{name} / {sets[0][0]}", label] = (own[column] / sets[0][1][column]).map(fixed)
    order = pd.MultiIndex.from_frame(
        rows.sort_values("level", kind="stable")[["level", "name"]].drop_duplicates()
    )
    table = pd.DataFrame(lines).reindex(order).fillna("-").droplevel(0).rename_axis(None).T
    state = "" if rows["converged"].all() else ": DID NOT CONVERGE"
    if n := int(rows["warnings"].iloc[0]):
        state += f" (warnings in its run.json: {n})"
    return f"{RUNS[run][0]}{state}\n{table.to_string()}"


def reasons_to_skip(
    survey: Survey, schools: pd.DataFrame, method: str, settings: OKSettings
) -> Iterator[tuple[str, str | None]]:
    """Each run, with the reason why it does not apply to this base run, if it does not."""
    assert survey.effort is not None
    closing, guessed = schools["mode"] == "CL", schools["size"].notna() & ~schools["confirmed"]
    has_sizes = (schools["size"] > 1).any()
    anchored = (closing & schools["confirmed"]).any()
    sizes = (has_sizes, "every school is a single animal")
    errors = (settings.size_error != "none", "the base run has no size error")
    anchor = (anchored, "no closing-mode size is confirmed, to tell the errors by")
    needs = {
        "base": [],
        "io_unconfirmed": [
            sizes,
            errors,
            ((~closing & schools["confirmed"]).any(), "no IO size is confirmed"),
            anchor,
        ],
        "by_mode": [
            sizes,
            errors,
            (
                (closing & guessed).any() and not closing.all(),
                "it needs IO effort, and unconfirmed closing-mode sizes",
            ),
        ],
        "size_experiment": [
            sizes,
            errors,
            (survey.size_experiment is not None, "there is no size_experiment.csv"),
            (method == "ok2011", "only ok2011 fits it"),
        ],
        "no_size_error": [sizes, (guessed.any(), "every size is confirmed")],
        "bh": [(is_bh(survey.effort).any(), "no leg has the activity BH")],
        "singles_separate": [sizes, ((schools["size"] == 1).any(), "no school is a single animal")],
        "possible_duplicates": [
            ((survey.sightings["duplicate"] == "possible").any(), "no duplicate is marked possible")
        ],
    }
    for name, conditions in needs.items():
        changes = RUNS[name][1].items()
        is_new = not changes or any(getattr(settings, key) != value for key, value in changes)
        unmet = (
            reason for holds, reason in [*conditions, (is_new, "it is the base run")] if not holds
        )
        yield name, next(unmet, None)
