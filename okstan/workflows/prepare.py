"""From a survey and settings to models: all that is known before Stan runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from okstan.common.messages import InputError, Problem, Remarks, counted
from okstan.estimate.calibrated import Calibrator
from okstan.estimate.sampling import check_settings
from okstan.methods import choose_method, setting_names, settings_of, stated_settings
from okstan.methods.interface import Method
from okstan.model.base import Model
from okstan.prepare.accounting import Accounting
from okstan.prepare.effort import check_rules
from okstan.prepare.idcr import with_idcr_conditions
from okstan.prepare.matching import doubt_missed, with_matches
from okstan.prepare.overlaps import warn_of_overlaps
from okstan.prepare.sample import FEW_SCHOOLS, require_spread
from okstan.prepare.unused import name_unused
from okstan.read.effort_slips import doubt_effort
from okstan.read.options import Options
from okstan.read.reading import Source, read_survey
from okstan.read.slips import doubt_sightings
from okstan.read.survey import Survey


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that is known before Stan runs."""

    survey: Survey
    method: Method[Any]
    settings: Any  # of the method's own kind
    models: list[Model]  # one for each set
    dropped: pd.DataFrame
    remarks: Remarks  # on the survey as a whole
    tables: dict[str, pd.DataFrame]
    calibrators: list[Calibrator]  # one for each set, or none
    accounting: Accounting

    @property
    def n_schools(self) -> int:
        return sum(len(model.sample.schools) for model in self.models)

    @property
    def reasons(self) -> dict[str, int]:
        return {reason: int(n) for reason, n in self.dropped["reason"].value_counts().items()}

    def label(self, model: Model) -> str:
        return f"Set {model.sample.name}: " if len(self.models) > 1 else ""

    def all_remarks(self) -> Remarks:
        remarks = Remarks()
        for model in self.models:
            remarks.absorb(model.sample.remarks, self.label(model))
        remarks.absorb(self.remarks)
        return remarks


def as_survey(survey: Survey | Source, given: Mapping[str, Any]) -> Survey:
    if not isinstance(survey, Survey):
        return read_survey(survey, settings=given)
    for key, value in Options.of({}, given).values.items():
        if key != "preset" and survey.reading.get(key) != value:
            fault, cure = "The survey has been read without it.", "Give it to read_survey."
            raise InputError(Problem(f"Setting {key}", fault, cure))
    return survey


def prepare(
    survey: Survey,
    method: str,
    given: Mapping[str, Any],
    bayes: bool = False,
    calibrate: bool = False,
) -> Prepared:
    chosen, remarks = choose_method(method), Remarks()
    defaults = {**chosen.defaults, **({"priors": "weak"} if bayes else {})}
    settings = settings_of(chosen, defaults, survey.settings, given, survey.units.distance, remarks)
    if settings.preset == "idcr":
        defaults |= chosen.idcr_defaults
        if survey.sightings["species"].isna().all():
            remarks.note(
                "species-assumed",
                "There is no column species, so every record counts as a minke whale.",
            )
            defaults.pop("species", None)
        settings = settings_of(
            chosen, defaults, survey.settings, given, survey.units.distance, remarks
        )
        survey = with_idcr_conditions(survey, remarks)
    survey = chosen.adapt(survey, settings, remarks)
    remarks.absorb(survey.remarks)
    doubt_sightings(survey, remarks, bool(getattr(settings, "cutpoints", None)))
    check_rules(survey, settings, remarks)
    if bayes:
        check_settings(settings, remarks)
        chosen.check_sampling(settings)
    tables = {}
    if settings.duplicates == "auto" and not chosen.matches_tracks:
        survey, tables["matches"] = with_matches(survey, settings, remarks)
    made = chosen.prepare(survey, settings, remarks)
    if not chosen.matches_tracks:
        doubt_missed(survey, settings, remarks)
    doubt_effort(survey, settings.speed_kn, "speed_kn" in made.uses, remarks)
    for sample in made.samples:
        require_spread(sample)
        warn_of_overlaps(sample)
    models = [chosen.model(sample, made.settings) for sample in made.samples]
    calibrators = [chosen.calibrator(s, made.settings) for s in made.samples if calibrate]
    if getattr(settings, "assume", None) and not calibrate:
        remarks.note("setting-not-used", "The settings assume.* are used only by --calibrate.")
    uses = made.uses | ({"estimation_experiment"} if calibrate else set())
    name_unused(survey, uses, made.settings, setting_names(), remarks)
    for model in models:
        if (n := len(model.sample.schools)) < FEW_SCHOOLS:
            model.sample.remarks.warn(
                "few-schools", f"With only {counted(n, 'school')}, the estimates are rough."
            )
    tables |= made.tables
    dropped = made.dropped
    if (off := survey.off_effort) is not None and len(off):
        dropped = pd.concat([dropped, off.assign(rows=off.index.astype(str))]).sort_index()
    stated = stated_settings(chosen, survey.settings, given)
    accounting = Accounting.of(made.samples, dropped, settings.speed_kn, "truncation" in stated)
    accounting.warn(remarks, {})
    return Prepared(
        survey, chosen, made.settings, models, dropped, remarks, tables, calibrators, accounting
    )
