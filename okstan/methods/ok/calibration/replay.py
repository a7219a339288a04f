"""A survey's own design, searched again on a simulated sea.

The line is made of stretches, each with the conditions and stratum of one of the survey's schools,
which is its template. A stretch holds as many schools as that one stands for, so the conditions of
the sightings are the survey's.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.methods.ok.calibration.causes import BIASES, ERRORS, MATCHING, MISSED, Sea
from okstan.methods.ok.layout import Ints, Layout
from okstan.methods.ok.model import Model
from okstan.methods.ok.predictive import Replicator
from okstan.methods.ok.predictors import BY_PLATFORM, SHAPES
from okstan.methods.ok.schools import CONDITIONS, in_order, merge
from okstan.methods.ok.simulation.cues import Surfacing, first_sightings, swimming
from okstan.methods.ok.simulation.records import Errors, true_records, with_missed
from okstan.methods.ok.simulation.survey import in_clusters
from okstan.model.base import Derived
from okstan.prepare.matching import by_row, matches
from okstan.prepare.sample import POSITION
from okstan.prepare.twins import Crowd, Twins, find_twins
from okstan.read.columns import PLATFORMS

STRIP = 2  # truncation distances: errors bring in schools from beyond
STRETCH = 40  # mean radial distances, at least: so long that few twins would span its ends
FARTHEST = 2  # times the farthest sighting: no cue is drawn beyond
MOST_CUES = 2000  # of a school, on average
ALONE = Crowd(per_nm=0, companions=0, cluster_nm=0)


class Replay:
    """About `n` sighted schools, with the coefficients of `derived` as the truth."""

    def __init__(
        self, model: Model, derived: Derived, sea: Sea, n: int, rng: np.random.Generator
    ) -> None:
        self.model, self.sea, self.rng = model, sea, rng
        self.templates, self.strip = model.layout.schools, STRIP * model.settings.truncation
        self.theta = model.coefficients.by_parameter(derived.coefficients)
        self.draw = Replicator(model.predictors, model.sizes, model.coefficients, model.layout)
        self.radial = np.hypot(*self.templates[POSITION].to_numpy().T)
        self.present = self._present(derived.esw[0], n)
        self.records = true_records(self._sighted()).reset_index(drop=True)

    def truth(self, expansion: Floats) -> float:
        """The abundance, if each template's sightings are expanded so."""
        return float(expansion[self.present["template"]] @ self.present["size"] / self.strip)

    def steps(self) -> Iterator[tuple[str | None, pd.DataFrame]]:
        """The true records, and the same after each fault in turn."""
        records, errors = self.records, self.sea.errors
        yield None, records
        biases = replace(errors, distance_cv=0, angle_sd_deg=0)
        if biases != Errors():
            yield BIASES, (records := biases.made_in(self.records, self.rng))
        if errors != biases:
            yield ERRORS, (records := errors.made_in(self.records, self.rng))
        if self.sea.missed_duplicates:
            labels = with_missed(records["school"], self.sea.missed_duplicates, self.rng)
            records = records.assign(school=labels)
            if not self.sea.matching:
                yield MISSED, records
        self._as_read = records
        if self.sea.missed_duplicates and self.sea.matching:
            apart = records.index[:0]
            if self.sea.kept_apart:  # a pair is matched only if neither of its records is
                apart = records.index[self.rng.random(len(records)) ** 2 > 1 - self.sea.kept_apart]
            found = by_row(matches(self.twins, apart)) if self.twins else pd.Series()
            labels = (-1 - found.reindex(records.index)).fillna(records["school"]).astype(int)
            yield MATCHING, records.assign(school=labels)

    @cached_property
    def twins(self) -> Twins | None:
        """Of the records with all their faults, so once the `steps` are taken."""
        records = self._placed(self._as_read).assign(vessel="", stratum="", transect="")
        return find_twins(
            records.assign(clock_s=records["time"], signed_angle_deg=records["angle_deg"])
        )

    def layout(self, records: pd.DataFrame) -> tuple[Layout, Ints]:
        """The schools that a fit would make of these records, and their templates."""
        records = self._placed(records).rename_axis("row")
        if self.model.sample.survey.sightings["time"].isna().all():
            records["time"] = np.nan
        schools = merge(in_order(records))
        schools = schools[schools["perpendicular_nm"] <= self.model.settings.truncation]
        template = records["template"][schools.index].to_numpy()
        layout = self.model.layout.take(template)
        found = schools[["pattern", *POSITION, "delay_s", "size", "confirmed"]]
        own = layout.schools.assign(**{name: found[name].to_numpy() for name in found})
        return replace(layout, schools=own), template

    def _present(self, esw: Floats, n: int) -> pd.DataFrame:
        crowd, rng = self.sea.crowd or ALONE, self.rng
        per_nm = max(crowd.per_nm, 1e-3 / self.radial.mean())
        sighted = max(per_nm * STRETCH * self.radial.mean(), 2 * (1 + crowd.companions))
        n_stretches = int(np.ceil(n / sighted))
        template = ((np.arange(n_stretches) + rng.random()) * len(esw) / n_stretches).astype(int)
        counts = (sighted * self.strip / esw[template] + rng.random(n_stretches)).astype(int)

        leg = np.repeat(np.arange(n_stretches), counts)
        schools = pd.DataFrame({"leg": leg, "template": template[leg]})
        schools["length_nm"] = sighted / per_nm
        # A companion is sighted with about this chance, were the detection curve normal.
        spread = np.hypot(crowd.cluster_nm, np.sqrt(self.templates[POSITION[0]].pow(2).mean()))
        chance = esw[template] / (np.sqrt(np.pi) * spread)
        clusters = np.clip(counts * chance / (crowd.companions + 1e-9), 1, 100 * counts + 1)
        clusters = clusters.round().astype(int)
        cluster = pd.factorize((np.cumsum(clusters) - clusters)[leg] + rng.integers(clusters[leg]))
        schools = in_clusters(schools, cluster[0], crowd.cluster_nm, self.strip, rng)
        schools["size"] = self.draw.true_sizes(self.theta, template[leg], rng)
        return schools[schools["size"] <= (self.model.sizes.largest or np.inf)]

    def _sighted(self) -> pd.DataFrame:
        schools, rng = self.present.reset_index(drop=True), self.rng
        template, size = schools["template"].to_numpy(), schools["size"].to_numpy()
        for name in ("speed_kn", "platforms"):
            schools[name] = self.templates[name].to_numpy()[template]
        if self.sea.swim_kn:
            schools = swimming(schools, self.sea.swim_kn, rng)
        linear = self.draw.linear_predictors(self.theta, template, size, rng).astype(float)
        farthest = FARTHEST * self.radial.max()
        if np.mean(np.exp(linear[-1]) * farthest / schools["speed_kn"]) > MOST_CUES:
            raise ValueError("The fitted cue rate is too high to simulate. Set surfacing_rate.")

        def links(name: str, some: pd.DataFrame) -> np.ndarray:
            if name in SHAPES:
                return self.theta[name][0]
            if name not in BY_PLATFORM:
                return linear[-1, some.index]
            row = 3 * BY_PLATFORM.index(name) + PLATFORMS.index(some["platform"].iloc[0])
            return linear[row, some.index]

        first = first_sightings(schools, links, Surfacing(self.sea.dives), rng, farthest)
        schools = schools.join(first).assign(y=first.max(axis=1)).dropna(subset="y")
        template = schools["template"].to_numpy()
        place = {"perpendicular_nm": schools["x"].to_numpy(), "forward_nm": schools["y"].to_numpy()}
        size = schools["size"].to_numpy(copy=True)
        return schools.assign(
            **self.draw.recorded_sizes(self.theta, 0 * template, template, size, place, rng),
            **{c: self.templates[c].to_numpy()[template] for c in CONDITIONS if c not in schools},
            first_h=(schools["abeam_nm"] - schools["y"] + farthest) / schools["speed_kn"],
        )

    @staticmethod
    def _placed(records: pd.DataFrame) -> pd.DataFrame:
        """As a fit keeps them: ahead of abeam, with a position and a group."""
        radial, angle = records["radial_nm"], np.radians(records["angle_deg"])
        x, y = radial * np.abs(np.sin(angle)), radial * np.cos(angle)
        return records.assign(perpendicular_nm=x, forward_nm=y, group=records["school"])[y >= 0]
