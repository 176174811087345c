"""`maxfev` among ranks. Trials are handed on and never copied, so the total cannot exceed it."""

import math

from peanopt._run.ranks.company import Company


class Budget:
    """Each rank begins with an equal share. One that runs out gets half of the largest."""

    def __init__(self, company: Company, total: float, starts: int) -> None:
        """This rank gives away none of the trials that its `starts` first points need."""
        self._company, self._needed = company, starts
        shares = [
            total if total == math.inf else (total + company.size - 1 - rank) // company.size
            for rank in range(company.size)
        ]
        self.left = shares[company.rank]
        self._spare = {peer: shares[peer] for peer in company.post.peers}  # As last heard.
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
            self._company.whisper(self.asked, "wanted")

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

    def bequeath(self) -> None:
        """Leave the rest to the ranks that go on."""
        heirs, self._needed = sorted(self._company.active), 0
        while heirs and 0 < self.left < math.inf:
            self._give(heirs[-1], -(-self.left // len(heirs)))
            heirs.pop()

    def _give(self, peer: int, trials: float) -> None:
        self.left -= trials
        self._company.whisper(peer, "given", trials, self.spare)
