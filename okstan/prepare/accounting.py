"""One account of what each total rests on, and one rule for when to warn of what is left out.

Every mile, record and piece of area is one item, and each item is in exactly one step.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common import reasons
from okstan.common.messages import Remarks, counted, listed, listed_rows, percent
from okstan.common.reasons import IN_THE_ESTIMATE, IN_THE_FILES
from okstan.prepare.effort import known_lengths
from okstan.prepare.sample import Sample
from okstan.read.survey import Survey

EFFORT, RECORDS, AREA = QUANTITIES = ("effort", "records", "area")
NO_SET = "no set"  # of what lies in no stratum, if there are several sets
DETECTION_ONLY = " (used for detection only)"


@dataclass(frozen=True, eq=False)
class Accounting:
    """`items` has the `set`, `quantity`, `step` and `amount` of each, and its row or stratum as a
    `label`. Amounts are in the survey's own units, and the steps are in order."""

    survey: Survey
    items: pd.DataFrame
    truncation_is_stated: bool

    @classmethod
    def of(
        cls,
        samples: list[Sample],
        dropped: pd.DataFrame,
        speed_kn: float | None,
        truncation_is_stated: bool,
    ) -> "Accounting":
        samples = [sample.surveyed or sample for sample in samples]
        survey, parts = samples[0].survey, [_items(RECORDS, dropped, 1, dropped["reason"])]
        if (lost := survey.lost_effort) is not None:
            parts.append(_items(EFFORT, lost, lost["length_nm"], lost["reason"]))
        for sample in samples:
            parts += _of_sample(sample, speed_kn)
        items = pd.concat([part for part in parts if len(part)], ignore_index=True)
        sets = {stratum: sample.name for sample in samples for stratum in sample.strata.index}
        nowhere = NO_SET if len(samples) > 1 else samples[0].name
        items["set"] = items.pop("stratum").map(sets).astype(object).fillna(nowhere)
        factors = {EFFORT: "effort_nm", RECORDS: "", AREA: "area_nm2"}
        items["amount"] *= items["quantity"].map(lambda q: survey.units.convert(factors[q])[1])
        ranks = {
            "set": items["set"].map({s.name: i for i, s in enumerate(samples)}),
            "quantity": items["quantity"].map(QUANTITIES.index),
            "step": items["step"].map(_rank),
        }
        return cls(
            survey,
            items.loc[pd.DataFrame(ranks).sort_values(list(ranks)).index],
            truncation_is_stated,
        )

    def table(self) -> pd.DataFrame:
        """The rows of accounting.csv. The first step of a quantity is the sum of its others."""
        rows = []
        for (name, quantity), own in self.items.groupby(["set", "quantity"], sort=False):
            steps = own.groupby("step", sort=False)["amount"].sum().to_dict()
            if whole := sum(steps.values()):
                steps = {
                    IN_THE_FILES: whole,
                    **steps,
                    IN_THE_ESTIMATE: steps.get(IN_THE_ESTIMATE, 0),
                }
                unit = self._unit(quantity)
                rows += [(name, quantity, k, n, n / whole, unit) for k, n in steps.items()]
        return pd.DataFrame(rows, columns=["set", "quantity", "step", "amount", "share", "unit"])

    def warn(self, remarks: Remarks, totals: Mapping[str, str]) -> None:
        """Of each step that the user did not ask for, and that removes too much of what reaches it.

        What a log leaves out belongs to no set, so it is held against the whole survey. `totals`
        has a sentence on the abundance of each set's strata, once that is known.
        """
        remarks.withdraw(*(f"{quantity}-left-out" for quantity in QUANTITIES))
        items, several = self.items, self.items["set"].nunique() > 1
        of_legs = set(items.loc[items["quantity"] == EFFORT, "step"])
        of_log = items["step"].isin(reasons.OF_A_LOG)
        groups = [("", items, of_log)]
        for name, own in items[~of_log].groupby("set", sort=False):
            groups.append((f"Set {name}: " * several, own, ~of_log[own.index]))
        for prefix, own, judged in groups:
            for (quantity, step), removed in own[judged].groupby(["quantity", "step"], sort=False):
                follows_legs = quantity == RECORDS and (step in of_legs or DETECTION_ONLY in step)
                if step.startswith((IN_THE_ESTIMATE, *reasons.ASKED_FOR)) or follows_legs:
                    continue
                reaching = own[
                    (own["quantity"] == quantity) & (own["step"].map(_rank) >= _rank(step))
                ]
                amount, whole = removed["amount"].sum(), reaching["amount"].sum()
                most, cure = reasons.limit_of(step)
                if self.truncation_is_stated and step.startswith(reasons.TRUNCATED):
                    most = reasons.MOST_TRUNCATED
                if step == reasons.OUTSIDE_BLOCKS:
                    cure = f"{totals.get(own['set'].iloc[0], '')} {cure}".strip()
                if amount > most * whole or not most:
                    what = self._how_much(quantity, amount, whole)
                    text = f"{prefix}The estimate leaves out {what}: {step}. {cure}"
                    remarks.warn(f"{quantity}-left-out", f"{text} {self._where(quantity, removed)}")

    def _unit(self, quantity: str) -> str:
        return {EFFORT: self.survey.units.effort, AREA: self.survey.units.area}.get(
            quantity, RECORDS
        )

    def _how_much(self, quantity: str, amount: float, whole: float) -> str:
        if not whole:
            return "some strata"
        share = percent(amount / whole)
        if quantity == RECORDS:
            return f"{amount:,.0f} of {counted(int(whole), 'record')} ({share})"
        return f"{share} of the {quantity} ({amount:,.1f} of {whole:,.1f} {self._unit(quantity)})"

    def _where(self, quantity: str, removed: pd.DataFrame) -> str:
        if quantity == AREA:
            return f"Strata: {listed(removed['label'])}."
        source = self.survey.sources["effort" if quantity == EFFORT else "sightings"]
        return f"Rows of {source}: {listed_rows(removed['label'].astype(int))}."


