"""What `okstan check` prints: enough for a person to see a slip that okstan cannot."""

import pandas as pd

from okstan.common.messages import Remarks, listed_rows
from okstan.prepare.sample import PATTERNS, UNNAMED, Sample, known_lengths
from okstan.present.numbers import count, fixed
from okstan.present.summary import account, remarks_text
from okstan.present.tables import in_units


def check_summary(
    samples: list[Sample], dropped: pd.DataFrame, remarks: Remarks, speed_kn: float | None
) -> str:
    schools = pd.concat(sample.schools for sample in samples)
    by_reason = dropped.groupby("reason")["rows"]
    reasons = {
        f"{reason} (rows {listed_rows(rows.astype(int))})": len(rows) for reason, rows in by_reason
    }
    patterns = schools.get("pattern", pd.Series()).value_counts()
    counts = ", ".join(f"{p} {patterns[p]:,}" for p in PATTERNS if p in patterns)
    parts = [
        account(samples[0].survey.n_records, len(schools), reasons)
        + f"\nPatterns: {counts}" * bool(counts),
        *(_strata(sample, len(samples) > 1, speed_kn) for sample in samples),
        remarks_text(remarks.warnings, remarks.notes),
        "The survey can be fitted" + (", but read the warnings." if remarks.warnings else "."),
    ]
    return "\n\n".join(part for part in parts if part)


def _strata(sample: Sample, named: bool, speed_kn: float | None) -> str:
    """The effort and schools that give abundance, and beside them any others."""
    survey, schools = sample.survey, sample.schools
    stratum = sample.surveyed_stratum
    table = pd.DataFrame({"schools": schools["counted"].groupby(stratum).sum()})
    others = {"other_schools": (~schools["counted"]).groupby(stratum).sum()}
    if survey.strata is not None and survey.effort is not None and sample.legs is not None:
        legs = sample.legs.assign(stratum=survey.effort["stratum"])
        strata = survey.strata.set_index("stratum")
        sets = strata["set"] if len(strata["set"].dropna()) or not named else strata["season"]
        area = strata.loc[sets.fillna(UNNAMED) == sample.name, "area_nm2"]
        design = {
            "area_nm2": area,
            "effort_nm": legs.groupby("stratum")["length_nm"].sum(),
            "transects": legs.groupby("stratum")["transect"].nunique(),
        }
        table = in_units(pd.DataFrame(design, area.index).join(table), survey.units)
        table = table.iloc[:, int(survey.density_only) :]
        rest = survey.effort.drop(legs.index)
        lengths = known_lengths(rest, speed_kn)
        name, factor = survey.units.convert("effort_nm")
        others = {f"other_{name}": factor * lengths.groupby(rest["stratum"]).sum(), **others}
    others = {name: values.reindex(table.index) for name, values in others.items()}
    table = table.assign(**{k: v for k, v in others.items() if v.sum()}).fillna(0).astype(float)
    table = pd.concat([table.rename(index="stratum {}".format), table.sum().to_frame("Total").T])
    shown = table.apply(
        lambda c: c.map(_measure if "area" in c.name or "effort" in c.name else count)
    )
    text = f"Set {sample.name}\n" * named + shown.to_string(col_space=10)
    if any(name.startswith("other_") for name in table):
        text += "\nThe other effort and schools, such as closing mode's, do not enter abundance."
    return text


def _measure(value: float) -> str:
    return fixed(value, 1).removesuffix(".0") if value >= 10 else f"{value:.3g}"
