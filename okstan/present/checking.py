"""What `okstan check` prints: enough for a person to see a slip that okstan cannot."""

import pandas as pd

from okstan.common.messages import Remarks, listed_rows
from okstan.prepare.effort import known_lengths
from okstan.prepare.sample import PATTERNS, Sample
from okstan.present.accounting import accounting_lines
from okstan.present.numbers import count, fixed
from okstan.present.stored import rows_of
from okstan.present.summary import account, remarks_text
from okstan.present.tables import in_units


def check_summary(
    samples: list[Sample],
    dropped: pd.DataFrame,
    accounting: pd.DataFrame,
    remarks: Remarks,
    speed_kn: float | None,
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
        *(
            "\n".join(
                [
                    _strata(sample, len(samples) > 1, speed_kn),
                    *accounting_lines(rows_of(accounting, sample.name)),
                ]
            )
            for sample in samples
        ),
        remarks_text(remarks.warnings, remarks.notes),
        "The survey can be fitted" + (", but read the warnings." if remarks.warnings else "."),
    ]
    return "\n\n".join(part for part in parts if part)


def _strata(sample: Sample, named: bool, speed_kn: float | None) -> str:
    """The effort and schools that give abundance, and beside them any others."""
    sample = sample.surveyed or sample
    survey, schools = sample.survey, sample.schools
    stratum = schools["stratum"]
    table = pd.DataFrame({"schools": schools["counted"].groupby(stratum).sum()})
    others = {"other_schools": (~schools["counted"]).groupby(stratum).sum()}
    if survey.effort is not None and sample.legs is not None:
        legs, area = sample.legs, sample.strata["area_nm2"]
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
