"""The Norwegian paper's results, recomputed from its own tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from okstan.common.published import published
from okstan.common.settings import Settings
from okstan.engines.base import Engine
from okstan.methods.norway import Norway
from okstan.methods.norway.model import hazard_terms
from okstan.methods.norway.program import Program, Strips
from okstan.model.coefficients import Coefficients
from okstan.workflows.combine import combine
from okstan.workflows.reproduce.rows import CHOSEN, RECOMPUTED, Row

SOURCE = "Norway, Table 2"
RADII_M, SPEED_M_AN_HOUR = (100.0, 2000.0), 10 * 1852
ADDITIONAL_CV = 0.24  # not printed: solved from the five CVs that it is then held against
ALWAYS = {"EB": "yes", "EN": "yes", "EW1-3": "yes"}
BOTH_YEARS = {"ES-2014": "average", "ES-2019": "average"}
OPTIONS = {
    "1": ALWAYS | {"ES-2014": "yes"},
    "2": ALWAYS | {"ES-2019": "yes"},
    "3": ALWAYS | BOTH_YEARS,
    "4": ALWAYS | BOTH_YEARS | {"EW4": "yes"},
    "total": ALWAYS | BOTH_YEARS | {"EW4": "yes", "CM": "yes"},
}


def recomputed(engine: Engine) -> Iterator[Row]:
    blocks, areas = published("norway_blocks"), published("norway_areas").query("table == 2")
    covered = 2 * blocks["effort_km"] * summed_widths(blocks["esw_m"], engine) / 1000
    for row in blocks.assign(
        ours=blocks["n_sightings"] * blocks["area_km2"] / covered
    ).itertuples():
        quantity, name = "blocks, from their widths and Table 4", f"{row.block} {row.year}"
        yield Row(CHOSEN, SOURCE, quantity, name, row.abundance, row.ours, 0.04 * row.abundance)

    part = blocks["small_area"].replace({"EW": "EW1-3"}).mask(blocks["block"] == "EW4", "EW4")
    part = part.mask(part == "ES", "ES-" + blocks["year"].astype(str))
    parts = blocks.groupby(part).agg(
        {"abundance": "sum", "effort_km": "sum", "year": "first", "cv": "first"}
    )
    parts.update(areas.query("level == 'small_area'").set_index("region")["cv"])
    parts["block"] = parts.index.str.replace(r"-20\d\d", "", regex=True)
    for row in areas.query("level == 'combined'").itertuples():
        chosen = parts.join(pd.Series(OPTIONS[row.option], name="counted"), how="inner")
        ours = combine(chosen, additional_cv=ADDITIONAL_CV).abundance.iloc[-1]
        name = "E and CM" if row.option == "total" else f"E, option {row.option}"
        quantity = "Medium Area E and the total, from the printed blocks"
        yield Row(RECOMPUTED, SOURCE, quantity, name, row.abundance, ours["abundance"], 3)
        quantity = f"their CVs, with an additional CV of {ADDITIONAL_CV} that is solved from them"
        yield Row(CHOSEN, SOURCE, quantity, name, row.cv, ours["cv_with_additional"], 0.002)


def summed_widths(of_either: pd.Series, engine: Engine) -> np.ndarray:
    """w_A + w_B. The printed width acts as that of either platform, which gives eta_r."""
    printed = published("norway_coefficients").set_index("parameter")["estimate"]
    rest = [printed["beta_theta"], printed["beta_mu"], np.log(printed["lambda_r"])]
    points = np.array([[eta_r, *rest] for eta_r in np.linspace(2, 6.7, 60)])
    rate = np.full(2, Norway.defaults["surfacing_rate"]) / SPEED_M_AN_HOUR
    strips, place = Strips.of(np.ones((2, 1)), np.array([[1.0], [0.0]]), rate)
    coefficients = Coefficients(hazard_terms(None, RADII_M[1]), Settings(truncation=np.inf))
    (widths,) = Program(engine, coefficients, RADII_M, strips).generate(points, "esw")
    either, alone = widths[:, place].T
    return 2 * CubicSpline(either, alone, extrapolate=False)(of_either)
