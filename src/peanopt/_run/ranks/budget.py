"""`maxfev` among ranks. Trials are handed on and never copied, so the total cannot exceed it."""

import math

from peanopt._run.ranks.membership import Membership


class Budget:
    """Each rank begins with an equal share. One that runs out gets half of the largest."""

    def __init__(self, ranks: Membership, total: float, starts: int, restored: int) -> None:
        """This rank gives away none of the trials that its `starts` first points need.

        Beside its share, rank 0 gets those that it needs to begin the `restored` trials again.
        """
        restored = int(min(restored, total))
        total -= restored
        own = 0 if ranks.rank else restored
        self._ranks, self._needed = ranks, starts + own
        shares = [
            total if total == math.inf else (total + ranks.size - 1 - rank) // ranks.size
            for rank in range(ranks.size)
        ]
        self.left = shares[ranks.rank] + own
        self._spare = {peer: shares[peer] for peer in ranks.transport.peers}  # As last heard.
        self.asked: int | None = None  # The rank whose answer is awaited.

    @property
    def spare(self) -> float:
        return max(self.left - self._needed, 0)

    def spend(self, trials: int) -> None:
        self.left -= trials
        self._needed = max(self._needed - trials, 0)

    def note(self, peer: int, spare: float) -> None:
        self._spare[peer] = spare

    def request(self) -> None:
        if self.asked is None and any(self._spare.values()):
            self.asked = max(self._spare, key=self._spare.__getitem__)
            self._ranks.send(self.asked, "wanted")

    def grant(self, peer: int) -> None:
        self._give(peer, (self.spare + 1) // 2)

    def receive(self, peer: int, trials: float, spare: float) -> None:
        self.left += trials
        self._spare[peer] = spare
        if peer == self.asked:
            self.asked = None

    def forget(self, peer: int) -> None:
        """What a dead rank had is lost: nobody knows how much of it was spent."""
        self.receive(peer, 0, 0)

    def hand_over(self) -> None:
        """Leave the rest to the ranks that go on."""
        others, self._needed = sorted(self._ranks.active), 0
        while others and 0 < self.left < math.inf:
            self._give(others[-1], -(-self.left // len(others)))
            others.pop()

    def _give(self, peer: int, trials: float) -> None:
        self.left -= trials
        self._ranks.send(peer, "given", trials, self.spare)
