"""Sending functions to other processes, and their results and exceptions back."""

import pickle
import reprlib
import traceback
from contextlib import suppress
from typing import Any

import cloudpickle

from peanopt._base.outcomes import Outcomes
from peanopt._evaluation.functions import Functions, describe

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
    """The fields of `outcomes`."""
    infos = outcomes.infos and pack_infos(outcomes.infos)
    times = outcomes.started, outcomes.duration
    return outcomes.values, *times, outcomes.widths, outcomes.errors, infos, 0, outcomes.objectives


def unpack_outcomes(fields: tuple[Any, ...], worker: int) -> Outcomes:
    outcomes = Outcomes(*fields)
    outcomes.worker = worker
    outcomes.infos = outcomes.infos and unpack_infos(outcomes.infos)
    return outcomes


def pack_infos(infos: dict[int, Any]) -> dict[int, Any]:
    """An item that cannot be sent becomes its `repr`."""
    return {
        place: {key: _pack_item(item) for key, item in info.items()}
        for place, info in infos.items()
    }


def unpack_infos(infos: dict[int, Any]) -> dict[int, Any]:
    return {
        place: {key: _unpack_item(*item) for key, item in info.items()}
        for place, info in infos.items()
    }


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
