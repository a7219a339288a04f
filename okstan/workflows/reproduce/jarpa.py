"""The JARPA paper's results, recomputed from its own tables."""

from collections.abc import Iterator

import pandas as pd

from okstan.common.published import published
from okstan.workflows.correct import Corrected, correct
from okstan.workflows.reproduce.rows import CHOSEN, RECOMPUTED, Row

COLUMNS = {
    "n_schools": "schools",
    "mean_school_size": "mean_size",
    "encounter_rate_cv": "cv_encounter",
    "esw_cv": "cv_esw",
    "mean_school_size_cv": "cv_size",
}
MODES = {"ssv": "SSV", "sv_closing": "CL", "sv_passing": "PS"}
FACTORS = {"r1": 0.816, "r1_cv": 0.086, "r2": 0.689, "r2_cv": 0.137}  # as the text has them
FOOTNOTED = {("CL", "IV", "1991/92"), ("PS", "IV", "1997/98"), ("PS", "V", "1998/99")}
UNSAID = ("PS", "IIIE", "1997/98")  # Table 2's corrected figure leaves it out, with no footnote
TRENDS = {"IV": (0.27, -4.57, 3.91), "V": (2.50, -1.36, 6.17)}  # percent a year, and its interval


def recomputed() -> Iterator[Row]:
    printed = published("jarpa_strata").rename(columns=COLUMNS)
    printed = printed.assign(
        mode=printed["mode"].map(MODES), stratum=printed["stratum"].replace("FIIIF", "FIIIE")
    )
    printed["cv_size"] = printed["cv_size"].fillna(0)  # not printed where every size is 1
    yield from _from_table_1(printed)
    yield from _from_table_2()
    yield from _stocks(printed)


def _from_table_1(printed: pd.DataFrame) -> Iterator[Row]:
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
    found = _corrected(estimates)
    ours = found.abundance.set_index(["name", "set"])[["abundance", "cv", "lower", "upper"]]
    source = "JARPA, Table 2"
    for row in printed.join(ours, on=["region", "season"]).itertuples():
        name, value = f"{row.region} {row.season}", row.corrected_abundance
        evidence = CHOSEN if (row.region, row.season) == UNSAID[1:] else RECOMPUTED
        yield Row(evidence, source, "corrected abundance", name, value, row.abundance, value / 1000)
        yield Row(evidence, source, "its CV", name, row.corrected_cv, row.cv, 0.0015)

    limits = published("jarpa_intervals", survey="JARPA").set_index(["region", "season"])
    for end in ("lower", "upper"):
        for key, value in limits[f"ci_{end}"].items():
            figures = value, ours[end][key], 0.0015 * value
            yield Row(RECOMPUTED, "JARPA, Table 4", f"{end} limit", " ".join(key), *figures)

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


def _stocks(lines: pd.DataFrame) -> Iterator[Row]:
    """Areas IIIE and IV of one season, and the western strata of Area V in the next."""
    printed = published("jarpa_stock")
    first = printed["season_iiie_iv"]
    stock = lines["season"].where(
        lines["region"].isin(["IIIE", "IV"]) & lines["season"].isin(first)
    )
    of_next = dict(zip(printed["season_v_west"], first, strict=True))
    west = (lines["region"] == "V") & lines["stratum"].str.endswith("W")
    found = _corrected(lines.assign(stock=stock.mask(west, lines["season"].map(of_next)))).stocks
    assert found is not None
    ours, source = found.set_index("stock"), "JARPA, Table 3"
    for name, row in printed.set_index(first).iterrows():
        figures = row["abundance"], ours["abundance"][name], row["abundance"] / 1000
        yield Row(RECOMPUTED, source, "the stock, from Table 1", name, *figures)
        yield Row(RECOMPUTED, source, "its CV", name, row["cv"], ours["cv"][name], 0.0015)


def _corrected(estimates: pd.DataFrame) -> Corrected:
    """With the printed factors, and without the estimates that Table 2 leaves out."""
    keys = pd.MultiIndex.from_frame(estimates[["mode", "region", "season"]])
    return correct(estimates[~keys.isin({*FOOTNOTED, UNSAID})], settings=FACTORS, interval="normal")
