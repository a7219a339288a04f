"""The largest input that okstan takes. Each is far above any real survey."""

from okstan.common.messages import InputError, Problem

MOST_BYTES = 200_000_000  # of a file, and five times that of a workbook once it is unpacked
MOST_SETTINGS_BYTES = 1_000_000
MOST_ROWS = 1_000_000
MOST_FIXES = 3_000_000  # the rows of a log
MOST_COLUMNS = 1_000
MOST_STRATA = 5_000
LARGEST_SCHOOL = 100_000


def require_at_most(source: str, found: int, most: int, things: str) -> None:
    if found > most:
        fault = f"It has more than {most:,} {things}, which is okstan's limit."
        raise InputError(Problem(source, fault, "Check that it is the right file, or split it."))
