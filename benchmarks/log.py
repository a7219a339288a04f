"""Reading a ship's log of many fixes: python benchmarks/log.py."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from speed import begin, process, show

import okstan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from voyage import sail

SECONDS, GIGABYTES = 15, 1  # for a million fixes


def as_typed(log: pd.DataFrame) -> pd.DataFrame:
    """With the day first, and in degrees and minutes."""
    columns = {"time": pd.to_datetime(log["time"]).dt.strftime("%d/%m/%Y %H:%M:%S")}
    for axis, letters in (("lat", "NS"), ("lon", "EW")):
        columns[axis] = [
            f"{abs(x) // 1:.0f}°{abs(x) % 1 * 60:07.4f}'{letters[int(x < 0)]}" for x in log[axis]
        ]
    return log.assign(**columns)


def with_instruments(log: pd.DataFrame) -> pd.DataFrame:
    """With 3 m of scatter, and four columns that change at every fix."""
    noise = np.random.default_rng(1).normal(size=(6, len(log)))
    more = dict(zip(("heading", "sog", "depth", "sst"), (5 * noise[2:]).round(2), strict=True))
    lat, lon = log["lat"] + 2.7e-5 * noise[0], log["lon"] + 6.4e-5 * noise[1]
    return log.assign(lat=lat.round(6), lon=lon.round(6), **more)


def main() -> None:
    begin("ok2011", __doc__)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        okstan.simulate(folder / "tables", schools=1000, strata=12, transects=6)
        names = ("strata", "effort", "sightings")
        tables = {n: pd.read_csv(folder / "tables" / f"{n}.csv") for n in names}
        for fix_s, forms in ((8, []), (2, [as_typed, with_instruments]), (1, [])):
            voyage = sail(tables, fix_s)
            for form in (pd.DataFrame.copy, *forms):
                voyage.write(folder / "log", form(voyage.log))
                seconds, memory = process(3, "check", folder / "log")
                millions = max(len(voyage.log) / 1e6, 1)
                met = seconds < SECONDS * millions and memory < GIGABYTES * millions
                label = f"{len(voyage.log):,} fixes {form.__name__.replace('copy', '')}"
                show(label, f"{seconds:.1f} s, {memory:.2f} GB", "15 s, 1 GB a million", met)


if __name__ == "__main__":
    main()
