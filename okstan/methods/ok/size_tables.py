"""Tables 5 to 7 of the 2009 paper. A row's `weight` is its part in a mean over regions."""

import numpy as np
import pandas as pd
from scipy.special import expit

from okstan.engines.base import Floats
from okstan.methods.ok.layout import Layout
from okstan.methods.ok.program import Program
from okstan.methods.ok.tables import io_parts
from okstan.prepare.covariates import weather
from okstan.prepare.sample import PATTERNS

SIZES = np.arange(1.0, 31)
SIZE_CLASSES = {"1": (1, 1), "2": (2, 2), "3-4": (3, 4), "5-9": (5, 9), "10-30": (10, 30)}
# A small letter is a platform that misses the school.
OUTCOMES = {"AB": ("AxB", "A>B", "B>A"), "Ab": ("A", "C>A"), "aB": ("B", "C>B"), "Cab": ("C",)}
NEAR_NM = 0.3
MOST_RECORDED = 6  # and more


def size_tables(program: Program, layout: Layout, point: Floats) -> dict[str, pd.DataFrame]:
    tables = {}
    if not program.predictors.singles and (layout.schools["mode"] == "IO").any():
        with np.errstate(all="ignore"):  # after a fit that has run away
            tables["size_classes"] = _size_classes(program, layout, point)
        if (experiment := program.sizes.sample.survey.size_experiment) is not None:
            tables["size_errors"] = _size_errors(program, layout, point, experiment)
    return tables


def _size_classes(program: Program, layout: Layout, point: Floats) -> pd.DataFrame:
    """Half-width, g(0) and its parts, as means over the schools present in IO mode."""
    sums, covariates = [], program.predictors.covariates
    for part, weight in io_parts(program, layout, point):
        (g0,), (esw,) = program.by_size(part, SIZES)(point[None])
        by_pattern, pi = program.patterns_by_size(part, SIZES, point)
        figures = {"weight": 1, "esw_nm": esw, "g0": g0}
        for outcome, patterns in OUTCOMES.items():
            figures[f"g0_{outcome}"] = by_pattern[:, [PATTERNS.index(p) for p in patterns]].sum(
                axis=1
            )
        present = weight[:, None] * pi / (pi * esw).sum(axis=1, keepdims=True)
        of_school = covariates.loc[part.schools.index]
        in_weather = (
            of_school["weather"].astype(str).to_numpy() if "weather" in of_school else "any"
        )
        for name, (low, high) in SIZE_CLASSES.items():
            columns = {
                k: (present * values)[:, low - 1 : high].sum(axis=1)
                for k, values in figures.items()
            }
            sums.append(pd.DataFrame({"weather": in_weather, "size_class": name, **columns}))
    table = pd.concat(sums).groupby(["weather", "size_class"], sort=False).sum()
    table = table.div(table["weight"], axis=0).assign(weight=table["weight"]).reset_index()
    return table.sort_values("weather", ascending=False, kind="stable")


def _size_errors(
    program: Program, layout: Layout, point: Floats, experiment: pd.DataFrame
) -> pd.DataFrame:
    """The shares of each recorded size in the experiment, and as the model has them in IO mode."""
    sizes, predictors = program.sizes, program.predictors
    schools = layout.schools[layout.schools["mode"] == "IO"]
    true = experiment["true_size"].to_numpy()
    distinct, place = np.unique(true, return_inverse=True)
    shown = program.shown(layout, distinct, np.ones(1), np.ones(1), point)
    recorded = np.arange(1, min(MOST_RECORDED, sizes.censor) + 1)
    first = sizes.first_record(np.array([False]))[0] - 1
    guess = shown["records"][first : first + len(recorded) - 1, place].T
    guess = np.column_stack([guess, 1 - guess.sum(axis=1)])

    # What the experiment does not record is taken from the first IO school, or the mean distance.
    in_weather = weather(experiment["beaufort"], program.settings.bad_weather).astype(str)
    confirmed = np.full(len(true), float(schools["confirmed"].any()))
    if "IO" in predictors.confirming:
        covariates = predictors.covariates.loc[[schools.index[0]] * len(true)].copy()
        if "weather" in covariates and covariates["weather"].cat.categories.size == 2:
            covariates["weather"] = pd.Categorical(in_weather, ["good", "bad"])
        x = experiment["perpendicular_nm"].fillna(schools["perpendicular_nm"].mean()).to_numpy()
        slopes = program.coefficients.by_parameter(shown["coefficients"])["confirm_io"]
        confirmed = expit(predictors.confirmation_matrix("IO", covariates, true, x) @ slopes)
    exact = true.clip(max=recorded[-1])[:, None] == recorded
    predicted = confirmed[:, None] * exact + (1 - confirmed[:, None]) * guess

    x = experiment["perpendicular_nm"]
    near = np.select(
        [x <= NEAR_NM, x > NEAR_NM], [f"within {NEAR_NM} nm", f"beyond {NEAR_NM} nm"], "any"
    )
    keys = pd.DataFrame(
        {
            "distance": near,
            "weather": in_weather.where(experiment["beaufort"].notna(), "any").to_numpy(),
            "true_size": true.astype(int),
        }
    )
    rows = keys.loc[keys.index.repeat(len(recorded))].assign(
        recorded_size=np.tile(recorded, len(true)),
        observed=(
            experiment["recorded_size"].to_numpy().clip(max=recorded[-1])[:, None] == recorded
        ).ravel(),
        predicted=predicted.ravel(),
    )
    table = rows.groupby([*keys, "recorded_size"]).agg(
        schools=("observed", "size"), observed=("observed", "mean"), predicted=("predicted", "mean")
    )
    return table.reset_index().assign(weight=float(len(schools)))
