"""Near twins: records whose positions agree once the ship's motion is taken out.

A pair from two platforms is a duplicate or chance. A duplicate's records differ by their errors,
and may share a size or a moment. Pairs from one platform are never duplicates, so they show how
many pairs chance gives and how near, clustered or not. EM fits that mixture. The form is ours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from okstan.engines.base import Floats
from okstan.prepare.pairs import Ellipse, close_in_time, ships

NU = 8  # Student's degrees of freedom, for the difference between a duplicate's positions
# Variances: of log distance, of the angle in radians, and of a school's velocity over the ship's.
FIRST_GUESS = np.square([0.2, np.radians(4), 0.1])
LEAST = np.square([0.005, np.radians(0.1), 0.005])
MOST = np.square([0.7, np.radians(20), 0.5])
REACTION_S = 2  # the sd of a record's time, besides its rounding
SAME_CUE_S = 10
ENOUGH_DUPLICATES = 15  # to learn the errors from
ROUNDS, STEPS = 3, 12  # of EM. Each round fits the chance pairs anew
PROBED = 0.2  # the missed share for which the count of twins is most precise


class Crowd(NamedTuple):
    """How the sighted schools lie."""

    per_nm: float  # of the line, besides a school's companions
    companions: float  # the others in its cluster, on average
    cluster_nm: float  # the sd about a cluster's centre


@dataclass(frozen=True, eq=False)
class Twins:
    pairs: pd.DataFrame  # of lone records from two platforms, with the `probability` of one school
    distance_cv: float  # these two are scales of Student's errors, and so a little low
    angle_sd_deg: float
    n_labelled: int  # pairs that share a label, and with no third record
    n_missed: float  # twins beyond chance
    missed_se: float  # of `missed`
    z: float  # of n_missed, were there none
    crowd: Crowd

    @property
    def missed(self) -> float:
        """As a share of the duplicates."""
        n = max(self.n_missed, 0)
        return n / max(n + self.n_labelled, 1)

    @property
    def n_duplicates(self) -> float:
        return self.n_labelled + max(self.n_missed, 0)


def find_twins(records: pd.DataFrame) -> Twins | None:
    """Of one set's records, with their `group`. None if no two platforms timed their sightings."""
    watched = (records["mode"] == "IO") & (records["platforms"].str.len() > 1)
    records = records[watched & (records["radial_nm"] > 0)].dropna(
        subset=["clock_s", "signed_angle_deg", "speed_kn"]
    )
    if records["platform"].nunique() < 2:
        return None
    pairs = Pairs(records)
    return Mixture(pairs).twins() if len(pairs.dx) else None


