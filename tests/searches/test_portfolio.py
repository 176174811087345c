"""How the parts of a portfolio share trials."""

import numpy as np

from peanopt._searches.archive import Archive
from peanopt._searches.portfolio import Part, Portfolio


class Counter(Part):
    def __init__(self, archive, share):
        self.archive, self.wanted, self.ready, self.own, self.told = archive, share, True, [], []

    def share(self):
        return self.wanted

    def take(self, n):
        self.own += self.archive.enter(np.zeros((n * self.ready, 1))).tolist()

    def tell(self, numbers):
        self.told += numbers.tolist()


def test_each_part_gets_its_share_of_what_is_left_and_its_own_results():
    archive = Archive(1)
    parts = [Counter(archive, share) for share in (0.5, 0.25, 1.0)]
    portfolio = Portfolio(archive, parts)
    for n in [1] * 40 + [8] * 5:
        portfolio.fill(n, n)
    assert [len(part.own) for part in parts] == [40, 10, 30]
    assert portfolio.tell(np.arange(81)) == [80]
    assert all(part.told == part.own for part in parts)


def test_a_part_that_waits_saves_little():
    archive = Archive(1)
    first, last = Counter(archive, 0.5), Counter(archive, 1.0)
    portfolio, first.ready = Portfolio(archive, [first, last]), False
    portfolio.fill(100, 100)
    first.ready = True
    portfolio.fill(10, 10)
    assert len(first.own) == 6


def test_a_part_that_needs_no_credit_may_take_what_a_waiting_part_leaves():
    archive = Archive(1)
    waiting, second, last = (Counter(archive, share) for share in (0.9, 0.5, 1.0))
    waiting.ready = second.needs_credit = False
    Portfolio(archive, [waiting, second, last]).fill(100, 100)
    assert (len(second.own), last.own) == (100, [])
