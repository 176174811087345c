"""Which stored run each row of a sheet is, if any. Each run accounts for at most one row.

A row with a trial's number is that trial. Any other is known by its point, its results, its notes,
and the sheet in which it came. The time is in proportion to the rows and the runs.
"""

from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from peanopt._core.arrays import Floats
from peanopt._core.errors import InputError
from peanopt._formats.numbers import cell_values
from peanopt._store.table import UNLISTED
from peanopt._studyfile.sheets.ledger import Ledger, ReportedTrial

T = TypeVar("T")
SAME = 1e-8  # A spreadsheet may save a number with as few as nine digits. That changes no setting.
_MOST_COMPARED = 50  # Runs with one point and one result, which only their notes tell apart.


class Matching:
    """It brings the ledger's runs up to date. Raises `InputError` for a row that is in doubt.

    Attributes:
        runs: For each row, its run.
        changed: The stored runs that a row has completed or corrected.
        annotated: Those to which a row has only added notes.
    """

    def __init__(
        self,
        rows: list[ReportedTrial],
        ledger: Ledger,
        name: str,
        correct: bool,
        error: Callable[[int, str], InputError],
    ) -> None:
        self._ledger, self._correct, self._error = ledger, correct, error
        self.runs: dict[ReportedTrial, ReportedTrial] = {}
        self.changed: set[ReportedTrial] = set()
        self.annotated: set[ReportedTrial] = set()
        everything = [*rows, *ledger.runs]
        keys = _point_keys([one.x for one in everything] + list(ledger.pending.values()))
        self._point = {
            one: (key, repr(one.info.get(UNLISTED)))
            for one, key in zip(everything, keys, strict=False)
        }
        self._pending = dict(zip(ledger.pending, keys[len(everything) :], strict=True))
        self._free = dict.fromkeys(ledger.runs)
        self._namesakes = {i for i, other in enumerate(ledger.names) if other == name}
        self._versions: set[int] = set()  # The earlier sheets of which this one is a later version.

        rows = self._joined(rows)
        others = self._by_number(rows)
        others = self._by_results(others)
        self._find_versions()
        others += self._repeats()
        if correct and not self._versions and all(row.number is None for row in rows):
            self._versions = set(sorted(self._namesakes)[-1:])
        for row, run in self.runs.items():
            self._update(run, row)
        self._add(self._corrections(others), rows)

        place = max(self._versions & self._namesakes, default=len(ledger.names))
        ledger.names[place : place + 1] = [name]
        for run in self.runs.values():
            run.sheets.add(place)

    def _joined(self, rows: list[ReportedTrial]) -> list[ReportedTrial]:
        """A run may have a row for each of its outputs."""
        joined: list[ReportedTrial] = []
        for first, *parts in _grouped(rows, lambda row: (row.number, self._point[row])).values():
            names = Counter(name for one in (first, *parts) for name in one.outputs)
            if all(one.outputs for one in (first, *parts)) and max(names.values()) == 1:
                for part in parts:
                    first.outputs |= part.outputs
                    first.info = _with_notes(first.info, part.info)
                parts = []
            joined += first, *parts
        return sorted(joined, key=lambda row: row.line)

    def _by_number(self, rows: list[ReportedTrial]) -> list[ReportedTrial]:
        """Returns the other rows. Of several with one number, one is that trial."""
        stored = {run.number: run for run in self._free}
        numbered = _grouped((row for row in rows if row.number is not None), lambda row: row.number)
        for number, own in numbered.items():
            if (run := stored.get(number)) is None:
                self._new(own[0], number)
                continue
            agreeing = [row for row in own if self._agree(row, run)]
            row = min(agreeing, key=lambda row: not _has_notes(run, row)) if agreeing else own[0]
            if not (agreeing or self._correct or (row.failure and number in self._pending)):
                raise self._error(
                    row.line,
                    f"{run} was told with other settings or results ({_said(run)}). If this row "
                    "repeats it, leave its number out. If it corrects it, add --correct",
                )
            self._pair(row, run)
        return [row for row in rows if row not in self.runs]

    def _by_results(self, rows: list[ReportedTrial]) -> list[ReportedTrial]:
        """Pair rows with runs at their points that they do not contradict. Returns the others."""

        def whole(one: ReportedTrial) -> Hashable:
            return self._point[one], repr(sorted(one.outputs.items())), repr(sorted(_notes(one)))

        alike = _grouped(reversed(self._free), whole)
        for row in rows:
            if alike.get(key := whole(row)):
                self._pair(row, alike[key].pop())
        # By point and by one output's value, which may be `None`. A failure has no name.
        names = {name for row in rows for name in row.outputs} | {""}
        index: dict[Hashable, OrderedDict[ReportedTrial, None]] = defaultdict(OrderedDict)

        def key_of(one: ReportedTrial, name: str) -> Hashable:
            value = one.outputs.get(name) if name else bool(one.failure)
            return self._point[one], name, repr(value)

        for run in sorted(self._free, key=lambda run: run.sheets.isdisjoint(self._namesakes)):
            for name in names:
                index[key_of(run, name)][run] = None
        for row in sorted(rows, key=lambda row: -len(row.outputs)):
            if row in self.runs:
                continue
            keys = [key_of(row, name) for name in row.outputs or [""]]
            keys.append((self._point[row], next(iter(row.outputs), ""), "None"))
            near = (run for key in keys for run in islice(index.get(key, ()), _MOST_COMPARED))
            if found := [run for run in dict.fromkeys(near) if self._agree(row, run)]:
                self._pair(row, run := self._likeliest(row, found))
                for name in names:
                    del index[key_of(run, name)][run]
        return [row for row in rows if row not in self.runs]

    def _likeliest(self, row: ReportedTrial, runs: list[ReportedTrial]) -> ReportedTrial:
        if sharing := [run for run in runs if _share(row, run)]:
            return min(sharing, key=lambda run: not _has_notes(run, row))
        runs = [run for run in runs if not _notes_differ(run, row)] or runs
        if len({repr(run.outputs) for run in runs}) > 1:
            raise self._error(
                row.line,
                f"the row may complete the run with {_said(runs[0])}, or that with "
                f"{_said(runs[1])}. Give it that result too, or its trial's number",
            )
        return runs[0]

    def _find_versions(self) -> None:
        """Those from which it has a row unchanged, or all rows but for their notes."""
        sizes = Counter(sheet for run in self._ledger.runs for sheet in run.sheets)
        kept, renoted = Counter[int](), set[int]()
        for row, run in self.runs.items():
            if row is not run and _share(row, run):
                kept.update(run.sheets)
                if _has_notes(run, row):
                    self._versions |= run.sheets
                elif _notes_differ(run, row):
                    renoted |= run.sheets
        for sheet, count in kept.items():
            # Against repeats speak the same name, several equal results, and no note that differs.
            clues = sheet in self._namesakes, count > 1, sheet not in renoted
            if count == sizes[sheet] and sum(clues) > 1:
                self._versions.add(sheet)

    def _repeats(self) -> list[ReportedTrial]:
        """Take back the rows that have a run's results, but other notes and another sheet."""
        repeats = []
        for row, run in list(self.runs.items()):
            if row is run or _has_notes(run, row) or not self._versions.isdisjoint(run.sheets):
                continue
            if not _share(row, run) or (row.outputs.keys() - run.outputs and self._waits(run)):
                continue  # It completes the run.
            if not _notes_differ(run, row) and (
                row.number == run.number is not None or not run.sheets
            ):
                continue
            if row.number == run.number is not None or not self._namesakes.isdisjoint(run.sheets):
                if self._correct:
                    self._versions |= run.sheets
                    continue
                how = "rename the file" if row.number is None else "leave its number out"
                raise self._error(
                    row.line,
                    f"the row has the results of {run}, but other notes. If it repeats that run, "
                    f"{how}. If it corrects the notes, add --correct",
                )
            del self.runs[row]
            repeats.append(row)
        return repeats

    def _corrections(self, rows: list[ReportedTrial]) -> list[ReportedTrial]:
        """Let rows replace the runs that this sheet no longer has. Returns the others."""
        gone = [run for run in self._free if not self._versions.isdisjoint(run.sheets)]
        if self._correct and not self._versions and all(row.number is None for row in self.runs):
            gone = list(self._free)
        names = sorted({name for row in (*rows, *self.runs) for name in row.outputs})

        def results(one: ReportedTrial) -> Hashable:
            return one.failure or repr([one.outputs.get(name) for name in names])

        for key in self._point.get, results:
            runs = _grouped(gone, key)
            for shared, own in _grouped(rows, key).items():
                old = runs.get(shared, [])
                if len(old) > len(own) and self._correct:
                    raise self._which(own[0], old[0])
                for row, run in zip(own, old, strict=False):
                    if not self._correct:
                        raise self._error(
                            row.line,
                            f"the row seems to replace {run} ({_said(run)}), which this sheet no "
                            "longer has. If so, add --correct. If it is a further run, keep that "
                            "row too",
                        )
                    self._pair(row, run)
                    self._update(run, row)
            rows = [row for row in rows if row not in self.runs]
            gone = [run for run in gone if run in self._free]
        if self._correct and self._versions and rows and gone:
            raise self._which(rows[0], gone[0])
        return rows

    def _which(self, row: ReportedTrial, run: ReportedTrial) -> InputError:
        return self._error(
            row.line,
            f"it is not clear whether the row corrects {run} ({_said(run)}). If so, give it that "
            "number in a column trial. If it is a further run, tell it without --correct",
        )

    def _add(self, new: list[ReportedTrial], rows: list[ReportedTrial]) -> None:
        """A run of one's own settles a trial that is pending at its point."""
        claimed = {one.number for one in (*rows, *self._ledger.runs)}
        waiting = (number for number in reversed(self._pending) if number not in claimed)
        at = _grouped(waiting, lambda number: (self._pending[number], "None"))
        for row in sorted(new, key=lambda row: row.line):
            here = at.get(self._point[row])
            self._new(row, here.pop() if here else None)

    def _new(self, row: ReportedTrial, number: int | None) -> None:
        row.number, self.runs[row] = number, row
        self._ledger.runs.append(row)

    def _pair(self, row: ReportedTrial, run: ReportedTrial) -> None:
        self.runs[row] = run
        del self._free[run]

    def _update(self, run: ReportedTrial, row: ReportedTrial) -> None:
        """A result that the row leaves out stays. So does a note, unless the row edits it."""
        outputs = {} if row.failure else run.outputs | row.outputs
        moved = self._point[row] != self._point[run]
        if moved or outputs != run.outputs or row.failure != run.failure:
            self.changed.add(run)
        elif not _has_notes(run, row):
            self.annotated.add(run)
        if moved:
            run.x = row.x
            run.info.pop(UNLISTED, None)
        edits = not (self._agree(row, run) and self._versions.isdisjoint(run.sheets))
        if row.failure and run.outputs:
            run.info |= {name: str(value) for name, value in run.outputs.items()}
        run.info = _with_notes(run.info, row.info, edits)
        run.outputs, run.failure = outputs, row.failure

    def _agree(self, row: ReportedTrial, run: ReportedTrial) -> bool:
        same = all(run.outputs.get(name, value) == value for name, value in row.outputs.items())
        alike = self._point[row] == self._point[run] and bool(row.failure) == bool(run.failure)
        return same and alike

    def _waits(self, run: ReportedTrial) -> bool:
        return run.number not in self._ledger.finished


