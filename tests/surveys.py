"""A plain closing-mode survey of two strata, as data frames that a test can change."""

import numpy as np
import pandas as pd

HALF_NORMAL = {"key": "hn", "truncation": "5km"}


def islands(seed=1, n=90):
    """24 legs of 100 km, and one platform."""
    rng = np.random.default_rng(seed)
    legs = np.arange(24)
    effort = {"leg": legs, "stratum": np.where(legs < 12, "North", "South"), "transect": legs}
    x, y = rng.normal(0, 1.5, n), rng.gamma(2, 1, n)
    sightings = {
        "leg": rng.choice(legs, n),
        "radial_km": np.hypot(x, y).round(2),
        "angle_deg": np.degrees(np.arctan2(x, y)).round(1),
        "size": rng.integers(1, 4, n),
    }
    return {
        "strata": pd.DataFrame({"stratum": ["North", "South"], "area_km2": [60_000, 40_000]}),
        "effort": pd.DataFrame(effort).assign(length_km=100.0, speed_kn=10, mode="CL"),
        "sightings": pd.DataFrame(sightings),
    }


def changed(tables, **columns):
    """By table, the columns to assign."""
    return tables | {name: tables[name].assign(**own) for name, own in columns.items()}


def as_flatfile(tables, *own):
    """With these columns of the effort too. Its units are km,km,km2."""
    rows = tables["effort"].merge(tables["strata"]).merge(tables["sightings"], how="left")
    names = {"stratum": "Region.Label", "area_km2": "Area", "transect": "Sample.Label"}
    names |= {"length_km": "Effort", "size": "size"} | dict(zip(own, own, strict=True))
    x = rows["radial_km"] * np.sin(np.radians(rows["angle_deg"])).abs()
    return rows[list(names)].rename(columns=names).assign(distance=x)


def two_observers(seed=1, n=160):
    """A flatfile for mrds, in nm,nm,nm2."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1.2, 3 * n).round(3)
    seen = rng.random((len(x), 2)) < 1 / (1 + np.exp(3 * x - 1.2))[:, None]
    x, seen = x[seen.any(axis=1)][:n], seen[seen.any(axis=1)][:n]
    number = np.arange(len(x)).repeat(2)
    design = {"Region.Label": "N", "Area": 1000, "Sample.Label": number % 6, "Effort": 20}
    rows = {"object": number + 1, "observer": [1, 2] * len(x), "detected": 1 * seen.ravel()}
    return pd.DataFrame(design | rows).assign(distance=x.repeat(2), size=1 + number % 3)
