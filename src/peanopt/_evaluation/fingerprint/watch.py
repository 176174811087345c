"""A model's fingerprint at the start of a run, and what the model then changes by itself."""

import math
import os
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from time import monotonic
from typing import Any

from peanopt._core.layout import Layout
from peanopt._core.variables import Choice
from peanopt._evaluation.fingerprint.digests import digest
from peanopt._evaluation.fingerprint.files import Found, InputFiles, Places, Tie, kind_of
from peanopt._evaluation.fingerprint.objects import Call, Parts
from peanopt._evaluation.functions import Functions
from peanopt._store.fingerprint import Fingerprint

_PROCESS = os.urandom(6).hex()
_FIRST_LOOKS = 3  # They follow the first trials. Later ones take a share of the time.
_SHARE = 0.02
_QUICK = 2.0  # Seconds in which nobody edits a file.
_STARTS_PROGRAMS = "subprocess", "Popen", "popen", "system", "check_output", "check_call"
# For each array that a model has written to, by its id: its digest before that.
_UNWRITTEN: dict[int, str] = {}


@dataclass(frozen=True)
class Inputs:
    """All that decides a model's results.

    Attributes:
        code: Its functions and other objects, by the names that messages give them.
        settings: More of those. To add one is an edit, and to remove one is not.
        folder: A problem file's. Without it, files are looked for beside the code and in the
            current folder.
        runs_programs: Every file in that folder counts.
        declared: Files and folders that it is known to read.
        ignored: Those that it is known not to read.
        problem_id: One that was derived from these inputs, and so is not the user's word.
        released: Given the `problem_id` of a study that has no fingerprint, what has changed.
    """

    code: Mapping[str, Any]
    settings: Mapping[str, Any] = field(default_factory=dict)
    folder: str | None = None
    runs_programs: bool = False
    declared: Collection[str] = ()
    ignored: Collection[str] = ()
    problem_id: str | None = None
    released: Callable[[str | None], list[str]] | None = None

    @classmethod
    def of(cls, functions: Functions) -> "Inputs":
        """The screen is left out, since it is tried on every stored trial."""
        code = {"the objective": Call(functions.objective, functions.args)}
        for i, constraint in enumerate(functions.constraints):
            code[f"constraints[{i}]"] = Call(constraint.function, constraint.args)
        return cls(code)


