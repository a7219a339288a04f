"""The sensitivity runs, and their text in the layout of Tables 1 and 2 of the 2011 paper."""

import pandas as pd

from okstan.present.numbers import count, figure, fixed, ratio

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
