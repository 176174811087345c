"""The constraints' columns in a row of values: how many each function has, and their names."""

import math
from collections.abc import Sequence

import numpy as np

from peanopt._base.arrays import Floats

Names = tuple[str | None, ...]


def column_label(
    labels: Sequence[str], widths: tuple[int, ...], column: int, names: Names = ()
) -> str:
    """How a message names the constraint value in `column`, counted from 0."""
    for label, width in zip(labels, widths, strict=False):
        if column < width:
            return label if width == 1 else f"value {column} of {label}"
        column -= width
    if len(widths) < len(labels):
        return f"constraint value {column + sum(widths)}"
    return (names[column] if column < len(names) else "") or f"the objective's constraint {column}"


def longest_widths(
    labels: Sequence[str], known: tuple[int, ...], seen: tuple[int, ...]
) -> tuple[int, ...]:
    """How many values each constraint returns, after a trial that has `seen` some of them."""
    labels = *labels, "the objective, as its constraints,"  # If their number is undeclared.
    for label, before, now in zip(labels, known, seen, strict=False):
        if before != now:
            raise ValueError(
                f"{label} gave {now} values, but {before} at an earlier point. "
                "It must always return equally many"
            )
    return max(known, seen, key=len)


def by_name(values: Floats, names: Names, known: Names, settled: bool) -> tuple[Floats, Names]:
    """`values`, whose last columns have `names`, in the order of the `known` ones; and all names.

    A dict may list its constraints in another order each time, or leave out the last. More may come
    until their number is `settled`.
    """
    merged = list(known or [None] * len(names))
    for place, name in enumerate(names):
        if name is None or name in merged:
            continue
        if place < len(merged) and merged[place] is None:
            merged[place] = name
        elif not settled:
            merged.append(name)
        else:
            raise ValueError(
                f"the objective gave the constraint {name!r}, but earlier trials have "
                f"{[one for one in known if one]}. It must always use the same names"
            )
    first = values.shape[1] - len(names)
    moves = {first + i: first + merged.index(name) for i, name in enumerate(names) if name}
    ordered = np.full((len(values), first + len(merged)), math.nan)
    ordered[:, : values.shape[1]] = values[:, : ordered.shape[1]]
    ordered[:, list(moves)] = math.nan
    ordered[:, list(moves.values())] = values[:, list(moves)]
    return ordered, tuple(merged)
