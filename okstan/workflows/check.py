"""What a fit would make of a survey, without running Stan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from okstan.present.checking import check_summary
from okstan.workflows.prepare import as_survey, prepare


def check(survey: Path, method: str, given: Mapping[str, Any]) -> str:
    prepared = prepare(as_survey(survey, given), method, given)
    samples = [model.sample for model in prepared.models]
    return check_summary(
        samples,
        prepared.dropped,
        prepared.accounting.table(),
        prepared.all_remarks(),
        prepared.settings.speed_kn,
    )
