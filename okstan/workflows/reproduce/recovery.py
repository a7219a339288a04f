"""Evidence of the third kind: medians over fits of the replicas, beside the printed figures."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from okstan.common.published import published
from okstan.estimate.delta import UNDETERMINED_CV
from okstan.methods.ok.sensitivity_runs import RUNS
from okstan.workflows.reproduce.rows import OWN_TRUTH, REPLICA, SET_ASIDE, TUNED, Row

ENOUGH = 20  # replicas, to hold their median to a target
SE_OF_MEDIAN = np.sqrt(np.pi / 2)  # over that of the mean
PRIORS = {"flat": "maximum likelihood", "weak": "weak priors"}
# Each run's row in the 2011 paper, and that of the base run that it started from. The paper's
# third panel, which it labels treatment (2), is the one that its text calls IO unconfirmed.
IN_THE_PAPER = {
    "no_size_error": ("reference_no_size_error", "reference"),
    "io_unconfirmed": ("reference_confirmation_2", "reference"),
    "by_mode": ("reference_confirmation_1", "reference"),
    "size_experiment": ("reference_ssx", "reference"),
    "bh": ("preferred_with_bh", "preferred"),
    "singles_separate": ("reference_singles_separate", "reference"),
    "possible_duplicates": ("preferred_possible_duplicates", "preferred"),
}


@dataclass(frozen=True, eq=False)
class Fits:
    """The tables of `n` replicas, stacked, with a column `seed`."""

    tables: dict[str, pd.DataFrame]
    n: int

    @classmethod
    def of(cls, outcomes: list[dict[str, pd.DataFrame]]) -> "Fits":
        """A set whose fit warns that abundance is not determined is left out."""
        tables = {k: pd.concat(one[k] for one in outcomes) for k in outcomes[0]}
        kept = tables["abundance"].query(f"level == 'total' and cv_detection <= {UNDETERMINED_CV}")
        return cls({k: t.merge(kept[["set", "seed"]]) for k, t in tables.items()}, len(outcomes))

    def at(self, level: str) -> pd.DataFrame:
        """Of abundance, by set and name."""
        table = self.tables["abundance"]
        return table[table["level"] == level].set_index(["set", "name"])

    def over(self) -> str:
        failed = 2 * self.n - len(self.at("total"))
        text = f"{self.n} replicas" if self.n > 1 else "one replica, which errs as one survey does"
        return text + f"; {failed} of {2 * self.n} sets gave no estimate" * bool(failed)


def of_2011(fits: Fits, priors: str) -> Iterator[Row]:
    source = f"2011, Table 1 ({priors}; {fits.over()})"
    totals, areas = fits.at("total"), fits.at("region")
    printed = published("ok2011_areas", run="preferred").set_index(["set", "region"])
    whole, parts = (printed.query(f"region {sign} 'Total'") for sign in ("==", "!="))
    for column, quantity, share in (("abundance", "total", 0.05), ("cv", "its CV", 0.2)):
        target = share * whole[column]
        yield from _medians(source, quantity, TUNED, whole[column], totals[column], target)
    yield from _medians(source, "Areas", TUNED, parts["abundance"], areas["abundance"])
    yield from _medians(source, "their CVs", SET_ASIDE, parts["cv"], areas["cv"])
    yield from _against_the_truth(f"ok2011 ({priors}; {fits.over()})", fits)


def of_2009(fits: Fits, priors: str) -> Iterator[Row]:
    source, totals = f"2009, Table 1 ({priors}; {fits.over()})", fits.at("total")
    strata = published("ok2009_strata", duplicates="definite").assign(name="Total")
    present = strata["n_schools"] / strata["esw_nm"]  # our means are over the schools present
    parts = strata.assign(present=present, g0=present * strata["g0"])
    sums = parts.groupby(["set", "name"])[["abundance", "n_schools", "present", "g0"]].sum()
    for column, quantity, printed, share in (
        ("abundance", "sum of the strata", sums["abundance"], 0.1),
        ("schools", "IO schools", sums["n_schools"], 0.1),
        ("g0", "g(0)", sums["g0"] / sums["present"], 0.1),
        ("esw_nm", "half-width in nm", sums["n_schools"] / sums["present"], 0.1),
    ):
        yield from _medians(source, quantity, TUNED, printed, totals[column], share * printed)

    # The mean over the whales present in the strips.
    ours = fits.at("stratum").rename_axis(["set", "stratum"]).reset_index()
    ours = ours.merge(fits.tables["whale_widths"], on=["set", "stratum", "seed"])
    printed = _for_whales(strata.rename(columns={"n_schools": "schools"}), "mean_school_size", [])
    found = _for_whales(ours, "mean_size", ["seed"]).droplevel("seed")
    yield from _medians(source, "half-width for whales in nm", SET_ASIDE, printed, found)

    printed = published("ok2009_areas", duplicates="definite", area="Total")
    printed, source = (
        printed.set_index(["set", "region"])["cv"],
        source.replace("Table 1", "Table 4"),
    )
    yield from _medians(source, "CV of the total", SET_ASIDE, printed, totals["cv"])
    yield from _against_the_truth(f"ok2009 ({priors}; {fits.over()})", fits)


def by_size(fits: Fits) -> Iterator[Row]:
    """Tables 5 to 7 and Figure 7 of 2009."""
    over, keys = f"({PRIORS['weak']}; {fits.over()})", ["set", "weather", "size_class"]
    classes = fits.tables["size_classes"].set_index(keys)
    printed = published("ok2009_esw_by_size", duplicates="definite").set_index(keys)["esw_nm"]
    yield from _medians(f"2009, Table 5 {over}", "half-width", TUNED, printed, classes["esw_nm"])
    table = published("ok2009_g0_by_size", duplicates="definite")
    for role, sizes in ((TUNED, ["1", "2"]), (SET_ASIDE, ["3-4"])):
        printed = table[table["size_class"].isin(sizes)].groupby(keys, sort=False)["g0"].sum()
        yield from _medians(f"2009, Table 6 {over}", "g(0)", role, printed, classes["g0"])

    table = published("ok2009_size_experiment", duplicates="definite", source="experiment")
    table = table.query("true_size == 2 and recorded_size == '1'")
    distance = table["perpendicular_class_nm"].map({"le_0.3": "within", "gt_0.3": "beyond"})
    printed = table.set_index([distance + " 0.3 nm", "weather"])["proportion"]
    ours = fits.tables["size_errors"].query("true_size == 2 and recorded_size == 1")
    ours = ours.drop_duplicates(["distance", "weather", "seed"]).set_index(["distance", "weather"])
    quantity = "share of pairs that the experiment recorded as one"
    yield from _medians(f"2009, Table 7 {over}", quantity, SET_ASIDE, printed, ours["observed"])

    printed, ours = (
        table.set_index(["set", "vessel"])["schools"]
        for table in (published("ok2009_figures", count="schools"), fits.tables["vessels"])
    )
    yield from _medians(f"2009, Figure 7 {over}", "schools", SET_ASIDE, printed, ours)


def of_sensitivity(base: Fits, runs: dict[str, Fits]) -> Iterator[Row]:
    printed = published("ok2011_areas", area="Total").set_index(["run", "set"])["abundance"]
    for run, fits in runs.items():
        ours, of_base = (f.at("total").set_index("seed", append=True) for f in (fits, base))
        ratios = (ours["abundance"] / of_base["abundance"]).dropna().droplevel(["name", "seed"])
        theirs = printed[IN_THE_PAPER[run][0]] / printed[IN_THE_PAPER[run][1]]
        role, target = (TUNED, 0.1) if run == "no_size_error" else (SET_ASIDE, np.nan)
        source = f"2011, Tables 1 and 2 ({PRIORS['weak']}; {fits.over()})"
        yield from _medians(source, f"{RUNS[run][0]}, over the base", role, theirs, ratios, target)


def _for_whales(strata: pd.DataFrame, size: str, keys: list[str]) -> pd.Series:
    animals = strata["schools"] * strata[size] / strata["esw_nm"]
    parts = strata.assign(animals=animals, seen=animals * strata["esw_whales_nm"])
    sums = parts.groupby(["set", *keys])[["seen", "animals"]].sum()
    return sums["seen"] / sums["animals"]


def _against_the_truth(source: str, fits: Fits) -> Iterator[Row]:
    """Means, in which the rows of one set of one replica count once."""
    for level, label in (("total", "totals"), ("region", "Areas"), ("stratum", "strata")):
        rows = fits.at(level).query("abundance > 0")
        rows = rows.assign(
            ratio=rows["abundance"] / rows["truth"],
            covers=rows["truth"].between(rows["lower"], rows["upper"]),
        )
        means = rows.groupby(["set", "seed"])[["ratio", "covers"]].mean()
        for column, quantity, aim in (
            ("ratio", "estimate over truth", 1),
            ("covers", "coverage", 0.95),
        ):
            mean, se = means[column].mean(), means[column].sem()
            yield Row(REPLICA, source, quantity, label, aim, mean, role=OWN_TRUTH, se=se)


def _medians(
    source: str,
    quantity: str,
    role: str,
    printed: pd.Series,
    ours: pd.Series,
    target: pd.Series | float = np.nan,
) -> Iterator[Row]:
    """`ours` has the labels of `printed`, once for each replica. A target allows two SEs."""
    groups = ours.groupby(level=list(range(ours.index.nlevels)))
    found = groups.agg(["median", "sem", "count"]).reindex(printed.index)
    se = SE_OF_MEDIAN * found["sem"]
    tolerance = (target + 2 * se).where(found["count"] >= ENOUGH)
    for key, value in printed.items():
        name = " ".join(key) if isinstance(key, tuple) else key
        figures = value, found["median"][key], tolerance[key]
        yield Row(REPLICA, source, quantity, name, *figures, role, se[key])
