"""The `[run]` table of a file, as keywords of `minimize`."""

import builtins
import dataclasses
import pkgutil
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from peanopt._core.errors import suggest
from peanopt._formats.toml import Section
from peanopt._journal.options import Journal
from peanopt._run.noise.arguments import read_noise
from peanopt._searches.methods import _BY_NAME, method_named


def read_settings(
    run: Section, *, without: Collection[str] = (), also: Collection[str] = ()
) -> dict[str, Any]:
    """The keywords that `run` gives. Those named in `without` are refused as unknown.

    `journal` becomes a `Journal`. Paths are taken relative to the file. Keys in `also` are passed
    on as they are.
    """
    run.only(*(key for key in _READERS if key not in without), *also)
    return {key: _READERS.get(key, Section.get)(run, key) for key in run}


def identified(settings: dict[str, Any], problem_id: str) -> dict[str, Any]:
    """The settings, with this `problem_id` for a journal that names none of its own."""
    journal = settings.get("journal")
    if journal is None or journal.problem_id is not None:
        return settings
    return settings | {"journal": dataclasses.replace(journal, problem_id=problem_id)}


def read_method(section: Section, key: str | int) -> Any:
    """A method's name, or a table of its `name` and fields."""
    if isinstance(section.get(key), dict):
        fields = section.table(key)
        name = fields.text("name")
    else:
        fields, name = section.table("", {}), section.text(key)
    kind: Any = method_named(name)
    if kind is None:
        raise section.error(f"there is no method {name!r}. {suggest(name, _BY_NAME)}", key)
    fields.only("name", *(field.name for field in dataclasses.fields(kind)))
    with section.checking(key):
        return kind(**{field: _field(fields, field) for field in fields if field != "name"})


def _field(fields: Section, key: str) -> Any:
    if key == "methods" and isinstance(fields.get(key), list):
        methods = fields.array(key)
        return [read_method(methods, place) for place in methods]
    return read_method(fields, key) if key in ("search", "local", "methods") else fields.get(key)


def _journal(run: Section, key: str) -> Journal:
    if not isinstance(run.get(key), dict):
        return Journal(run.path(key))
    table = run.table(key)
    table.only("path", "problem_id", "retry_failed")
    return Journal(
        table.path("path"), table.text("problem_id", None), table.flag("retry_failed", False)
    )


def _prior(run: Section, key: str) -> Path:
    if not (path := run.path(key)).is_file():
        raise run.error(f"there is no journal or table {path}", key)
    return path


def _workers(run: Section, key: str) -> int:
    if (count := run.whole(key, at_least=-1)) == 0:
        raise run.error("it must be at least 1, or -1 for every core; got 0", key)
    return count


def _executor(run: Section, key: str) -> str:
    if (name := run.text(key)) not in ("processes", "threads"):
        raise run.error(
            f'must be "processes" or "threads"; got {name!r}. For a cluster, start peanopt with '
            "mpiexec or give it --scheduler",
            key,
        )
    return name


def _maximize(run: Section, key: str) -> bool | list[bool]:
    if not isinstance(run.get(key), list):
        return run.flag(key)
    flags = run.array(key)
    return [flags.flag(place) for place in flags]


def _noise(run: Section, key: str) -> bool | float:
    with run.checking(key):
        return read_noise(run.get(key))


def _target(run: Section, key: str) -> float | list[float]:
    if not isinstance(run.get(key), list):
        return run.number(key)
    values = run.array(key)
    return [values.number(place) for place in values]


def _catch(run: Section, key: str) -> tuple[type[Exception], ...]:
    given = run.get(key)
    kinds = []
    for name in given if isinstance(given, list) else [given]:
        kind = getattr(builtins, str(name), None)
        if kind is None:
            with suppress(ImportError, AttributeError, ValueError):
                kind = pkgutil.resolve_name(str(name))
        if not (isinstance(kind, type) and issubclass(kind, Exception)):
            raise run.error(
                f'{name!r} is no exception type: write one such as "ValueError" or '
                '"numpy.linalg.LinAlgError"',
                key,
            )
        kinds.append(kind)
    return tuple(kinds)


_COUNT, _SECONDS = partial(Section.whole, at_least=1), partial(Section.number, above=0)
_READERS: dict[str, Callable[[Section, str], Any]] = {
    "maxfev": _COUNT,
    "maxtime": _SECONDS,
    "target": _target,
    "patience": _COUNT,
    "method": read_method,
    "maximize": _maximize,
    "n_constraints": Section.whole,
    "n_equalities": Section.whole,
    "noise": _noise,
    "x0": Section.get,
    "prior": _prior,
    "journal": _journal,
    "workers": _workers,
    "executor": _executor,
    "asynchronous": Section.flag,
    "batch_size": _COUNT,
    "vectorized": Section.flag,
    "timeout": _SECONDS,
    "retries": Section.whole,
    "catch": _catch,
    "progress": Section.flag,
}
RUN_KEYS = tuple(_READERS)
