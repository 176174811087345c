"""Sending functions to other processes, and their results and exceptions back."""

import pickle
import reprlib
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, TypeVar

import cloudpickle

from peanopt._core.masking import masked
from peanopt._evaluation.functions import Functions, describe
from peanopt._store.table import Outcomes, Results

R = TypeVar("R", bound=Results)
_FIELDS = [field.name for field in fields(Outcomes)]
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
    """The fields of `outcomes`. To pickle the class, a worker would import all of peanopt."""
    outcomes = with_packed_infos(outcomes)
    return tuple(getattr(outcomes, name) for name in _FIELDS)


def unpack_outcomes(values: tuple[Any, ...], worker: int) -> Outcomes:
    outcomes = Outcomes(*values)
    outcomes.worker = worker
    return with_unpacked_infos(outcomes)


def with_packed_infos(results: R) -> R:
    """Ready to be pickled. An item of info that cannot be sent will arrive as its `repr`."""
    return _with_items(results, _pack_item)


def with_unpacked_infos(results: R) -> R:
    return _with_items(results, lambda item: _unpack_item(*item))


def _with_items(results: R, change: Callable[[Any], Any]) -> R:
    if not results.infos:
        return results
    infos = {
        place: {key: change(item) for key, item in info.items()}
        for place, info in results.infos.items()
    }
    return replace(results, infos=infos)


def pack_error(error: BaseException) -> tuple[bytes, str, str]:
    text = masked("".join(traceback.format_exception(error)))
    return _pack_item(error)[0], describe(error), text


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
