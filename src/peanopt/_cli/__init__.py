"""The command line. Each command is in the module of its name, which is imported when needed."""

import importlib
import io
import sys
from typing import Any

import click

import peanopt
from peanopt._cli.output import reported, safe_streams

_COMMANDS = ("run", "check", "ask", "tell", "kinetics", "show", "explain", "report", "bench")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)

    def main(self, *arguments: Any, **options: Any) -> Any:
        with safe_streams():
            return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
            sys.stdout.reconfigure(errors="backslashreplace")
        with reported():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(peanopt.__version__, message="peanopt %(version)s")
def main() -> None:
    """Find the global minimum of an expensive program or function.

    \b
    Examples:
      peanopt run problem.toml --workers 4
      peanopt check problem.toml
      peanopt ask lab.toml -n 6 -o monday.csv
      peanopt kinetics model.toml
      peanopt show study.db --csv trials.csv
      peanopt explain study.db
      peanopt report study.db -o report.html

    \b
    Exit codes:
      0    done
      1    no trial was feasible
      2    a mistake in a file or an argument
      3    a Python function raised, the journal could not be written, or the machine failed
      130  interrupted
    """
