"""What okstan tells its user: errors that name a place and a cure, warnings and notes."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

SHOWN_PER_FAULT = 10


@dataclass(frozen=True)
class Problem:
    """One fault in the input. Rows count as in a spreadsheet: the header is row 1."""

    source: str
    fault: str
    cure: str
    row: int | None = None
    column: str | None = None
    value: object = None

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

    def __str__(self) -> str:
        lines = []
        counts: Counter[tuple[str, str | None, str]] = Counter()
        for problem in self.problems:
            kind = (problem.source, problem.column, problem.fault)
            counts[kind] += 1
            if counts[kind] <= SHOWN_PER_FAULT:
                lines.append(str(problem))
        for (source, column, fault), count in counts.items():
            if count > SHOWN_PER_FAULT:
                more = counted(count - SHOWN_PER_FAULT, "more row")
                place = source if column is None else f"{source}, column {column}"
                lines.append(f"{place}: {more} with this fault. {fault}")
        return "\n".join(lines)


class EngineError(RuntimeError):
    """Stan could not be run."""


class Step(str):
    """A message of progress that also says what share of its step is done."""

    done: float

    def __new__(cls, text: str, done: float) -> "Step":
        step = super().__new__(cls, text)
        step.done = done
        return step


@dataclass
class Remarks:
    """Warnings cast doubt on a result. Notes say what was assumed or left out."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def absorb(self, other: "Remarks", prefix: str = "") -> None:
        for sentence in other.warnings:
            self.warn(prefix + sentence)
        for sentence in other.notes:
            self.note(prefix + sentence)


def prefixed(say: Callable[[str], None], label: str) -> Callable[[str], None]:
    return lambda text: say(
        Step(label + text, text.done) if isinstance(text, Step) else label + text
    )


def counted(n: int, noun: str) -> str:
    """'1 school' or '2,500 schools'."""
    return f"{n:,} {noun}" + ("" if n == 1 else "s")


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A cure for a name that is not among the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]}?"
    return f"Use one of: {listed(by_lower_case.values(), 20)}."
