"""Bias, RMSE and coverage over the replicates, as a table and as text."""

import pandas as pd

from okstan.common.messages import counted

ABUNDANCE = ["total", "region", "stratum"]


def score(replicates: pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity. Errors of abundance are relative to the truth."""
    n_failed = replicates.loc[replicates["failure"].notna(), "replicate"].nunique()
    rows = replicates[replicates["failure"].isna()]
    scale = rows["truth"].where(rows["quantity"].isin(ABUNDANCE), 1).astype(float)
    error = (rows["estimate"] - rows["truth"]) / scale
    # An estimate with no interval, as in a stratum with no sightings, does not cover.
    covers = (rows["lower"] <= rows["truth"]) & (rows["truth"] <= rows["upper"])
    parts = rows.assign(error=error, square=error**2, se=rows["se"] / scale, covers=covers)
    # The strata of one survey share its errors, so a replicate counts once.
    means = parts.groupby(["quantity", "replicate"], sort=False)[
        ["error", "square", "se", "covers"]
    ]
    quantity = means.mean().groupby("quantity", sort=False)
    table = pd.DataFrame(
        {
            "fits": quantity["error"].count(),
            "failed": n_failed,
            "bias": quantity["error"].mean(),
            "bias_se": quantity["error"].sem(),
            "rmse": quantity["square"].mean() ** 0.5,
            "mean_se": quantity["se"].mean(),
            "coverage": quantity["covers"].mean(),
        }
    )
    table = table.reindex(ABUNDANCE + [name for name in table.index if name not in ABUNDANCE])
    table = table.fillna({"fits": 0, "failed": n_failed}).astype({"fits": int, "failed": int})
    return table.rename_axis("quantity").reset_index()


def describe(scores: pd.DataFrame) -> str:
    fits, failed = scores["fits"][0], scores["failed"][0]
    headline = f"{counted(fits + failed, 'replicate')}, of which {failed:,} failed"
    if failed:
        headline += " (replicates.csv gives the reasons). The figures leave those out"
    shown = scores.set_index("quantity").loc[ABUNDANCE].drop(columns=["fits", "failed"])
    shown.index = ["Total abundance", "Regions", "Strata"]
    shown.columns = ["bias", "SE of bias", "RMSE", "mean SE", "95% coverage"]
    table = shown.to_string(float_format="{:.1%}".format, na_rep="-", col_space=11)
    return f"{headline}.\n\n{table}\n\nErrors are relative to the true abundance."
