"""The settings of the conventional methods."""

from collections.abc import Iterator
from dataclasses import MISSING, dataclass
from functools import partial
from itertools import pairwise
from typing import Any

from okstan.common.messages import Problem, counted
from okstan.common.parsers import Parser, choice, distance, labels, whole
from okstan.common.settings import TRUNCATION, Settings, WithOutsideG0, setting
from okstan.common.units import AREA, LENGTH


def with_short_names(short: dict[str, str], *options: str) -> Parser:
    """Distance's will do."""
    return lambda value: choice(*options)(short.get(str(value).strip().lower(), value))


KEYS = {"hr": "hazard-rate", "hn": "half-normal", "unif": "uniform"}


def _is_none(value: Any) -> bool:
    return str(value).strip().lower() in ("none", "null", "0", "")


def orders(value: Any) -> str | None:
    if _is_none(value):
        return None
    found = [whole(1, 20)(order) for order in labels(value)]
    if len(set(found)) < len(found):
        raise ValueError("Give each order once, such as 2,3.")
    return ",".join(map(str, found))


def cutpoints(value: Any) -> str | None:
    if _is_none(value):
        return None
    found = [distance(edge, zero=True) for edge in labels(value)]
    if len(found) < 3 or any(a.number >= b.number for a, b in pairwise(found)):
        raise ValueError("Give three or more that rise, such as 0,10,20,40.")
    if len({edge.unit for edge in found} - {None}) > 1:
        raise ValueError("Give them in one unit.")
    return ",".join(labels(value))


def flatfile_units(value: Any) -> str:
    found = [unit.lower() for unit in labels(value)]
    if not 1 <= len(found) <= 3 or any(
        u not in known for u, known in zip(found, (LENGTH, LENGTH, AREA), strict=False)
    ):
        raise ValueError(
            f"Give those of distance and effort ({', '.join(LENGTH)}) and of area "
            f"({', '.join(AREA)}), such as m,km,ha."
        )
    return ",".join(found)


def unsupported(what: str) -> Parser:
    def parser(value: Any) -> None:
        if not _is_none(value):
            raise ValueError(
                f"{what} are not for this method. Remove it, or use --method distance."
            )

    return parser


@dataclass(frozen=True, kw_only=True)
class KeySettings(Settings):
    key: str | None = setting(
        None,
        with_short_names(KEYS, "hazard-rate", "half-normal"),
        "`hazard-rate` (`hr`) or `half-normal` (`hn`)",
    )
    units: str | None = setting(
        None,
        flatfile_units,
        "Of a [flatfile](distance.md#the-flatfile)'s distance, effort and area, such as `m,km,ha`",
    )
    adjustment: str | None = setting(None, unsupported("Adjustment terms"))
    order: str | None = setting(None, unsupported("Adjustment terms"))
    nadj: int | None = setting(None, unsupported("Adjustment terms"))
    cutpoints: str | None = setting(None, unsupported("Binned distances"))


def series(value: Any) -> str | None:
    return None if _is_none(value) else choice("none", "cos", "herm", "poly")(value)


def count_of_terms(value: Any) -> int | None:
    return None if str(value).strip().lower() in ("none", "null", "") else whole(0, 10)(value)


@dataclass(frozen=True, kw_only=True)
class CurveSettings(KeySettings):
    """Those of Distance's ds(), which mrds shares."""

    truncation: float = setting(
        MISSING,
        partial(distance, shares=True),
        f"{TRUNCATION}. Or the share to drop, such as `5%`",
        is_distance=True,
    )
    truncation_share: float | None = None  # of the sightings, until they give the distance
    left_truncation: float | None = setting(
        None, partial(distance, zero=True), "The smallest perpendicular distance", is_distance=True
    )
    key: str | None = setting(
        None,
        with_short_names(KEYS, *KEYS.values()),
        "`hazard-rate`, `half-normal` or `uniform`; or `hr`, `hn`, `unif`",
    )
    adjustment: str | None = setting(
        None, series, "[A series](distance.md#adjustment-terms): `cos`, `herm` or `poly`"
    )
    order: str | None = setting(None, orders, "The orders of its terms, such as `2,3`", "by AIC")
    nadj: int | None = setting(None, count_of_terms, "Or their number", "by AIC")
    monotonicity: str | None = setting(
        None,
        with_short_names({"false": "none", "true": "strict"}, "strict", "weak", "none"),
        "With adjustments: `strict`, `weak` or `none`",
        "`strict`",
    )
    cutpoints: str | None = setting(
        None, cutpoints, "The edges of [bins](distance.md#bins), such as `0,10,20,40`"
    )
    er_method: int | None = setting(None, whole(0, 2), "As in Distance: `2`, `1` or `0`")

    def contradictions(self) -> Iterator[Problem]:
        if self.adjustment is None and (self.order or self.nadj):
            fault, cure = "It needs a series.", "Set adjustment to cos, herm or poly."
            yield Problem(f"Setting {'order' if self.order else 'nadj'}", fault, cure)
        elif self.order and self.nadj not in (None, n := len(labels(self.order))):
            fault = f"order = {self.order} names {counted(n, 'term')}, but nadj is {self.nadj}."
            yield Problem("Settings order and nadj", fault, "Remove one of the two.")


@dataclass(frozen=True, kw_only=True)
class DistanceSettings(CurveSettings, WithOutsideG0):
    pass
