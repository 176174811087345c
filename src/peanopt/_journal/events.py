"""What happened to a search, in order. Doing it again brings the search back to where it was."""

from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["start", "ask", "move", "tell"]


class Event(NamedTuple):
    """One row of the table `events`.

    Attributes:
        kind: A search began, was asked for points, or was told results; or a pending trial's
            point became the one that was really tried.
        size: How many numbers had been given at a start; how many points an ask wanted.
        trials: The numbers that an ask gave, or that moved, or whose results were told; at a
            start, those that people were making.
    """

    kind: Kind
    size: int | None
    trials: list[int]
