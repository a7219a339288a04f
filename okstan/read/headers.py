"""Headers: which ones okstan knows, in any case and spacing, and which row holds them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from okstan.common.units import ANGLE, AREA, LENGTH, SPEED
from okstan.read.unit_names import KINDS, unit_spelt

TITLE_ROWS = 50  # at most
_LENGTHS = "length radial perpendicular forward effort esw true_radial recorded_radial"
QUANTITIES = dict.fromkeys(_LENGTHS.split(), LENGTH) | {"area": AREA, "speed": SPEED}
QUANTITIES |= dict.fromkeys(["angle", "true_angle", "recorded_angle"], ANGLE)
QUANTITIES |= {"time": {"s": 1.0}, "eye_height": {"m": 1.0}}
_NUMBERS = (
    "size beaufort recorded_size true_size distance effort area abundance cv correlation schools "
    "mean_size cv_encounter cv_esw cv_size"
)
_OTHERS = (
    "stratum season region set leg transect start end mode vessel clock platforms school platform "
    "time confirmed duplicate species track block counted region.label sample.label object year "
    "block_1 block_2 animal"
)


@lru_cache(4096)
def key_of(text: str) -> str:
    """A header without its case, spacing and brackets: `Area (km²)` is areakm2."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("°", "deg")
    return re.sub(r"[\s_.,:/^()\[\]-]", "", plain)


def exactly(header: str) -> str:
    """Of two headers with one key, that which is okstan's own by this is the one meant."""
    return re.sub(r"\s+", "_", header.lower())


@lru_cache(4096)
def standard(header: str) -> str:
    """Its key, with the unit as okstan spells it: `Speed in knots` is speedkn."""
    found = quantity_of(header)
    return key_of("".join(found) if found else header)


@lru_cache(4096)
def quantity_of(header: str) -> tuple[str, str] | None:
    """The stem and the unit, if it is one of okstan's quantities."""
    key = key_of(header)
    for stem, units in QUANTITIES.items():
        if key.startswith(key_of(stem)):
            unit = unit_spelt(key.removeprefix(key_of(stem)).removeprefix("in"))
            if unit in units:
                return stem, unit
    return None


def words_of(header: str) -> list[str]:
    """`GroupSize (n/km²)` has group, size, n and km2."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W_]+", text.casefold().replace("°", " deg "))


def other_unit(header: str, unit: str) -> str | None:
    """The unit that anyone's header names, if that is of this unit's kind and is not this one."""
    words, found = words_of(header), list[str]()
    while words:  # the longest phrase first, so that `n.m.` is not metres
        phrases = ((n, unit_spelt("".join(words[:n]))) for n in range(min(4, len(words)), 0, -1))
        n, named = next(((n, named) for n, named in phrases if named), (1, None))
        if glued := not named and re.search(r"(km|nmi?)2?$", words[0]):
            named = unit_spelt(glued[0])
        if named and (named != "m" or n == len(words) or len(words[0]) > 1):
            found.append(f"{named}2" if unit in AREA and f"{named}2" in AREA else named)
        words = words[n:]
    kind = next(kind for kind in KINDS if unit in kind)
    if unit == "nm" and "miles" in found:  # at sea, they may well be nautical
        return None
    return None if unit in found else next((named for named in found if named in kind), None)


NUMERIC = {key_of(stem + unit) for stem, units in QUANTITIES.items() for unit in units}
NUMERIC |= {key_of(name) for name in _NUMBERS.split()}
LABELS = {key_of(name) for name in _OTHERS.split()}
KNOWN = NUMERIC | LABELS
# With those that only one method reads.
NAMES = [
    *_NUMBERS.split(),
    *_OTHERS.split(),
    *(f"{s}_{u}" for s in QUANTITIES for u in QUANTITIES[s]),
]
NAMES += ["activity", "trackline", "sector", "side", "observer", "detected", "weather", "glare"]
NAMES += [f"{axis}{end}" for axis in ("lat", "lon") for end in ("", "_start", "_end")]
NAMES += ["date", "reticle", "reticle_rad"]
NAMES += ["stock", "team", "team_A", "team_B", *(f"ice_edge_{unit}" for unit in LENGTH)]


def header_row(rows: list[list[str]], own: Iterable[str]) -> tuple[int, int]:
    """The place of the first row with the most known headers, and their number."""
    known = KNOWN | {key_of(header) for header in own}
    filled = (i for i, row in enumerate(rows) if any(cell.strip() for cell in row))
    scores = {
        i: len(known & {key(cell) for cell in rows[i] for key in (key_of, standard)})
        for i, _ in zip(filled, range(TITLE_ROWS), strict=False)
    }
    return max(scores.items(), key=lambda item: item[1], default=(0, 0))
