"""The JARPA paper's results, recomputed from its own tables."""

from collections.abc import Iterator

import pandas as pd

from okstan.common.published import published
from okstan.workflows.correct import correct
from okstan.workflows.reproduce.rows import RECOMPUTED, Row

COLUMNS = {
    "n_schools": "schools",
    "mean_school_size": "mean_size",
    "encounter_rate_cv": "cv_encounter",
    "esw_cv": "cv_esw",
    "mean_school_size_cv": "cv_size",
}
MODES = {"ssv": "SSV", "sv_closing": "CL", "sv_passing": "PS"}
FACTORS = {"r1": 0.816, "r1_cv": 0.086, "r2": 0.689, "r2_cv": 0.137}  # as the text has them
# Table 2's footnotes, and one more that its corrected figure leaves out without saying so.
LEFT_OUT = {("CL", "IV", "1991/92"), ("PS", "IV", "1997/98"), ("PS", "V", "1998/99")}
LEFT_OUT |= {("PS", "IIIE", "1997/98")}
TRENDS = {"IV": (0.27, -4.57, 3.91), "V": (2.50, -1.36, 6.17)}  # percent a year, and its interval


def recomputed() -> Iterator[Row]:
    yield from _from_table_1()
    yield from _from_table_2()


def _from_table_1() -> Iterator[Row]:
    printed = published("jarpa_strata").rename(columns=COLUMNS)
    printed = printed.assign(
        mode=printed["mode"].map(MODES), stratum=printed["stratum"].replace("FIIIF", "FIIIE")
    )
    printed["cv_size"] = printed["cv_size"].fillna(0)  # not printed where every size is 1
    found = correct(printed.drop(columns=["abundance", "cv"]), interval="normal")
    strata = printed[printed["trackline"].isna() | (printed["trackline"] == "combined")]
    ours = found.modes[found.modes["level"] == "stratum"].set_index(
        ["set", "region", "stratum", "mode"]
    )
    strata = strata.join(
        ours[["abundance", "cv"]].add_suffix("_ours"), on=["season", "region", "stratum", "mode"]
    )
    for row in strata[strata["abundance"] > 0].itertuples():
        name = f"{row.mode} {row.region} {row.season} {row.stratum}"
        source = "JARPA, Table 1"
        yield Row(
            RECOMPUTED,
            source,
            "strata, by equation 1",
            name,
            row.abundance,
            row.abundance_ours,
            0.005 * row.abundance,
        )
        yield Row(RECOMPUTED, source, "their CVs, by equation 2", name, row.cv, row.cv_ours, 0.002)

    factors = correct(printed, interval="normal").factors.query("name == 'all'")
    for row in factors.itertuples():
        name, key = f"{row.factor}, by {row.level.replace('_', '-')}", row.factor.lower()
        quantity = "R1 and R2, which Table 1 alone may not give"
        yield Row(RECOMPUTED, "JARPA, text", quantity, name, FACTORS[key], row.estimate)
        yield Row(RECOMPUTED, "JARPA, text", "their CVs", name, FACTORS[f"{key}_cv"], row.cv)


def _from_table_2() -> Iterator[Row]:
    printed = published("jarpa_totals")
    estimates = pd.concat(
        printed[["region", "season"]].assign(
            mode=mode, abundance=printed[f"{stem}_abundance"], cv=printed[f"{stem}_cv"]
        )
        for stem, mode in MODES.items()
    ).dropna()
    kept = [
        key not in LEFT_OUT
        for key in zip(*(estimates[c] for c in ("mode", "region", "season")), strict=True)
    ]
    found = correct(estimates[kept], settings=FACTORS, interval="normal")
    ours = found.abundance.set_index(["name", "set"])[["abundance", "cv"]]
    source = "JARPA, Table 2"
    for row in printed.join(ours, on=["region", "season"]).itertuples():
        name, value = f"{row.region} {row.season}", row.corrected_abundance
        yield Row(
            RECOMPUTED, source, "corrected abundance", name, value, row.abundance, 0.001 * value
        )
        yield Row(RECOMPUTED, source, "its CV", name, row.corrected_cv, row.cv, 0.0015)

    assert found.trends is not None
    trends = 100 * found.trends.set_index("region")[["rate", "lower", "upper"]]
    for region, (rate, *ends) in TRENDS.items():
        yield Row(
            RECOMPUTED,
            "JARPA, text",
            "trend, % a year",
            region,
            rate,
            trends["rate"][region],
            0.005,
        )
        for end, value in zip(("lower", "upper"), ends, strict=True):
            quantity = "its 95% interval, which the paper takes from 99 draws"
            yield Row(
                RECOMPUTED, "JARPA, text", quantity, f"{region}, {end}", value, trends[end][region]
            )
