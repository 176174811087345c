"""The progress bar."""

import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from time import monotonic
from typing import Any

from peanopt._core.arrays import Ints
from peanopt._formats.wording import quantity, uncertain
from peanopt._run.study import Study
from peanopt._store.table import FEASIBLE, Outcomes

_PERIOD = 0.1  # Seconds between updates.
_DELAY = 0.5  # A run that is over sooner shows no bar, unless one was asked for.
_FORMAT = "{percentage:3.0f}%|{bar}| {elapsed}, {remaining} left{postfix}"


def watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    if "PEANOPT_WORKER" not in os.environ:
        with suppress(AttributeError, ValueError):
            return _in_notebook() or sys.stderr.isatty()
    return False


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class _Stderr:
    """A stream that is closed, full or broken must not end the run."""

    def __init__(self) -> None:
        self._stream = sys.stderr

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __eq__(self, other: object) -> bool:  # By this, `tqdm.write` finds the bars on a stream.
        return other is self or other is self._stream

    def write(self, text: str) -> None:
        with suppress(AttributeError, OSError, ValueError):
            self._stream.write(text)

    def flush(self) -> None:
        with suppress(AttributeError, OSError, ValueError):
            self._stream.flush()


class Progress:
    """Shows the share that is spent of the trials or of the time, whichever is greater."""

    def __init__(self, study: Study, *, asked_for: bool) -> None:
        import tqdm.std

        base: Any = tqdm.std.tqdm
        if _in_notebook() and find_spec("ipywidgets"):
            import tqdm.notebook

            base = tqdm.notebook.tqdm
        self._study, self._due = study, 0.0
        self._bar = type("Bar", (base,), {"monitor_interval": 0})(  # So it leaves no thread.
            file=_Stderr(),
            total=1.0,
            initial=self._share(),
            postfix=self._summary(),
            bar_format=_FORMAT,
            delay=0.0 if asked_for else _DELAY,
            mininterval=0.0,
            miniters=0,
            smoothing=0.0,
            dynamic_ncols=True,
        )

    def __call__(self, numbers: Ints, outcomes: Outcomes) -> None:
        if outcomes.duration >= _PERIOD or monotonic() >= self._due:
            self._due = monotonic() + _PERIOD
            self._update()

    def close(self) -> None:
        self._update()
        self._bar.close()

    def _update(self) -> None:
        self._bar.set_postfix_str(self._summary(), refresh=False)
        self._bar.update(self._share() - self._bar.n)

    def _share(self) -> float:
        store, limits = self._study.store, self._study.limits
        by_time = (monotonic() - limits.begun) / limits.maxtime
        return min(max(store.made / limits.maxfev, by_time), 1.0)

    def _summary(self) -> str:
        store, best = self._study.store, "none feasible"
        if store.front is not None:
            best = f"{store.front.size} on the front" if store.front.size else best
        elif store.best >= 0 and store.facts[store.best]["status"] == FEASIBLE:
            goal = store.definition.labels((), 0).objectives[0]
            name = "" if store.definition.specification is None else f"{goal.name} "
            best = f"best {name}{quantity(store.values[store.best, 0], goal.unit, 8)}"
            if store.definition.noise and (estimate := self._study.estimator.running()):
                value = uncertain(estimate.fun, estimate.stderr, goal.unit)
                best = f"best {name}{value}" if estimate.success else "none feasible"
        return f"{store.made} trials, {len(store.errors)} failed, {best}"