def _rank(step: str) -> int:
    """A log's steps come first, because its records off effort may be of any species."""
    if step in reasons.OF_A_LOG:
        return 0
    if step == IN_THE_ESTIMATE:
        return 4
    if DETECTION_ONLY in step:
        return 3
    return 1 if step.startswith(reasons.ASKED_FOR) else 2


def _items(
    quantity: str, table: pd.DataFrame, amount: pd.Series | float, step: pd.Series | str
) -> pd.DataFrame:
    """One for each row of a table that has their `stratum`."""
    columns = {"quantity": quantity, "step": step, "amount": amount * 1.0, "label": table.index}
    return table.reindex(columns=["stratum"]).assign(**columns).astype({"label": object})


def _of_sample(sample: Sample, speed_kn: float | None) -> Iterator[pd.DataFrame]:
    effort, schools = sample.survey.effort, sample.schools
    why = pd.Series(reasons.CLOSING_MODE, schools.index)
    if effort is not None and sample.left_out is not None:
        legs, why = effort.loc[sample.left_out.index], sample.left_out
        uncovered = why.isna() & (legs["stratum"].map(sample.shares_in_total) == 0)
        why = why.mask(uncovered, reasons.NOT_IN_TOTAL)
        lengths = known_lengths(legs, speed_kn).fillna(0)
        yield _items(EFFORT, legs, lengths, why.fillna(IN_THE_ESTIMATE))
        yield from _areas(sample, legs)
        why = schools["leg"].map(why.set_axis(legs["leg"])).astype(object)
        why[why.isna() & ~schools["counted"]] = reasons.ONLY_A_TRIAL
    else:
        why = why.mask(schools["counted"])
    records = schools[["stratum"]].assign(
        step=why.map(lambda reason: reason + DETECTION_ONLY, na_action="ignore").astype(object),
        row=schools["rows"].str.split(),
    )
    records = records.explode("row").set_index("row")
    yield _items(RECORDS, records, 1, records["step"].fillna(IN_THE_ESTIMATE))


def _areas(sample: Sample, legs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """`legs` are all those of the set. Without areas, every amount is 0."""
    strata = sample.strata.assign(stratum=sample.strata.index)
    searched = strata.index.isin(sample.transects["stratum"])
    used, in_blocks = sample.shares_in_total, sample.shares_in_blocks
    outside = searched * (1 - in_blocks).clip(lower=0)
    again = outside * _share_surveyed_again(sample, outside)
    shares = {
        reasons.NO_EFFORT: ~strata.index.isin(legs["stratum"]),
        reasons.NO_EFFORT_COUNTS: strata.index.isin(legs["stratum"]) & ~searched,
        reasons.OUTSIDE_BLOCKS: outside - again,
        reasons.SURVEYED_AGAIN: again,
        reasons.NOT_COUNTED: searched * (in_blocks.clip(upper=1) - used).clip(lower=0),
        reasons.ADDED_BY_BLOCKS: searched * (1 - used).clip(upper=0),
        IN_THE_ESTIMATE: searched * used,
    }
    area = strata["area_nm2"].fillna(0) * (not sample.survey.density_only)
    for step, share in shares.items():
        yield _items(AREA, strata, area * share, step)[np.abs(share * 1.0) > 1e-9]


def _share_surveyed_again(sample: Sample, outside: pd.Series) -> pd.Series:
    """Blocks often leave out water that another season covers. That can explain no more of what is
    `outside` them than the region has counted in its other seasons."""
    assert sample.survey.strata is not None
    strata = sample.survey.strata.set_index("stratum").loc[outside.index]
    region, season = (strata[name].astype(object).fillna("") for name in ("region", "season"))
    used, unused = (strata["area_nm2"] * share for share in (sample.shares_in_total, outside))
    elsewhen = used.groupby(region).transform("sum") - used.groupby([region, season]).transform(
        "sum"
    )
    return (elsewhen / unused.groupby([region, season]).transform("sum")).fillna(0).clip(0, 1)
