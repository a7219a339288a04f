"""The command line. Each command imports what it needs, so that --help is quick."""

import gc
import io
import os
import sys
from typing import Any

import click

from okstan import __version__
from okstan.cli import estimates, fits, simulations
from okstan.cli.options import BAD_INPUT, ENGINE_FAILED
from okstan.common.memory import lacks_memory, out_of_memory
from okstan.common.messages import EngineError, InputError, counted

COMMANDS = [
    command
    for module in (fits, estimates, simulations)
    for command in vars(module).values()
    if isinstance(command, click.Command)
]


class Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # its code page may lack a label's letters
                stream.reconfigure(errors="replace")
        return super().main(*args, **options)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except InputError as error:
            n = len(error.messages)
            click.echo(
                f"Error: {error}" if n == 1 else f"{counted(n, 'problem')}:\n{error}", err=True
            )
            sys.exit(BAD_INPUT)
        except Exception as error:
            if lacks_memory(error):
                click.echo(f"Error: {out_of_memory(error)}", err=True)
            elif isinstance(error, EngineError):
                click.echo(f"Error: {error}\nTry the other engine, with --engine.", err=True)
            else:
                raise
            sys.exit(ENGINE_FAILED)


@click.group(
    cls=Commands, commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="okstan")
def main() -> None:
    """Whale abundance from ship surveys, without assuming that g(0) is 1.

    Exit status: 0 done, 1 no memory or Stan failed, 2 bad input, 3 the fit did not converge.
    """


def run() -> None:
    """As a process of its own, which can be set up to start and end quickly."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle ones would spin on Stan's cores
    gc.set_threshold(200_000)  # the imports make that many objects, and free none
    try:
        main()
    finally:
        gc.freeze()
