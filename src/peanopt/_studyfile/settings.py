"""What problem files and kinetics models share: the top table, and `[run]` as keywords."""

import builtins
import dataclasses
import os
import pkgutil
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from peanopt._core.errors import suggest
from peanopt._core.labelled import as_row
from peanopt._core.reals import as_real
from peanopt._formats.toml import Section, read_toml
from peanopt._journal.options import Journal, read_journal
from peanopt._journal.schema import locate
from peanopt._run.keywords import read_noise, read_workers
from peanopt._searches.methods import _BY_NAME, method_named


def read_source(source: object, what: str) -> Section:
    """The top table of a file, or of a dict with the same keys."""
    if isinstance(source, str | os.PathLike):
        return read_toml(source)
    if not isinstance(source, Mapping):
        raise TypeError(f"the {what} must be a file's path or a dict; got {source!r}")
    if not isinstance(run := source.get("run"), Mapping):
        return Section(as_in_file(source))
    objects = {key: run[key] for key in ("args", "prior") if run.get(key) is not None}
    top = as_in_file({**source, "run": {key: run[key] for key in run if key not in objects}})
    top["run"] |= objects
    return Section(top)


def as_in_file(value: Any) -> Any:
    """Python's values as a file would give them. A table of `data` stays as it is."""
    if (number := as_real(value)) is not None:
        return number
    if (row := as_row(value)) is not None and row.ordered and not row.loose:
        value = row.values if row.numbered else row.as_dict("a series")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [as_in_file(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    return {k: v if k == "data" else as_in_file(v) for k, v in value.items() if v is not None}


def only(table: Section, known: tuple[str, ...]) -> None:
    """Refuse any other key. One of `[run]` is told where it belongs."""
    for key in table:
        if key in _READERS:
            raise table.error(f"{key} belongs in the table [run]", key)
    table.only(*known)


def refuse(table: Section, keys: Collection[str], why: str) -> None:
    for key in keys:
        if key in table:
            raise table.error(why, key)


def read_settings(
    run: Section, *, without: Collection[str] = (), also: Collection[str] = ()
) -> dict[str, Any]:
    """The keywords that `run` gives. Those named in `without` are refused as unknown.

    `journal` becomes a `Journal`. Paths are taken relative to the file. Keys in `also` are passed
    on as they are.
    """
    run.only(*(key for key in _READERS if key not in without), *also)
    found = {key: run.get(key) for key in run}
    for key, value in found.items():
        if isinstance(value, str | int | float | list | dict):  # A dict may hold objects too.
            found[key] = _READERS.get(key, Section.get)(run, key)
    return found


def overridden(settings: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """A file's settings under the caller's `options`, where `None` removes one."""
    merged = {**settings, **options}
    journal, prior = options.get("journal"), options.get("prior")
    if isinstance(journal, str | os.PathLike):
        merged["journal"] = replace(read_journal(settings.get("journal") or journal), path=journal)
    if isinstance(prior, str | os.PathLike):  # Functions run in the file's folder.
        merged["prior"] = Path(prior).expanduser().absolute()
    elif isinstance(prior, Journal):
        merged["prior"] = replace(prior, path=locate(prior.path))
    executor = options.get("executor")
    if "workers" not in options and (options.get("comm") or not isinstance(executor, str | None)):
        merged.pop("workers", None)  # The file's count is for one machine.
    return {key: value for key, value in merged.items() if value is not None}


def read_method_table(section: Section, key: str | int) -> Any:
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
        return [read_method_table(methods, place) for place in methods]
    return (
        read_method_table(fields, key) if key in ("search", "local", "methods") else fields.get(key)
    )


def _journal(run: Section, key: str) -> Journal | None:
    if run.get(key) is False:
        return None
    if not isinstance(run.get(key), dict):
        return Journal(run.path(key))
    table = run.table(key)
    table.only("path", "problem_id", "retry_failed")
    return Journal(
        table.path("path"), table.text("problem_id", None), table.flag("retry_failed", False)
    )


def _prior(run: Section, key: str) -> Path | Journal:
    if isinstance(run.get(key), dict):
        (table := run.table(key)).only("path", "trust")
        path = _existing(table, "path")
        return Journal(path, trust=True) if table.flag("trust", False) else path
    return _existing(run, key)


def _existing(run: Section, key: str) -> Path:
    if not (path := run.path(key)).is_file():
        raise run.error(f"there is no journal or table {path}", key)
    return path


def _workers(run: Section, key: str) -> int:
    with run.checking(key):
        return read_workers("it", run.get(key))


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
        kind = name if isinstance(name, type) else getattr(builtins, str(name), None)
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


def _vectorized(run: Section, key: str) -> bool | str:
    given = run.get(key)
    if not (isinstance(given, bool) or (isinstance(given, str) and given == "padded")):
        raise run.error(f'it must be true, false or "padded"; got {given!r}', key)
    return given


_COUNT, _SECONDS = partial(Section.whole, at_least=1), partial(Section.number, above=0)
_READERS: dict[str, Callable[[Section, str], Any]] = {
    "maxfev": _COUNT,
    "maxtime": _SECONDS,
    "target": _target,
    "patience": _COUNT,
    "method": read_method_table,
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
    "vectorized": _vectorized,
    "timeout": _SECONDS,
    "retries": Section.whole,
    "catch": _catch,
    "progress": Section.flag,
}