class Pairs:
    """Those that share a label, and those of lone records within `window` along the line."""

    def __init__(self, records: pd.DataFrame) -> None:
        records = records.sort_values("platform", ascending=False, kind="stable")  # C, in a tie
        self.records, self.window = records, 1.5 * records["radial_nm"].quantile(0.95)
        radial, angle = records["radial_nm"].to_numpy(), np.radians(records["signed_angle_deg"])
        x, y = radial * np.sin(angle.to_numpy()), radial * np.cos(angle.to_numpy())
        time, speed = (records[name].to_numpy(dtype=float) for name in ("clock_s", "speed_kn"))
        self.platform, group = (pd.factorize(records[name])[0] for name in ("platform", "group"))
        n_records = np.bincount(group)[group]
        self.lone = np.bincount(self.platform[n_records == 1], minlength=self.platform.max() + 1)

        clock, gap = pd.Series(time), 3600 * 2.5 * self.window / np.median(speed)
        i, j = close_in_time(clock, clock, ships(records).reset_index(drop=True), gap)
        steamed = (time[j] - time[i]) * (speed[i] + speed[j]) / 7200
        near = np.abs(y[j] + steamed - y[i]) <= self.window
        kept = (group[i] == group[j]) | (near & (n_records[i] == 1) & (n_records[j] == 1))
        self.rows = i, j = i[kept], j[kept]
        steamed, self.seconds = steamed[kept], time[j] - time[i]
        self.dx, self.dy = x[j] - x[i], y[j] + steamed - y[i]
        self.labelled, self.of_two = group[i] == group[j], n_records[i] == 2
        self.same = ~self.labelled & (self.platform[i] == self.platform[j])
        self.cross = ~self.labelled & ~self.same
        self.x_variance = 2 * np.mean(x**2) + (self.window / 100) ** 2  # of a chance dx

        # The errors are those of a school between the two positions, nearer the more precise.
        second = radial[i] ** 2 / (radial[i] ** 2 + radial[j] ** 2)
        at_x, at_y = x[i] + second * self.dx, y[i] + second * self.dy
        places = [
            (np.hypot(at_x, ahead), np.arctan2(at_x, ahead)) for ahead in (at_y, at_y - steamed)
        ]
        self.parts = [  # of the covariance, for each of the variances
            Ellipse.plus(*(Ellipse.of_record(*place, *unit) for place in places))
            for unit in ((1, 0), (0, 1))
        ] + [Ellipse(steamed**2 / 2, 0 * steamed, steamed**2 / 2)]
        tick = np.where(records["clock"] == "minute", 60, 1)[i]
        timing = (speed[i] / 3600) ** 2 * (tick**2 / 6 + 2 * REACTION_S**2)
        floor = (self.window / 2000) ** 2
        self.fixed = Ellipse(floor, 0, floor + timing)

        # What two records share, over the chance that any two would.
        size = records["size"].to_numpy(dtype=float)
        usual = records["size"].map(records["size"].value_counts(normalize=True)).to_numpy()
        one_size = np.where(np.isnan(size[i] + size[j]), 1, (size[i] == size[j]) / usual[i])
        moment = np.maximum(SAME_CUE_S, tick / 2)
        at_once = np.minimum(speed[i] * moment / 3600 / (np.sqrt(np.pi) * y.std() + 1e-9), 1)
        self.coincidences = np.array([one_size, (self.seconds <= moment) / at_once])

    def ellipse(self, variances: Floats) -> Ellipse:
        return self.fixed.plus(*map(Ellipse.times, self.parts, variances))


