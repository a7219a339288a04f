"""The half-widths of the legs, and their means by stratum."""

import numpy as np
import pandas as pd
from scipy import sparse

from okstan.engines.base import Floats
from okstan.methods.norway.program import METRE, Program, Strips


class Widths:
    """w_A and w_B in nm, and the g(0) of the platforms together, with a row for each point."""

    def __init__(
        self, program: Program, legs: pd.DataFrame, a: Floats, b: Floats, rate: Floats
    ) -> None:
        strips, place = Strips.of_each_watch(a, b, rate)
        self._program, self._places = program.without_sightings(strips), np.split(place, 3)
        stratum, self.strata = pd.factorize(legs["stratum"])
        share = legs["length_nm"] / legs.groupby("stratum")["length_nm"].transform("sum")
        self._shares = sparse.csr_array((share, (stratum, np.arange(len(legs)))))

    def by_leg(self, points: Floats) -> list[Floats]:
        (esw, g0), (a, b, both) = self._program.generate(points, "esw", "g0"), self._places
        return [esw[:, a] * METRE, esw[:, b] * METRE, g0[:, both]]

    def by_stratum(self, points: Floats) -> list[Floats]:
        """Weighted by effort."""
        return [values @ self._shares.T for values in self.by_leg(points)]