def _point_keys(points: list[Floats]) -> list[bytes]:
    """Equal for points that differ only by rounding."""
    if not points:
        return []
    x = np.array(points)
    order = np.argsort(x, axis=0)
    ascending, ranks = np.take_along_axis(x, order, 0), np.zeros(x.shape, np.int64)
    steps = np.cumsum(~np.isclose(ascending[1:], ascending[:-1], SAME, 0), axis=0)
    np.put_along_axis(ranks, order[1:], steps, 0)
    return [row.tobytes() for row in ranks]


def _grouped(items: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _share(row: ReportedTrial, run: ReportedTrial) -> bool:
    """Whether they have a result in common, given that they agree."""
    return bool(row.failure) or not row.outputs.keys().isdisjoint(run.outputs)


def _notes(one: ReportedTrial) -> list[tuple[str, str]]:
    return [(key, str(note)) for key, note in one.info.items() if key != UNLISTED]


def _holds(stored: Any, note: Any) -> bool:
    """A spreadsheet may have saved 0,40 as 0.4."""
    stored, note = str(stored), str(note)
    numbers = set(cell_values(stored).values()) & set(cell_values(note).values())
    return f"; {note}; " in f"; {stored}; " or bool(numbers)


def _has_notes(run: ReportedTrial, row: ReportedTrial) -> bool:
    return all(key in run.info and _holds(run.info[key], note) for key, note in _notes(row))


def _notes_differ(run: ReportedTrial, row: ReportedTrial) -> bool:
    return any(key in run.info and not _holds(run.info[key], note) for key, note in _notes(row))


def _with_notes(old: dict[str, Any], new: dict[str, Any], edits: bool = False) -> dict[str, Any]:
    """Unless they are `edits`, two notes in one column both stay."""
    found = dict(old)
    for key, note in new.items():
        if key not in old or not _holds(old[key], note):
            found[key] = note if edits or key not in old else f"{old[key]}; {note}"
    return found


def _said(run: ReportedTrial) -> str:
    return ", ".join(f"{name} = {value}" for name, value in run.outputs.items()) or "failed"
