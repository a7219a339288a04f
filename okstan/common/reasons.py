"""Why effort, records or area are left out of an estimate, and how much may be without a warning.

These are the steps of accounting.csv, and the reasons in schools.csv. Some are followed there by a
distance or a name.
"""

from typing import NamedTuple

IN_THE_FILES, IN_THE_ESTIMATE = "in the files", "in the estimate"

# Of a log's effort, or of its sightings.
OFF_EFFORT, OUTSIDE_STRATA, IN_A_GAP = "off effort", "outside every stratum", "in a gap of the log"
TOO_SHORT = "too short to be a leg"
OF_A_LOG = (OFF_EFFORT, OUTSIDE_STRATA, IN_A_GAP, TOO_SHORT)

# Of legs, and so of their records.
ACTIVITY_BH = "activity BH"
NOT_CHOSEN = "not chosen by abundance_effort"
NO_VALUE = "no value for abundance_effort"
CLOSING_MODE = "closing mode"
NOT_BOTH = "A and B were not searching independently"
NOT_IN_TOTAL = "in a stratum that the total does not cover"

# Of records.
IO_TRACKING = "IO tracking in closing mode, 1987/88"
LATER_RECORD = "a later record from the same platform"
LATER_SURFACING = "a later surfacing of its track"
OTHER_SPECIES, NO_SPECIES = "another species", "no species"
NO_POSITION, NO_FORWARD_DISTANCE = "no position", "no forward distance"
BEHIND_ABEAM = "behind abeam"
TRUNCATED, LEFT_TRUNCATED = "beyond the truncation distance", "within the left truncation"
FIRST_SEEN = "first seen"  # outside the sector of the Norwegian method
SECOND_OBSERVER, NOT_DETECTED = "observer 2", "not detected"
SEEN_BY_NEITHER = "detected by neither observer"
PLATFORM_C = "platform C"
ONLY_A_TRIAL = "a trial that observer 1 missed"

# Of area.
NO_EFFORT, NO_EFFORT_COUNTS = "strata with no effort", "strata whose effort is all left out"
OUTSIDE_BLOCKS, NOT_COUNTED = "outside every block", "in blocks that are not counted"
SURVEYED_AGAIN = "outside the blocks, where its region is counted in another season"
ADDED_BY_BLOCKS = "added by blocks that are larger than their strata"

# The user asks for these, by a setting, a column or the choice of method. Or they have a warning
# of their own.
ASKED_FOR: tuple[str, ...] = (ACTIVITY_BH, NOT_CHOSEN, NOT_IN_TOTAL, IO_TRACKING, LATER_RECORD)
ASKED_FOR += (LATER_SURFACING, OTHER_SPECIES, LEFT_TRUNCATED, SECOND_OBSERVER, SURVEYED_AGAIN)
ASKED_FOR += (NOT_DETECTED, PLATFORM_C, ONLY_A_TRIAL, NOT_COUNTED, ADDED_BY_BLOCKS, OUTSIDE_STRATA)


class Limit(NamedTuple):
    """The largest share that a step may remove without a warning, and what to do about more."""

    share: float
    cure: str


MUCH = 0.1
MOST_TRUNCATED = 0.5  # even if the user has set the distance
LIMITS = {
    OFF_EFFORT: Limit(1 / 3, "Check that the sightings and the log keep one clock."),
    IN_A_GAP: Limit(MUCH, "Add the fixes that are missing."),
    NO_VALUE: Limit(0, "Fill in that column."),
    CLOSING_MODE: Limit(2 / 3, 'If it should count, set abundance_effort.mode = "IO,PS,CL,SSV".'),
    NOT_BOTH: Limit(2 / 3, "Check the columns mode and platforms, or use another method."),
    NO_SPECIES: Limit(0, "Give their species."),
    NO_POSITION: Limit(0, "Give their distances."),
    BEHIND_ABEAM: Limit(MUCH, "Check that the angles are measured from the bow."),
    TRUNCATED: Limit(1 / 3, "Check the setting truncation, and the unit of the distances."),
    FIRST_SEEN: Limit(MOST_TRUNCATED, "Check the setting truncation, and the distances' unit."),
    SEEN_BY_NEITHER: Limit(0, "Check the column detected."),
    NO_EFFORT: Limit(0, "They have no estimate, and are in no total."),
    NO_EFFORT_COUNTS: Limit(0, "They have no estimate, and are in no total. See accounting.csv."),
    OUTSIDE_BLOCKS: Limit(
        MUCH,
        "The total is that of the counted blocks. For a figure of a small area beside the total of "
        "the strata, write no in the column counted of the blocks.",
    ),
}


def limit_of(step: str) -> Limit:
    own = (LIMITS[words] for words in sorted(LIMITS, reverse=True) if step.startswith(words))
    return next(own, Limit(MUCH, "Check those rows."))