class Watch:
    """Compares a model with an earlier fingerprint, and then follows it through a run.

    Attributes:
        next_look: When a finished trial should next be followed by a look, by `monotonic`.
    """

    def __init__(self, inputs: Inputs, layout: Layout, journal: str | None) -> None:
        self._inputs = inputs
        self._checksums: dict[tuple[int, str], int] = {}
        self._parts = parts = self._look_at_values()
        homes = (inputs.folder,) if inputs.folder else (*parts.folders, _current_folder())
        starts_programs = inputs.folder is not None and not parts.names.isdisjoint(_STARTS_PROGRAMS)
        declared = {*inputs.declared, *parts.files}
        ignored = [*inputs.ignored, *filter(None, [journal])]
        places = Places(homes, inputs.runs_programs or starts_programs, declared, ignored)
        self._finder = InputFiles(places, layout.keys)
        choices = (kind.choices for kind in layout.kinds if isinstance(kind, Choice))
        self._texts = parts.texts | {one for one in chain(*choices) if isinstance(one, str)}
        self._start = self._latest = self._finder.find(self._texts)
        self._files = self._finder.digests(self._start)
        self._own = set(map(_key, parts.counters))
        self._writes: Counter[str] = Counter()  # In how many looks each file had changed.
        self._first: set[str] = set()  # The files that had at the first.
        self._looks, self._first_took = 0, 0.0
        self.next_look = 0.0 if journal or self._start else math.inf

    def changes(self, old: Fingerprint, killed: bool = False, sure: bool = False) -> list[str]:
        """The names of what differs from `old`, or with `sure` only of what was declared.

        A run that was `killed` may have made files that it never noted.
        """
        own = self._own.union(old.own)
        changed = [
            name
            for name, found in self._parts.digests.items()
            if own.isdisjoint((key := _key(name), _key(name.partition("[")[0])))
            and old.values.get(key, "" if name in self._inputs.settings else found) != found
        ]
        present = set()
        for name, found in self._files.items():
            key, kind, tie = _file_key(name), _file_key(kind_of(name)), self._start[name].tie
            present.add(key)
            if key in old.files:
                differs = old.files[key] != found
            elif tie is Tie.NEAR:  # Python reads no new module unless another is edited.
                differs = kind in old.files and not (killed or kind in own or name.endswith(".py"))
            else:
                differs = tie is Tie.DECLARED or not killed
            if differs and (tie is Tie.DECLARED or not (sure or key in own)):
                changed.append(name)
        if not (changed or sure):
            if any(
                found and key not in present and key not in own for key, found in old.files.items()
            ):
                changed.append("a file that is now gone or empty")
            elif old.process not in ("", _PROCESS):
                changed.append("a file that may have been in memory at the last check")
        return changed

    def fingerprint(self, old: Fingerprint | None = None) -> Fingerprint:
        """As the run begins, if nothing has changed since `old`."""
        values = {_key(name): found for name, found in self._parts.digests.items()}
        files = {_file_key(name): found for name, found in self._files.items()}
        if old is None:
            kinds = {_file_key(kind_of(name)): "" for name in self._files}
            return Fingerprint(values, files | kinds, tuple(sorted(self._own)))
        named = {_file_key(name) for name in self._files if self._start[name].tie is not Tie.NEAR}
        self._own |= {*old.own}
        return replace(old, files={key: files[key] for key in named} | dict(old.files))

    def after_edit(self, old: Fingerprint | None, trials: int) -> Fingerprint:
        """The same, after an edit that was accepted. So many `trials` were made before it."""
        new = self.fingerprint()
        if old is not None:
            # Which files it writes is learned anew, but for those that a check has just written.
            edited = {key for key, found in new.files.items() if old.files.get(key, found) != found}
            now = self._finder.find(self._texts)
            written = set(map(_file_key, _written(self._start, now)))
            self._own |= {key for key in old.own if key in old.values or key in written}
            self._own |= edited & written
            edited -= self._own
            kept_in_memory = edited and self._inputs.folder is None
            new = replace(new, process=_PROCESS if kept_in_memory else "")
        return replace(new, own=tuple(sorted(self._own)), earlier=trials)

    def own(self, seconds: float | None) -> tuple[str, ...]:
        """The keys of what the model has changed by itself.

        Call it after a trial that took so many `seconds`, and with `None` at the end of the run.
        """
        begun, texts, last = monotonic(), self._texts, seconds is None
        if last or not self._looks:
            texts = texts | self._note_values()
        now = self._finder.find(texts)
        self._writes.update(written := _written(self._latest, now))
        if not self._looks and seconds is not None:
            self._first, self._first_took = written, seconds
        self._looks, self._latest = self._looks + 1, now
        if self._looks >= _FIRST_LOOKS:
            self.next_look = begun + (monotonic() - begun) / _SHARE
        own = set(self._own)
        for name in self._writes:
            if name not in self._start:
                own.add(_file_key(kind_of(name)))
            if self._is_output(name):
                own.add(_file_key(name))
        return tuple(sorted(own))

    def _look_at_values(self) -> Parts:
        parts = Parts({**self._inputs.code, **self._inputs.settings}, self._checksums)
        parts.digests["the model"] = digest(list(self._inputs.code))
        for name, array in parts.arrays.items():
            parts.digests[name] = _UNWRITTEN.get(id(array), parts.digests[name])
        return parts

    def _note_values(self) -> set[str]:
        """Returns the model's present strings."""
        before, now = self._parts, self._look_at_values()
        for name, found in before.digests.items():
            if now.digests.get(name, found) == found:
                continue
            if name in now.arrays and name in before.arrays and before.arrays[name].size:
                # It may be data that is changed in part. A new process shows it as it was.
                _UNWRITTEN[key := id(now.arrays[name])] = found
                weakref.finalize(now.arrays[name], _UNWRITTEN.pop, key, None)
            else:
                self._own.add(_key(name))
        return now.texts

    def _is_output(self, name: str) -> bool:
        """A person may edit a file during a run, too. A model writes early and often."""
        if name not in self._start:
            return name in self._latest and self._latest[name].tie is not Tie.NEAR
        count = self._writes[name]
        if name in self._first:
            return count > 1 or self._first_took < _QUICK
        return count >= max(3, self._looks / 4)


def _current_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # It was removed.
        return os.path.abspath(os.sep)


def _written(before: Mapping[str, Found], now: Mapping[str, Found]) -> set[str]:
    def state(file: Found | None) -> tuple[int, int] | None:
        return file and (file.status.st_size, file.status.st_mtime_ns)

    return {name for name in {*before, *now} if state(before.get(name)) != state(now.get(name))}


def _key(name: str) -> str:
    return digest(name)[:10]


def _file_key(name: str) -> str:
    return digest(("file", name))[:10]
