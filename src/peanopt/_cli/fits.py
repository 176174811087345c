"""What the commands that make a fit share: profiles, and files of the residuals."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from peanopt._charts.drawing import file_formats, is_plot
from peanopt._cli.output import FILE, leading, warn_broken
from peanopt._core.errors import InputError, MachineFault, fix_for, suggest
from peanopt._core.files import refuse_foreign, writing
from peanopt._fitting.fit import Fit
from peanopt._formats.tables.writing import is_table_of_residuals, write_csv
from peanopt._formats.wording import text_table
from peanopt._run.result import Reason

_EVERY = "all"


@dataclass(frozen=True)
class Extras:
    profiles: tuple[str, ...]
    residuals: tuple[Path, ...]

    def check(self, names: list[str] | None) -> None:
        """Refuse now what would fail after the fit. Without `names`, the run is no fit."""
        if names is None:
            if self.profiles or self.residuals:
                raise InputError('--profile and --residuals need fit = "..." in [objective]')
            return
        if name := next((one for one in self.profiles if one not in (*names, _EVERY)), None):
            raise InputError(
                f"--profile {name}: there is no such parameter. {suggest(name, names)}"
            )
        for path in self.residuals:
            check_output("--residuals", path, tables=True)

    def of(self, fit: Fit) -> tuple[str, dict[str, Any]]:
        """Write the files. Returns the text of the profiles, and the fit's keys for JSON."""
        facts = fit._facts()
        if not (fit.success and leading()):
            return "", facts
        for path in self.residuals:
            table = path.suffix.lower() == ".csv"
            saved(
                path,
                (lambda p: write_csv(fit.residual_table(), p)) if table else fit.plot_residuals,
            )
        if not self.profiles or fit.reason is Reason.INTERRUPTED:
            return "", facts
        every = _EVERY in self.profiles and _EVERY not in fit.x
        rows, found = [["profile", "95% interval"]], dict[str, Any]()
        for name in fit.x if every else self.profiles:
            try:
                one = fit.profile(name)
            except ValueError as error:
                rows.append([name, str(error)])
            except MachineFault as fault:
                warn_broken(str(fault))
                break
            except KeyboardInterrupt:  # The fit must still be printed.
                rows.append([name, "interrupted"])
                break
            else:
                rows.append([name, repr(one)])
                found[name] = {"low": one.low, "high": one.high, "limited": one.limited}
        return f"\n\n{text_table(rows)}", facts | {"profiles": found}


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command `extras`."""

    @click.option(
        "--profile",
        multiple=True,
        metavar="NAME",
        help="A fitted parameter's 95% profile-likelihood interval. Repeat it, or say all.",
    )
    @click.option(
        "--residuals",
        type=FILE,
        multiple=True,
        help="Write a fit's residuals as CSV, or draw them as PNG, SVG or PDF.",
    )
    @functools.wraps(command)
    def call(profile: tuple[str, ...], residuals: tuple[Path, ...], **others: Any) -> Any:
        return command(extras=Extras(profile, tuple(p.absolute() for p in residuals)), **others)

    return call


def check_output(option: str, path: Path, *, tables: bool = False) -> None:
    if not (tables and path.suffix.lower() == ".csv"):
        try:
            formats = file_formats()
        except ImportError as error:
            raise InputError(str(error)) from None
        if path.suffix[1:].lower() not in formats:
            endings = ".csv, .png, .svg or .pdf" if tables else ".png, .svg or .pdf"
            raise InputError(f"{option} {path}: end the name with {endings}")
    if not os.access(path.absolute().parent, os.W_OK):
        raise InputError(f"{option} {path}: its folder does not exist, or cannot be written")
    with writing(path):
        _refuse_foreign(path)


def _refuse_foreign(path: Path) -> None:
    if path.suffix.lower() == ".csv":
        refuse_foreign(path, "a table of residuals", is_table_of_residuals)
    else:
        refuse_foreign(path, "a plot", is_plot)


def saved(path: Path, write: Callable[[Path], Any], *, needed: bool = True) -> None:
    """Unless the file is `needed`, only a fault of the machine changes the exit code."""
    try:
        _refuse_foreign(path)  # It may have appeared during the fit.
        write(path)
    except (OSError, ValueError) as error:  # The parameters must still be printed.
        why = getattr(error, "strerror", None) or str(error)
        if needed or fix_for(error):
            warn_broken(". ".join(filter(None, [f"cannot write {path}: {why}", fix_for(error)])))
        else:
            click.echo(f"Cannot draw {path}: {why}", err=True)
