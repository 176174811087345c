"""Not built yet."""

from dataclasses import dataclass

from peanopt._base.cube import Cube
from peanopt._searches.protocol import Method, Search


@dataclass(frozen=True, kw_only=True)
class Moalr(Method):
    unbuilt: bool

    def _start(self, cube: Cube) -> Search:
        raise NotImplementedError
