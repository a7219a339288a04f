"""Headers: which ones okstan knows, in any case and spacing, and which row holds them."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from okstan.units import ANGLE, AREA, LENGTH, SPEED

TITLE_ROWS = 50  # at most
_LENGTHS = "length radial perpendicular forward effort esw true_radial recorded_radial"
QUANTITIES = dict.fromkeys(_LENGTHS.split(), LENGTH) | {"area": AREA, "speed": SPEED}
QUANTITIES |= dict.fromkeys(["angle", "true_angle", "recorded_angle"], ANGLE)
_NUMBERS = (
    "size beaufort recorded_size true_size distance effort area abundance cv correlation schools "
    "mean_size cv_encounter cv_esw cv_size"
)
_OTHERS = (
    "stratum season region set leg transect start end mode vessel clock platforms school platform "
    "time confirmed duplicate species track block counted region.label sample.label object year "
    "block_1 block_2"
)


@lru_cache(4096)
def key_of(text: str) -> str:
    """A header without its case, spacing and brackets: `Area (km²)` is areakm2."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("°", "deg")
    return re.sub(r"[\s_.,:/^()\[\]-]", "", plain)


def exactly(header: str) -> str:
    """Of two headers with one key, that which is okstan's own by this is the one meant."""
    return re.sub(r"\s+", "_", header.lower())


OTHER_NAMES = {
    "speedkn": "speed(knots?|kts?|kph|mph|ms)?",
    "size": "(school|group|cluster|pod)size",
}
NUMERIC = {key_of(stem + unit) for stem, units in QUANTITIES.items() for unit in units}
NUMERIC |= {key_of(name) for name in _NUMBERS.split()}
KNOWN = NUMERIC | {key_of(name) for name in _OTHERS.split()}
# With those that only one method reads.
NAMES = [
    *_NUMBERS.split(),
    *_OTHERS.split(),
    *(f"{s}_{u}" for s in QUANTITIES for u in QUANTITIES[s]),
]
NAMES += ["activity", "trackline", "sector", "side", "observer", "detected", "weather", "glare"]
NAMES += ["team", "team_A", "team_B", *(f"ice_edge_{unit}" for unit in LENGTH)]


def header_row(rows: list[list[str]], own: Iterable[str]) -> tuple[int, int]:
    """The place of the first row with the most known headers, and their number."""
    known = KNOWN | {key_of(header) for header in own}
    filled = (i for i, row in enumerate(rows) if any(cell.strip() for cell in row))
    scores = {
        i: len(known & {key_of(cell) for cell in rows[i]})
        for i, _ in zip(filled, range(TITLE_ROWS), strict=False)
    }
    return max(scores.items(), key=lambda item: item[1], default=(0, 0))


def meant(header: str, absent: Iterable[str]) -> str | None:
    """The column that an unknown header looks like: misspelt, or with no unit or a strange one."""
    names = {key_of(name): name for name in absent}
    close = get_close_matches(key_of(header), names, 1, 0.85)
    close += [key for key, other in OTHER_NAMES.items() if re.fullmatch(other, key_of(header))]
    return next((names[key] for key in close if key in names), None)
