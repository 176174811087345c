"""What a problem file's results depend on, for its fingerprint."""

import hashlib
import json
import os
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from peanopt._evaluation.fingerprint.objects import Call
from peanopt._evaluation.fingerprint.watch import Inputs
from peanopt._studyfile.step_reader import StepReader
from peanopt._studyfile.steps import Steps

_DEFINITION = ""  # In a released `problem_id`, the key of the tables, beside the names of files.
_OUTPUT = "/output "  # Begins the key of an output's reading there.
_READING = "the reading of the output "


def inputs_of(steps: Steps, reader: StepReader, args: Any, unread: Collection[Path]) -> Inputs:
    """`unread` are the files that peanopt itself reads and writes."""
    further = tuple(args) if isinstance(args, tuple | list) else () if args is None else (args,)
    code: dict[str, Any] = {}
    for table, keys in zip(steps.tables, steps.defining, strict=True):
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else key for key in table.keys)
        code[place] = {key: value for key, value in keys.items() if not callable(value)}
        if (function := reader.functions.get(table.keys)) is not None:
            given = () if table.keys[0] == "constraints" else further
            code[f"the function of {place}"] = Call(function.function, given)
    readings = {reading.name: _digest(reading.defining) for reading in steps.readings}
    return Inputs(
        code,
        {_READING + name: digest for name, digest in readings.items()},
        folder=os.path.abspath(reader.folder.path),
        runs_programs=bool(steps.commands),
        declared=[os.path.abspath(path) for path in reader.files],
        ignored=[os.path.abspath(path) for path in (*reader.outputs, *unread)],
        released=partial(_changed_since_release, steps, reader, args),
    )


def _changed_since_release(
    steps: Steps, reader: StepReader, args: Any, problem_id: str | None
) -> list[str]:
    """Earlier releases kept digests of the tables and of the named files as the `problem_id`."""
    try:
        old = dict(json.loads(problem_id or ""))
    except (ValueError, TypeError):
        return ["the problem"]
    here = Path(os.path.abspath(reader.folder.path))
    new = {_DEFINITION: _digest([steps.defining, args])}
    new |= {_OUTPUT + reading.name: _digest(reading.defining) for reading in steps.readings}
    written = {os.path.abspath(path) for path in reader.outputs}
    for name in old.keys() - new.keys():
        if name.startswith(_OUTPUT) or os.path.abspath(here / name) in written:
            del old[name]
        elif (here / name).is_file():
            with open(here / name, "rb") as stream:
                new[name] = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    for path in reader.files:
        for file in path.rglob("*") if path.is_dir() else ():
            name = Path(os.path.abspath(file)).as_posix().removeprefix(f"{here.as_posix()}/")
            if file.is_file() and "__pycache__" not in file.parts and str(file) not in written:
                new.setdefault(name, "added")
    changed = sorted(name for name in old | new if old.get(name) != new.get(name))
    return [name.replace(_OUTPUT, _READING) or "a command or a function" for name in changed]


def _digest(content: Any) -> str:
    text = json.dumps(content, sort_keys=True, default=str, skipkeys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
