"""What okstan tells its user: errors that name a place and a cure, warnings and notes."""

import tomllib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from importlib import resources
from itertools import groupby
from typing import NamedTuple

MOST_LISTED = 12  # rows, or runs of rows, in one message


@dataclass(frozen=True)
class Problem:
    """One fault in the input. Rows count as in a spreadsheet: the header is row 1."""

    source: str
    fault: str
    cure: str
    row: int | None = None
    column: str | None = None
    value: object = field(default=None, hash=False)

    def __str__(self) -> str:
        place = self.source
        if self.row is not None:
            place += f", row {self.row}"
        if self.column is not None:
            place += f", column {self.column}"
        found = ""
        if self.value is not None:
            found = f"found '{self.value}'. " if self.value != "" else "found no value. "
        return f"{place}: {found}{self.fault} {self.cure}"


class InputError(ValueError):
    """The files, settings or arguments cannot be used. The message lists every problem found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @property
    def messages(self) -> list[str]:
        """One for each cause: its first row in full, and then its other rows."""
        causes: dict[tuple[object, ...], list[Problem]] = {}
        for p in self.problems:
            place = p.value if p.row is None else "rows"
            causes.setdefault((p.source, p.column, p.fault, p.cure, str(place)), []).append(p)
        return [f"{first}{_likewise(first, others)}" for first, *others in causes.values()]

    def __str__(self) -> str:
        return "\n".join(self.messages)


def _likewise(first: Problem, others: list[Problem]) -> str:
    values = {p.row: p.value for p in others if p.row is not None}
    if not values:
        return ""
    found = dict.fromkeys(f"'{value}'" for value in values.values() if value != first.value)
    also = f", with {listed(found)}" * bool(found)
    return f" Likewise in {counted(len(values), 'more row')}{also}: {listed_rows(values)}."


class EngineError(RuntimeError):
    """Stan could not be run."""


class Step(str):
    """A message of progress that also says what share of its step is done."""

    done: float

    def __new__(cls, text: str, done: float) -> "Step":
        step = super().__new__(cls, text)
        step.done = done
        return step


WARNING, NOTE = "warning", "note"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """What each code is about, by topic."""
    return tomllib.loads(resources.files(__package__).joinpath("catalogue.toml").read_text("utf-8"))


def as_markdown() -> str:
    return "".join(
        f"\n## {topic}\n\n| Code | Meaning |\n|---|---|\n"
        + "".join(f"| `{code}` | {meaning} |\n" for code, meaning in codes.items())
        for topic, codes in catalogue().items()
    )


class Message(NamedTuple):
    code: str  # in catalogue.toml
    level: str  # WARNING or NOTE
    text: str
    routine: bool = False  # a note that a fit's summary only counts


@dataclass
class Remarks:
    """Warnings are for the user to act on. Notes say what was assumed or left out.

    The program knows a message only by its code, so its words can change freely.
    """

    messages: list[Message] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        return [message.text for message in self.messages if message.level == WARNING]

    @property
    def notes(self) -> list[str]:
        return [message.text for message in self.messages if message.level == NOTE]

    @property
    def routine(self) -> list[str]:
        return [message.text for message in self.messages if message.routine]

    def warn(self, code: str, text: str, *, first: bool = False) -> None:
        self.add(Message(code, WARNING, text), first=first)

    def note(self, code: str, text: str, *, routine: bool = False) -> None:
        self.add(Message(code, NOTE, text, routine))

    def add(self, message: Message, *, first: bool = False) -> None:
        if not any(message.code in codes for codes in catalogue().values()):
            raise KeyError(f"The catalogue has no code {message.code}.")
        if message not in self.messages:
            self.messages.insert(0 if first else len(self.messages), message)

    def absorb(self, other: "Remarks", prefix: str = "") -> None:
        for message in other.messages:
            self.add(message._replace(text=prefix + message.text))

    def having(self, *codes: str) -> list[Message]:
        return [message for message in self.messages if message.code in codes]

    def withdraw(self, *codes: str) -> None:
        self.messages = [message for message in self.messages if message.code not in codes]

    def as_records(self) -> list[dict[str, str]]:
        """The list `messages` of run.json."""
        return [{"code": m.code, "level": m.level, "text": m.text} for m in self.messages]


def silent(_text: str) -> None:
    """For a caller who wants no word of progress."""


def prefixed(say: Callable[[str], None], label: str) -> Callable[[str], None]:
    return lambda text: say(
        Step(label + text, text.done) if isinstance(text, Step) else label + text
    )


def counted(n: int, noun: str) -> str:
    """'1 school' or '2,500 schools'."""
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def percent(share: float) -> str:
    """A part is never rounded to nothing, or to the whole."""
    if 0 < min(share, 1 - share) < 0.001:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def listed(items: Iterable[object], most: int = 8, between: str = ", ") -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return between.join(names[:most]) + rest


def in_words(items: Sequence[str]) -> str:
    """'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def listed_rows(rows: Iterable[int]) -> str:
    """'2, 5 to 9, 11'."""
    parts: list[range] = []
    for _, pairs in groupby(enumerate(sorted(set(rows))), lambda pair: pair[1] - pair[0]):
        run = [row for _, row in pairs]
        parts += [range(run[0], run[-1] + 1)] if len(run) > 2 else [range(r, r + 1) for r in run]
    shown = (f"{part[0]}" + f" to {part[-1]}" * (len(part) > 1) for part in parts[:MOST_LISTED])
    rest = sum(map(len, parts[MOST_LISTED:]))
    return ", ".join(shown) + f" and {rest:,} more" * bool(rest)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A cure for a name that is not among the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]}?"
    return f"Use one of: {listed(by_lower_case.values(), 20)}."
