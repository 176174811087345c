"""Ask, tell, fail, add, kill and resume in any order, against a plain model."""

import math
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from peanopt import Integer, Optimizer, load

BUDGET = 25
SPACES = {
    "real": {"a": (-1, 1), "n": (0, 3)},
    "finite": {"a": Integer(-1, 1), "n": Integer(0, 3)},
}
places = st.integers(0, 100)


def cost(x):
    return (x["a"] - 0.3) ** 2 + math.sin(x["n"])


class Study(RuleBasedStateMachine):
    """The model is three containers. A twin with no journal, never stopped, gives the points."""

    def __init__(self):
        super().__init__()
        self.root, self.lives = Path(tempfile.mkdtemp()), 0
        self.points, self.values, self.restored = [], {}, []
        self.optimizer = self.twin = None

    @initialize(
        space=st.sampled_from(sorted(SPACES)),
        method=st.sampled_from(["auto", "index", "hookejeeves"]),
        screen=st.sampled_from([(), lambda x: x["a"] + x["n"] - 3]),
    )
    def begin(self, space, method, screen):
        self.options = {"bounds": SPACES[space], "method": method, "screen": screen}
        self.options |= {"maxfev": BUDGET, "x0": {"a": 0, "n": 1}}
        self.path = self.root / "0" / "study.db"
        self.path.parent.mkdir()
        self.optimizer = Optimizer(journal=self.path, **self.options)
        self.twin = Optimizer(**self.options)

    @property
    def pending(self):
        return [number for number in range(len(self.points)) if number not in self.values]

    def settle(self, number, value):
        self.values[number] = value
        self.restored = [other for other in self.restored if other != number]

    @rule(n=st.integers(1, 4), fresh=st.booleans())
    def ask(self, n, fresh):
        trials = self.optimizer.ask(n, fresh=fresh)
        again = [] if fresh or len(self.values) >= BUDGET else self.restored[:n]
        self.restored = self.restored[len(again) :]
        new = [trial.x for trial in self.twin.ask(n - len(again))]
        assert not any(x in self.points for x in new)
        numbers = [*again, *range(len(self.points), len(self.points) + len(new))]
        self.points += new
        assert not new or len(self.points) <= BUDGET
        assert [(t.number, t.x) for t in trials] == [(i, self.points[i]) for i in numbers]

    @precondition(lambda self: self.pending)
    @rule(place=places, fails=st.booleans())
    def finish(self, place, fails):
        number = self.pending[place % len(self.pending)]
        value = math.nan if fails else cost(self.points[number])
        for one in self.optimizer, self.twin:
            one.fail(number, "cracked") if fails else one.tell(number, value)
        self.settle(number, value)

    @rule(a=st.integers(-1, 1), n=st.integers(0, 2), place=places, at_pending=st.booleans())
    def add(self, a, n, place, at_pending):
        x = {"a": a, "n": n}
        if at_pending and self.pending:
            x = self.points[self.pending[place % len(self.pending)]]
        for one in self.optimizer, self.twin:
            one.add(x, cost(x))
        waiting = [number for number in self.pending if self.points[number] == x]
        self.points += [] if waiting else [x]
        self.settle(waiting[0] if waiting else len(self.points) - 1, cost(x))

    @rule(beyond=st.integers(0, 3))
    def tell_a_trial_that_was_never_asked(self, beyond):
        with pytest.raises(ValueError, match="there is no trial"):
            self.optimizer.tell(len(self.points) + beyond, 0.0)

    @rule(kill=st.booleans())
    def resume(self, kill):
        """What a kill leaves is the folder as it is at that moment."""
        if not kill:
            self.optimizer.close()
        self.lives += 1
        self.path = shutil.copytree(self.path.parent, self.root / str(self.lives)) / "study.db"
        self.optimizer.close()
        self.optimizer, self.restored = Optimizer(journal=self.path, **self.options), self.pending

    @invariant()
    def agrees_with_the_model(self):
        listed = [(trial.number, trial.x) for trial in self.optimizer.pending]
        assert listed == [(number, self.points[number]) for number in self.pending]
        numbers = sorted(self.values)
        best = min((value for value in self.values.values() if value == value), default=math.nan)
        for result in self.optimizer.result(), load(self.path):
            assert (result.trials.number.tolist(), result.nfev) == (numbers, len(numbers))
            assert result.trials.x.tolist() == [list(self.points[i].values()) for i in numbers]
            np.testing.assert_array_equal(result.trials.fun, [self.values[i] for i in numbers])
            np.testing.assert_equal(result.fun, best)

    def teardown(self):
        for one in filter(None, (self.optimizer, self.twin)):
            one.close()
        shutil.rmtree(self.root)


TestStudy = Study.TestCase
TestStudy.settings = settings(max_examples=40, stateful_step_count=35)
