"""A flatfile's numbers in nautical miles. The file does not state its units, so a setting does."""

from dataclasses import replace

from okstan.common.messages import InputError, Problem, Remarks
from okstan.common.units import AREA, LENGTH, Units
from okstan.read.headers import other_unit
from okstan.read.survey import Survey


def with_units(survey: Survey, given: str | None, remarks: Remarks) -> Survey:
    source = survey.sources["sightings"]
    if survey.flatfile is None:
        if given is not None:
            fault = "It is for a flatfile, and this survey's headers give their own units."
            raise InputError(Problem("Setting units", fault, "Remove it.", value=given))
        return survey

    names = given.split(",") if given else []
    needed = 1 if survey.effort is None else 2 if survey.density_only else 3
    if not names and needed == 1:
        remarks.warn(
            "units-assumed", "The setting units is not given, so the distances are labelled nm."
        )
    elif len(names) < needed:
        cure = "Give those of distance, Effort and Area, as in --set units=m,km,km2."
        raise InputError(Problem(source, "A flatfile does not state its units.", cure))
    units = Units(*names)
    _require_as_captioned(survey, names)
    if len(names) == 2:
        units = replace(units, area="nm2" if units.effort == "nm" else "km2")
    scaled = {
        name: table.assign(**{column: table[column] * factor})
        for name, column, factor in (
            ("sightings", "perpendicular_nm", LENGTH[units.distance]),
            ("effort", "length_nm", LENGTH[units.effort]),
            ("strata", "area_nm2", AREA[units.area]),
        )
        if (table := getattr(survey, name)) is not None
    }
    return replace(survey, units=units, **scaled)


def _require_as_captioned(survey: Survey, names: list[str]) -> None:
    """A header of the user's own, such as `Distance (m)`, may name a unit."""
    problems = [
        Problem(
            survey.sources["sightings"],
            f"It is in {named}, but the setting units takes it as {unit}.",
            "Correct the setting, whose order is distance, effort and area.",
            column=caption.strip(),
        )
        for caption, unit in zip(survey.captions.values(), names, strict=False)
        if (named := other_unit(caption, unit))
    ]
    if problems:
        raise InputError(*problems)
