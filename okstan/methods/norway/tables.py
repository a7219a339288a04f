"""What a Norwegian fit tabulates, beside abundance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.norway.program import METRE, Program, Strips
from okstan.methods.norway.trials import Tracked
from okstan.prepare.covariates import in_bins
from okstan.prepare.formulas import Design

WATCHES = ("A", "B", "AB")
MOST_CONDITIONS = 300  # the commonest


def conditions(
    observers: pd.DataFrame, design: Design, rate: float
) -> tuple[pd.DataFrame, tuple[Strips, np.ndarray]]:
    """The rows of detection.csv, and their strips. Both platforms have the row's covariates."""
    found = in_bins(observers.drop(columns="platform", errors="ignore")).reset_index(drop=True)
    if len(found.columns):
        counts = found.groupby(list(found), observed=True).size().nlargest(MOST_CONDITIONS)
        found = counts.sort_index().index.to_frame(index=False).astype(found.dtypes)
    else:
        found = found.iloc[:1]
    a, b = (
        design.matrix(found.assign(platform=pd.Categorical([p] * len(found), ["A", "B"])))
        for p in "AB"
    )
    rows = pd.DataFrame({"platforms": WATCHES, "size": np.nan}).merge(found.reset_index(), "cross")
    strips = Strips.of_each_watch(a, b, np.full(len(a), rate))
    return rows.drop(columns="index"), strips


def half_widths(whales: pd.DataFrame, strata: pd.Index, w_a: Floats, w_b: Floats) -> pd.DataFrame:
    """n_A, n_B, w_A and w_B."""
    by_stratum = whales[whales["counted"]].groupby("stratum")
    parts = [
        pd.DataFrame({"stratum": strata, "platform": platform, "esw_nm": w[0]}).assign(
            tracks=by_stratum[f"radial_nm_{platform}"]
            .count()
            .reindex(strata, fill_value=0)
            .to_numpy()
        )
        for platform, w in (("A", w_a), ("B", w_b))
    ]
    return pd.concat(parts).sort_index(kind="stable")


def trials(program: Program, point: Floats, sample: Tracked) -> pd.DataFrame:
    table = sample.trials.sort_index().assign(probability=_hazard(program, point, program.trials))
    table = table.reset_index().rename(columns={"school": "first_row"})
    return table.assign(seen=np.where(table["seen"], "yes", "no"))


def patterns(program: Program, point: Floats) -> pd.DataFrame:
    """Who saw each whale first. What is expected is given where it was."""
    first = program.first
    a, b = (
        _hazard(program, point, first.assign(observer=who, success=True))
        for who in program.strips.pairs[first["strip"]].T
    )
    seen_a, seen_b = first["seen_A"], first["seen_B"]
    return pd.DataFrame(
        {
            "pattern": ["A", "B", "AxB"],
            "observed": [(~seen_b).sum(), (~seen_a).sum(), (seen_a & seen_b).sum()],
            "expected": [(q / (a + b - a * b)).sum() for q in (a * (1 - b), b * (1 - a), a * b)],
        }
    )


def surface(
    program: Program, point: Floats, strip: np.ndarray, observers: pd.DataFrame
) -> pd.DataFrame:
    """In the commonest conditions: either platform's Q, and each watch's detection curve."""
    usual = np.bincount(strip).argmax()
    own = program.strips.only(np.array([usual]))
    (a, b), reach = own.observers[own.pairs[0]], program.radii[1]
    strips, place = Strips.of_each_watch(a[None], b[None], own.rate)
    plain = replace(program.without_sightings(strips), nodes=2 * program.nodes)
    curves = [
        pd.DataFrame(
            {"of": "school", "platforms": watch, "perpendicular_nm": plain.across[0] * METRE}
        ).assign(probability=curve)
        for watch, curve in zip(
            WATCHES, plain.generate(point[None], "curve")[0][0][place], strict=True
        )
    ]
    x, y = (v.ravel() for v in np.meshgrid(*[np.linspace(0, reach, 31)] * 2))
    places = pd.DataFrame(
        {"r": np.hypot(x, y), "angle": np.degrees(np.arctan2(x, y)), "success": True}
    )
    q_a, q_b = (
        _hazard(program, point, places.assign(observer=who)) for who in program.strips.pairs[usual]
    )
    cues = pd.DataFrame({"of": "cue", "perpendicular_nm": x * METRE, "forward_nm": y * METRE})
    whale = observers.loc["A"].index[(strip == usual).argmax()]
    shown = observers.xs(whale, level="row").drop(columns="platform", errors="ignore")
    shown = shown.astype(object).map(lambda v: f"{v:.3g}" if isinstance(v, float) else str(v))
    words = [f"{name} {' and '.join(values.unique())}" for name, values in shown.items()]
    return pd.concat(
        [cues.assign(probability=q_a + q_b - q_a * q_b), *curves], ignore_index=True
    ).assign(conditions=", ".join(words) or "all")


def _hazard(program: Program, point: Floats, places: pd.DataFrame) -> pd.Series:
    if places.empty:
        return pd.Series(dtype=float)
    bare = replace(program.without_sightings(program.strips), trials=places, nodes=3)
    return pd.Series(bare.generate(point[None], "probability")[0][0], places.index)
