"""The settings of the method mrds."""

from dataclasses import dataclass

from okstan.common.parsers import choice
from okstan.common.settings import setting
from okstan.methods.conventional.settings import CurveSettings


@dataclass(frozen=True, kw_only=True)
class MrdsSettings(CurveSettings):
    configuration: str | None = setting(
        None,
        choice("io", "trial"),
        "[`io`](mrds.md), or `trial`: observer 2 sets trials for observer 1",
    )
    independence: str | None = setting(
        None, choice("point", "full"), "Of the observers: `point` or `full`"
    )
