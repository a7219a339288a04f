"""A sighting's place about the ship, from its radial distance and its angle."""

import numpy as np
import pandas as pd


def across_and_ahead(radial: pd.Series, angle_deg: pd.Series) -> tuple[pd.Series, pd.Series]:
    # The sine is exactly zero abeam, where the cosine is not.
    return radial * np.sin(np.radians(angle_deg)), radial * np.sin(np.radians(90 - angle_deg))
