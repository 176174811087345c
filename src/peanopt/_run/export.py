"""Not built yet."""

from typing import Any


def to_csv(trials: Any, path: Any) -> None:
    raise NotImplementedError


def to_pandas(trials: Any) -> Any:
    raise NotImplementedError
