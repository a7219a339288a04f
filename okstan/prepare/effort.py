"""Which legs enter abundance. Sightings on the others still inform detection."""

from collections.abc import Sequence

import pandas as pd

from okstan.common import reasons
from okstan.common.messages import InputError, Problem, Remarks, listed, suggestion
from okstan.common.settings import Settings
from okstan.prepare.idcr import is_bh
from okstan.read.columns import MODES
from okstan.read.headers import key_of
from okstan.read.named import squeezed
from okstan.read.numbers import to_numbers
from okstan.read.options import Options
from okstan.read.survey import Survey, header_of

INCIDENTAL = 0.2  # a smaller share of IO effort is no part of the design


def is_closing(table: pd.DataFrame) -> pd.Series:
    return table["mode"].isin(["CL", "SSV"])


def has_mode_rule(settings: Settings) -> bool:
    return "mode" in map(key_of, settings.abundance_effort)


def reasons_for_legs(
    survey: Survey,
    settings: Settings,
    *,
    unusable: pd.Series | None = None,
    every_mode: bool = False,
) -> pd.Series:
    """For each row of the effort: why it is left out, or NaN if it enters abundance.

    `unusable` has a method's own reasons. With `every_mode`, IO effort has no preference.
    """
    effort, strata = survey.effort, survey.strata
    assert effort is not None and strata is not None  # noqa: PT018
    reason = pd.Series(None, effort.index, dtype=object)
    reason[is_bh(effort) & (settings.bh == "exclude")] = reasons.ACTIVITY_BH
    for column, wanted in settings.abundance_effort.items():
        cells = _cells(survey, column)
        reason[reason.isna() & (cells == "")] = f"{reasons.NO_VALUE}.{column}"
        reason[reason.isna() & ~cells.isin(_as_read(survey, column, wanted))] = (
            f"{reasons.NOT_CHOSEN}.{column}"
        )
    if unusable is not None:
        reason = reason.where(reason.notna(), unusable)
    if every_mode or has_mode_rule(settings):
        return reason

    # IO effort counts alone (Appendix F), unless it is incidental or its stratum has none.
    legs = effort[reason.isna()]
    length, independent = leg_lengths(survey, legs, settings), ~is_closing(legs)
    of_set = legs["stratum"].map(strata.set_index("stratum")["set"].fillna(""))
    share = (length * independent).groupby(of_set).sum() / length.groupby(of_set).sum()
    by_design = of_set.map(share) >= INCIDENTAL * (1 - 1e-9)
    has_io = legs["stratum"].isin(legs.loc[independent, "stratum"])
    reason[legs.index[~independent & has_io & by_design]] = reasons.CLOSING_MODE
    return reason


def check_rules(survey: Survey, settings: Settings, remarks: Remarks) -> None:
    """Refuses a rule of abundance_effort that chooses no leg, and names values that no leg has."""
    for column, wanted in settings.abundance_effort.items():
        setting = f"abundance_effort.{column}"
        if survey.effort is None:
            remarks.warn("setting-not-used", f"{setting} is not used: the survey has no effort.")
            continue
        present = sorted(set(_cells(survey, column)) - {""})
        read = _as_read(survey, column, wanted)
        absent = [v for v, plain in zip(wanted, read, strict=True) if plain not in present]
        written = _as_written(survey, column).dropna().astype(str).unique()
        cure = f"The legs have {listed(filter(None, written), 20)}."
        if len(absent) == len(wanted):
            fault = "No leg has this value."
            raise InputError(Problem(f"Setting {setting}", fault, cure, value=listed(absent)))
        # A rule may name a mode that this survey lacks, unless that may be meant for its twin.
        twins = {"io", "ps"} & set(present) - set(read)
        known = {*MODES} - ({"IO", "PS"} if twins else set()) if key_of(column) == "mode" else ()
        if unknown := [value for value in absent if value.upper() not in known]:
            remarks.warn("value-absent", f"In {setting}, no leg has {listed(unknown)}. {cure}")


def _as_written(survey: Survey, column: str) -> pd.Series:
    table = survey.effort if survey.flatfile is None else survey.of_transects
    assert table is not None
    if not (header := header_of(table, column)):
        fault = f"{survey.sources['effort']} has no such column, with one value for each leg."
        cure = suggestion(column, table.dropna(axis=1, how="all"))
        raise InputError(Problem(f"Setting abundance_effort.{column}", fault, cure, value=column))
    return table[header].astype(object).fillna("IO") if header == "mode" else table[header]


def _cells(survey: Survey, column: str) -> pd.Series:
    return _plain(_as_written(survey, column))


def _as_read(survey: Survey, column: str, wanted: Sequence[str]) -> pd.Series:
    """A rule may use the survey's own codes, which the setting codes has replaced in the legs."""
    by_column = {key_of(name): own for name, own in Options(survey.reading).codes().items()}
    codes = by_column.get(key_of(column), {})
    ours = dict(zip(_plain(list(codes)), _plain(list(codes.values())), strict=True))
    return _plain(wanted).map(lambda value: ours.get(value, value))


def _plain(values: pd.Series | Sequence[str]) -> pd.Series:
    """In any case and spacing, and with 3 the same as 3.0."""
    text = pd.Series(values, dtype=object).fillna("").astype(str)
    numbers = to_numbers(text)
    return squeezed(text).mask(numbers.notna(), numbers.astype(str))


def known_lengths(effort: pd.DataFrame, speed_kn: float | None) -> pd.Series:
    speed = effort["speed_kn"].fillna(speed_kn or float("nan"))
    return effort["length_nm"].fillna(effort["duration_h"] * speed)


def leg_lengths(survey: Survey, effort: pd.DataFrame, settings: Settings) -> pd.Series:
    lengths = known_lengths(effort, settings.speed_kn)
    if lengths.isna().any():
        raise missing_speed(survey, lengths.index[lengths.isna()])
    return lengths


def missing_speed(survey: Survey, rows: pd.Series | pd.Index) -> InputError:
    """`rows` are of the effort, if there is any."""
    table = "sightings" if survey.effort is None else "effort"
    source = survey.sources[table]
    cure = "Give it in knots, or set speed_kn for all that have none (--set speed_kn=10)."
    if not any("speedkn" in h.read or "speedkmh" in h.read for h in survey.headers.values()):
        fault = "It has no column speed_kn, and the ship's speed is needed."
        return InputError(Problem(source, fault, survey.hint("speed_kn", table, "strata") + cure))
    fault = "The ship's speed is needed."
    problems = (Problem(source, fault, cure, int(row), "speed_kn", "") for row in rows.unique())
    return InputError(*problems)
