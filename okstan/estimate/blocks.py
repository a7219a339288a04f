"""A fit's blocks: their estimates and correlations, and the additional variance that they show."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from okstan.common.messages import Remarks
from okstan.engines.base import Floats
from okstan.estimate.abundance import Tally
from okstan.estimate.additional import additional_cv, cv_with_additional
from okstan.estimate.base import Estimates

COLUMNS = ["set", "region", "block", "year", "abundance", "cv", "counted", "area_nm2"]


@dataclass(frozen=True, eq=False)
class Blocks:
    """The two tables are what `okstan combine` reads."""

    estimates: pd.DataFrame
    correlations: pd.DataFrame
    additional_cv: float


def with_blocks(sets: list[Estimates], remarks: Remarks) -> tuple[list[Estimates], Blocks | None]:
    """The sets gain the column cv_with_additional."""
    found = [_of_set(estimates) for estimates in sets if estimates.sample.blocks is not None]
    if not found:
        return sets, None
    table = pd.concat([rows for rows, _ in found], ignore_index=True)
    correlation = to_correlation(block_diag(*(covariance for _, covariance in found)))
    sigma = additional_cv(table, correlation, remarks)

    def widened(estimates: Estimates) -> Estimates:
        rows = estimates.abundance
        own = table[table["set"] == estimates.sample.name]
        squares = (own["abundance"] * own["weight"]) ** 2
        of_row = {("total", "Total"): squares.sum(min_count=1)}
        of_row |= {
            ("region", name): value for name, value in squares.groupby(own["region"]).sum().items()
        }
        of_row |= {("block", k): v for k, v in squares.groupby(own["block"]).sum().items() if v}
        of_row |= {("block", row.name): row.abundance**2 for row in own.itertuples()}
        by_row = np.array(
            [of_row.get(key, np.nan) for key in zip(rows["level"], rows["name"], strict=True)]
        )
        return replace(
            estimates,
            abundance=rows.assign(cv_with_additional=cv_with_additional(rows, by_row, sigma)),
        )

    # Only its name tells apart two surveys of a block in one year, or in none that is known.
    named = ["estimate"] * bool(table.duplicated(["set", "block", "year"]).any())
    table["estimate"] = table["name"]
    one, other = np.nonzero(np.triu(correlation, 1))
    pairs = {
        f"{c}_{n}": table[c].to_numpy()[rows]
        for n, rows in ((1, one), (2, other))
        for c in ("block", "year", *named)
    }
    pairs = {"set": table["set"].to_numpy()[one], **pairs, "correlation": correlation[one, other]}
    optional = ["effort_nm"] * bool(table["averaged"].any()) + ["df"] * ("df" in table)
    shown = table[COLUMNS + optional + named].assign(
        counted=np.select([table["averaged"], table["counted"]], ["average", "yes"], "no")
    )
    return [widened(estimates) for estimates in sets], Blocks(shown, pd.DataFrame(pairs), sigma)


def to_correlation(covariance: Floats) -> Floats:
    """An estimate with no variance is correlated with none."""
    sd = np.sqrt(np.diag(covariance))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = np.nan_to_num(covariance / np.outer(sd, sd), posinf=0, neginf=0).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


def _of_set(estimates: Estimates) -> tuple[pd.DataFrame, Floats]:
    """The blocks that have an estimate, and their covariance (F.5)."""
    sample, table = estimates.sample, estimates.abundance
    assert sample.blocks is not None
    known = sample.blocks.drop_duplicates("name").set_index("name")
    known = known[["region", "block", "year", "counted", "averaged", "weight", "effort_nm"]]
    rows = table[(table["level"] == "block") & table["name"].isin(known.index)]
    rows, tally = rows.dropna(subset="abundance").drop(columns="effort_nm"), Tally(sample)
    shares = tally.members[rows.index][:, tally.searched]
    covariance = shares @ estimates.covariance.to_numpy() @ shares.T
    return rows.join(known, on="name").assign(set=sample.name), covariance
