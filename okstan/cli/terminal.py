"""Progress on standard error: a spinner or a bar on a terminal, and plain lines elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from okstan.common.messages import Step


@contextmanager
def show_progress() -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield _lines()
        return
    from rich import progress
    from rich.console import Console
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    class Bar(progress.ProgressColumn):
        def render(self, task: progress.Task) -> ProgressBar | Text:
            done = task.fields.get("done")
            return Text() if done is None else ProgressBar(1, done, width=24)

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (progress.SpinnerColumn(), progress.TimeElapsedColumn(), text, Bar())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as live:
        task = live.add_task("", total=None)
        yield lambda step: live.update(
            task, description=_worded(step, 100), done=getattr(step, "done", None)
        )


def _lines() -> Callable[[str], None]:
    last = ""

    def say(step: str) -> None:
        nonlocal last
        if (text := _worded(step, 5)) != last:
            click.echo(f"{text}...", err=True)
        last = text

    return say


def _worded(step: str, parts: int) -> str:
    return f"{step}: {int(parts * step.done) / parts:.0%}" if isinstance(step, Step) else step
