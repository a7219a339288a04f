"""The bias that an estimation experiment shows in recorded distances and angles."""

import numpy as np
import pandas as pd
from scipy import special

SIGNIFICANT = 0.05


def biases(experiment: pd.DataFrame) -> pd.DataFrame:
    """For each platform, the slope through the origin of the recorded value on the true one.

    The error's sd is in proportion to the true distance, and constant for the angle.
    """
    keys = [name for name in ("season", "vessel", "platform") if experiment[name].notna().any()]
    rows = []
    for names, trials in experiment.groupby(keys or (lambda _: 0), dropna=False):
        for quantity, stem, power in (("distance", "radial", 1), ("angle", "angle", 0)):
            true, recorded = trials[[f"true_{stem}", f"recorded_{stem}"]].dropna().to_numpy().T
            x, y = true / true**power, recorded / true**power
            if len(x) < 2 or not x @ x:
                continue
            slope = x @ y / (x @ x)
            se = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 1) / (x @ x))
            p = 2 * special.stdtr(len(x) - 1, -abs(slope - 1) / max(se, 1e-12))
            rows.append(
                dict(zip(keys, names if keys else (), strict=True))
                | {"quantity": quantity, "trials": len(x), "slope": slope, "se": se, "p_value": p}
                | {"corrected": "yes" if p < SIGNIFICANT and slope > 0 else "no"}
            )
    return pd.DataFrame(
        rows, columns=[*keys, "quantity", "trials", "slope", "se", "p_value", "corrected"]
    )