class Mixture:
    def __init__(self, pairs: Pairs) -> None:
        self.pairs, lone = pairs, pairs.lone
        self.variances, self.shared = FIRST_GUESS, np.array([[0.5], [0.1]])
        # A kind of pair is its platforms, in the order of time.
        self.kind = pairs.platform[pairs.rows[0]] * len(lone) + pairs.platform[pairs.rows[1]]
        self.same_share = max(int(lone @ lone), 1) / max(int(lone.sum()), 1) ** 2
        self.by_chance = (pairs.same.sum() + 1) * np.outer(lone, lone).ravel() / max(lone @ lone, 1)
        self.crowding = 1.0
        self.duplicates: np.ndarray = 0.2 * np.minimum.outer(lone, lone).ravel()
        for _ in range(ROUNDS):
            self._fit_chance()
            for _ in range(STEPS):
                self._step()

    def twins(self) -> Twins:
        """The count is the excess of pairs from two platforms, each weighted by its likeness. That
        is right on average even where the mixture is not."""
        pairs, (distance, angle, _) = self.pairs, self.variances
        odds = PROBED * self.probability.sum() * self.evidence / (pairs.same.sum() + 1)
        ratio = 1 / self.same_share - 1  # of chance pairs: from two platforms, over from one
        weight = odds / (odds + ratio + 1e-9)
        signed = weight * (pairs.cross - ratio * pairs.same)
        caught = max(weight @ self.probability / (self.probability.sum() + 1e-9), 1e-3)
        n_labelled, n_missed = int(np.sum(pairs.labelled & pairs.of_two)), signed.sum() / caught
        n = max(n_labelled + max(n_missed, 0), 1)
        variance = signed @ signed / caught**2 * n_labelled**2 + n_labelled * n_missed**2
        return Twins(
            self._table(),
            distance_cv=float(np.sqrt(np.expm1(distance))),
            angle_sd_deg=float(np.degrees(np.sqrt(angle))),
            n_labelled=n_labelled,
            n_missed=float(n_missed),
            missed_se=float(np.sqrt(variance) / n**2),
            z=float(signed.sum() / np.sqrt(ratio * np.sum(weight[~pairs.labelled] ** 2) + 0.5)),
            crowd=self._crowd(),
        )

    def _fit_chance(self) -> None:
        """Even along the line, or else in one cluster, whose spread is chosen from a few."""
        pairs, errors = self.pairs, self.pairs.ellipse(self.variances)
        across = np.exp(-(pairs.dx**2) / (2 * pairs.x_variance)) / np.sqrt(pairs.x_variance)
        even = across / (np.sqrt(2 * np.pi) * 2 * pairs.window) + 1e-300
        fits = []
        for sd in pairs.window / 2 / 1.6 ** np.arange(1, 9):
            in_cluster = errors.plus(Ellipse(2 * sd**2, 0, 2 * sd**2)).inverse
            in_strip = in_cluster.plus(Ellipse(1 / pairs.x_variance, 0, 0))
            near = np.exp(-in_strip.form(pairs.dx, pairs.dy) / 2) * np.sqrt(in_strip.determinant)
            shares = np.linspace(0, 0.98, 50)[:, None]
            of_same = (1 - shares) * even[pairs.same] + shares * near[pairs.same] / (2 * np.pi)
            log_lik = np.log(of_same).sum(axis=1) - 2 * (shares[:, 0] > 0)  # by AIC
            share = shares[log_lik.argmax(), 0]
            fits.append((log_lik.max(), sd, share, (1 - share) * even + share * near / (2 * np.pi)))
        _, self.cluster_nm, self.clustered, self.chance = max(fits, key=lambda fit: fit[0])

    def _step(self) -> None:
        pairs, inverse = self.pairs, self.pairs.ellipse(self.variances).inverse
        self.squares = inverse.form(pairs.dx, pairs.dy)
        density = (
            np.sqrt(inverse.determinant) / (2 * np.pi) / (1 + self.squares / NU) ** (NU / 2 + 1)
        )
        alike = 1 - self.shared + self.shared * pairs.coincidences
        chance = self.crowding * self.chance + 1e-12
        self.evidence = np.minimum(density * alike.prod(axis=0) / chance, 1e12)
        odds = (self.duplicates / (self.by_chance + 1e-9))[self.kind] * self.evidence
        self.probability = p = np.where(pairs.labelled, 1, pairs.cross * odds / (1 + odds))

        self.duplicates = np.bincount(self.kind, p * pairs.cross, len(self.duplicates))
        self._fit_crowding()
        if p.sum() >= ENOUGH_DUPLICATES:
            self.shared = np.minimum((1 - (1 - self.shared) / alike) @ p / p.sum(), 0.98)[:, None]
            u = inverse.xx * pairs.dx + inverse.xy * pairs.dy
            v = inverse.xy * pairs.dx + inverse.yy * pairs.dy
            robust = p * (NU + 2) / (NU + self.squares)
            found = [robust @ part.form(u, v) for part in pairs.parts]
            expected = [
                p @ (inverse.xx * part.xx + 2 * inverse.xy * part.xy + inverse.yy * part.yy)
                for part in pairs.parts
            ]
            self.variances = (self.variances * found / np.add(expected, 1e-12)).clip(LEAST, MOST)

    def _fit_crowding(self) -> None:
        """Chance pairs are more alike than their smooth density says, and by this factor. If the
        evidence is a true likelihood ratio, the two sums are equal on average."""
        n_same, p = self.pairs.same.sum() + 1, self.probability
        odds = self.evidence * p.sum() / n_same
        found, expected = np.sum((odds / (1 + odds))[self.pairs.same]), p @ (1 / (1 + odds))
        self.crowding *= (found + 2) / (expected + 2 * self.crowding)

    def _crowd(self) -> Crowd:
        pairs, n_lone = self.pairs, max(self.pairs.lone.sum(), 1)
        n_schools = pairs.records["group"].nunique() - self.duplicates.sum()
        each = pairs.same.sum() / self.same_share / n_lone**2 * max(n_schools, 1)
        per_nm = (1 - self.clustered) * each / pairs.window
        return Crowd(float(per_nm), float(2 * self.clustered * each), float(self.cluster_nm))

    def _table(self) -> pd.DataFrame:
        pairs, columns = self.pairs, dict[str, np.ndarray]()
        own = pairs.records[["platform", "size"]].rename_axis("row").reset_index()
        for name in own:
            columns |= {f"{name}_{k + 1}": own[name].to_numpy()[pairs.rows[k]] for k in (0, 1)}
        table = pd.DataFrame(columns).assign(
            seconds=pairs.seconds,
            across_nm=pairs.dx,
            along_nm=pairs.dy,
            sds=np.sqrt(self.squares),
            probability=self.probability,
        )
        return table[pairs.cross]
