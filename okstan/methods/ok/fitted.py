"""What the OK likelihood is a density of, so that only fits of the same data are compared."""

from typing import Any

import numpy as np

from okstan.common.units import LENGTH
from okstan.methods.ok.sizes import censor_size
from okstan.present.stored import Stored


def fitted_data(result: Stored) -> dict[str, Any]:
    schools, unit, settings = result.fitted_schools, result.unit, result.run["settings"]
    censor = settings["censor_size"] or schools.groupby("set")["size"].transform(censor_size)
    return {
        "patterns": schools["pattern"],
        "forward distances": (schools[f"forward_{unit}"] * LENGTH[unit]).astype("float32"),
        "delays": schools["delay_s"].fillna(0).astype("float32"),
        "speeds": schools["speed_kn"].astype("float32"),
        "clocks": schools["clock"],
        "sizes": schools["size"].fillna(0),
        "censored sizes": np.where(schools["size"] >= censor, censor, 0),
        "confirmations": schools["confirmed"],
    }
