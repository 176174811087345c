"""Sending functions to other processes, and their results and exceptions back."""

import pickle
import reprlib
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import cloudpickle

from peanopt._evaluation.functions import Functions, describe
from peanopt._store.table import Outcomes

ADVICE = 'Use executor="threads", or create what cannot be sent inside the function'


class WorkerTraceback(Exception):
    """The cause of an exception from another process: its traceback there."""


def pack_functions(functions: Functions) -> bytes:
    try:
        return bytes(cloudpickle.dumps(functions))
    except Exception as error:
        raise TypeError(
            "the objective, its args or a constraint cannot be sent to a worker process "
            f"({describe(error)}). {ADVICE}"
        ) from error


def pack_outcomes(outcomes: Outcomes) -> tuple[Any, ...]:
    """The fields of `outcomes`. An item of info that cannot be sent becomes its `repr`.

    To pickle the class itself, a worker would have to import all of peanopt.
    """
    outcomes = _with_items(outcomes, _pack_item)
    return tuple(getattr(outcomes, name) for name in Outcomes.__dataclass_fields__)


def unpack_outcomes(fields: tuple[Any, ...], worker: int) -> Outcomes:
    outcomes = Outcomes(*fields)
    outcomes.worker = worker
    return _with_items(outcomes, lambda item: _unpack_item(*item))


def _with_items(outcomes: Outcomes, change: Callable[[Any], Any]) -> Outcomes:
    if not outcomes.infos:
        return outcomes
    infos = {
        place: {key: change(item) for key, item in info.items()}
        for place, info in outcomes.infos.items()
    }
    return replace(outcomes, infos=infos)


def pack_error(error: BaseException) -> tuple[bytes, str, str]:
    return _pack_item(error)[0], describe(error), "".join(traceback.format_exception(error))


def unpack_error(pickled: bytes, summary: str, text: str) -> BaseException:
    """The exception itself if it survives the journey, or else one that quotes it."""
    sent = _unpack_item(pickled, summary)
    error = sent if isinstance(sent, BaseException) else RuntimeError(f"a worker raised {summary}")
    error.__cause__ = WorkerTraceback(f"\n{text.rstrip()}")
    return error


def _pack_item(item: Any) -> tuple[bytes, str]:
    with suppress(Exception):
        return cloudpickle.dumps(item), reprlib.repr(item)
    return b"", reprlib.repr(item)


def _unpack_item(pickled: bytes, text: str) -> Any:
    with suppress(Exception):
        return pickle.loads(pickled)
    return text
