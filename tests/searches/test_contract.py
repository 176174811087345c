"""What every search owes to the run that drives it, and what each capability promises."""

import math
import random
import threading
from dataclasses import FrozenInstanceError, dataclass, replace

import numpy as np
import pytest
import scipy.optimize
import threadpoolctl
from numpy.testing import assert_array_equal
from scipy.linalg import lapack

from peanopt import Auto, Grid, Index, Moalr, Nested, Refine
from peanopt._core.cube import Cube
from peanopt._core.linear import Linear
from peanopt._core.observations import Observations, Shape
from peanopt._core.space import Space
from peanopt._searches.default import AutoFit
from peanopt._searches.methods import _BY_NAME, start_search
from peanopt._searches.protocol import UNASKED, Method, Search


def bowl(points):
    return np.sum((points - 0.3) ** 2, axis=1, keepdims=True)


def constrained(points):
    violation = 0.4 - points[:, :1]
    return np.hstack([np.where(violation > 0, math.nan, bowl(points)), violation])


@dataclass(frozen=True)
class Case:
    """A method, and a kind of problem for which it starts a search of its own."""

    method: Method
    several: bool = False
    misfit: str | None = None
    noise: float = 0.0
    choices: bool = False  # The last axis is a choice among five.
    constrained: bool = False  # An inactive constraint comes with every value.
    linear: bool = False  # The coordinates add up to at most 0.4 for each.

    @property
    def budget(self):
        """Trials for a test. Those that a Gaussian process chooses are slow."""
        return 40 if self.noise or self.choices else 80

    def shape(self, dimension):
        cube, linear = Cube.continuous(dimension), None
        if self.choices:
            last = np.arange(dimension) == dimension - 1
            cube = Cube(5 * last.astype(np.int64), last)
        if self.linear:
            space = Space([(0, 1)] * dimension)
            limits = np.array([-math.inf]), np.array([0.4 * dimension])
            cube, linear = space.cube, Linear(space, np.ones((1, dimension)), *limits, np.r_[False])
        return Shape(
            cube,
            several=self.several,
            constrained=self.constrained,
            misfit=self.misfit,
            noise=self.noise,
            linear=linear,
        )

    def start(self, dimension):
        return Driver(self, self.shape(dimension))


class Driver:
    """Stands for the run: it keeps the pending trials, and checks each answer of the search."""

    def __init__(self, case, shape):
        self.case, self.cube = case, shape.cube
        self.search = start_search(case.method, shape)
        self.pending, self.asked = {}, []
        self._chance, self._objectives = random.Random(0), 0

    def observe(self, points, rows=bowl):
        """Results in the case's form. Objectives agree, and residuals add up to the cost."""
        values, case = rows(self.cube.centred(points)), self.case
        if case.constrained:
            values = np.insert(values, 1, -2 - points[:, 0], axis=1)
        seen, costs = Observations(values), values[:, :1].copy()
        if case.several:
            self._objectives = self._objectives if np.isnan(costs).all() else 2
            seen.objectives, values[:, :1] = costs * [1, 0.3][: self._objectives], costs * 0
        if case.misfit:
            offsets = self.cube.centred(points) - 0.3 + 1e-9
            residuals = offsets / np.linalg.norm(offsets, axis=1)[:, None] * np.sqrt(np.abs(costs))
            if case.misfit == "absolute":
                values[:, 0] = np.abs(residuals).sum(axis=1)
            seen.residuals = [None if np.isnan(row).any() else row for row in residuals]
        return seen

    def ask(self, n):
        tickets, points = self.search.ask(n)
        assert (tickets.dtype, points.dtype) == (np.int64, np.float64)
        assert tickets.flags.c_contiguous and points.flags.c_contiguous
        assert points.shape == (len(tickets), self.cube.dimension) and len(tickets) <= n
        assert ((points >= 0) & (points <= 1)).all()
        self.hold(tickets, points)
        self.asked += list(points.copy())
        return points

    def hold(self, tickets, points):
        for ticket, point in zip(tickets.tolist(), points, strict=True):
            assert ticket >= 0 and ticket not in self.pending
            self.pending[ticket] = point.copy()

    def tell(self, rows=bowl, late=False):
        told = list(self.pending)
        if late:
            told = self._chance.sample(told, self._chance.randint(1, len(told)))
        points = np.array([self.pending.pop(ticket) for ticket in told])
        self.give("tell", np.array(told), self.observe(points, rows))

    def give(self, hook, array, seen):
        """Call a hook, which must change no array. Then spoil them, since it may keep none."""
        given = [array, seen.values] + ([] if seen.objectives is None else [seen.objectives])
        copies = [one.copy() for one in given]
        getattr(self.search, hook)(array, seen)
        for one, copy in zip(given, copies, strict=True):
            assert_array_equal(one, copy)
            self.spoil(one)

    def spoil(self, array):
        array[...] = -7

    def add(self, points, hook="add"):
        self.give(hook, np.array(points, float), self.observe(np.array(points, float)))

    def run(self, trials=None, batch=1, rows=bowl, late=False):
        """Make more trials, and return their points."""
        first = len(self.asked)
        while len(self.asked) < first + (trials or self.case.budget):
            self.ask(batch)
            if not self.pending:
                assert self.search.ending in ("converged", "exhausted"), "it waits, but for nothing"
                break
            self.tell(rows, late)
        return np.reshape(self.asked[first:], (-1, self.cube.dimension))

    def finds_the_minimum(self, batch=1, late=False):
        for _ in range(30):
            if self.asked and bowl(self.cube.centred(np.array(self.asked))).min() < 0.01:
                return True
            self.run(10, batch, late=late)
        return False


METHODS = {name: kind() for name, kind in _BY_NAME.items()} | {
    "index on 3 curves": Index(curves=3),
    "index with local tuning": Index(local_tuning=True),
    "refine auto": Refine("auto", "lbfgsb"),
    "nested index": Nested(methods="index"),
    "nested grid": Nested(methods=Grid()),
}
CASES = {
    name: Case(method, several=not method._capabilities.one_objective)
    for name, method in METHODS.items()
} | {
    "auto with constraints": Case(Auto(), constrained=True),
    "auto with a linear constraint": Case(Auto(), linear=True),
    "auto with noise": Case(Auto(), noise=0.001),
    "auto with choices": Case(Auto(), choices=True),
    "auto for fronts": Case(Auto(), several=True),
    "auto for fits": Case(Auto(), misfit="squares"),
    "auto for absolute fits": Case(Auto(), misfit="absolute"),
    "auto for noisy fits": Case(Auto(), misfit="squares", noise=0.001),
    "a fit that stops": Case(AutoFit(stops=True), misfit="squares"),
}
KNOWN = [[0.0, 0.1], [1.0, 0.9], [0.5, 0.5], [0.5, 0.5]]


def cases(wanted=lambda case: True):
    chosen = {name: case for name, case in CASES.items() if wanted(case)}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


def can_share(case):
    try:
        return bool(case.method._for_rank(1, 2))
    except ValueError:
        return False


def on_rank(case, rank):
    return replace(case, method=case.method._for_rank(rank, 2))


every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@every_method
def test_a_method_is_frozen(method):
    with pytest.raises(FrozenInstanceError):
        method.anything = 1


@cases()
class TestAskAndTell:
    def test_a_new_search_has_a_point(self, case):
        driver = case.start(2)
        assert not len(driver.ask(0))
        assert driver.search.ending is None
        assert len(driver.ask(1)) == 1

    @pytest.mark.parametrize("dimension", [1, 2])
    @pytest.mark.parametrize(("batch", "late"), [(1, False), (5, False), (5, True)])
    def test_it_finds_the_bottom_of_a_bowl(self, case, dimension, batch, late):
        assert case.start(dimension).finds_the_minimum(batch, late)

    def test_it_is_deterministic_and_keeps_no_array_that_it_is_given(self, case):
        first, second = case.start(2), case.start(2)
        second.spoil = lambda array: None
        for driver in first, second:
            driver.add(KNOWN)
            driver.run(None, 4, bowl, late=True)
        assert_array_equal(first.asked, second.asked)

    def test_it_shares_no_state(self, case):
        first, second = case.start(3), case.start(3)
        assert_array_equal(*(one.run(None, 4, constrained, late=True) for one in (first, second)))

    @pytest.mark.parametrize(
        "rows",
        [
            lambda points: bowl(points) * math.nan,
            lambda points: np.where(points[:, :1] > 0.45, math.nan, bowl(points)),
            lambda points: bowl(points) * 0,
            lambda points: (bowl(points) - 0.5) * 1e300,
            lambda points: np.hstack([bowl(points) * math.nan, bowl(points) + 1]),
        ],
        ids=["all failing", "some failing", "constant", "huge", "infeasible"],
    )
    def test_it_takes_any_results(self, case, rows):
        assert len(case.start(2).run(None, 3, rows, late=True))

    def test_rows_may_grow_wider(self, case):
        driver = case.start(2)
        driver.run(6, 2, lambda points: np.hstack([bowl(points) * math.nan, bowl(points) + 1]))

        def feasible(points):
            return np.hstack([bowl(points), -np.ones((len(points), 3))])

        assert len(driver.run(None, 2, feasible))

    def test_it_searches_a_cube_with_cells(self, case):
        cube = Cube(np.array([0, 5, 3]), np.array([False, False, True]))
        assert len(Driver(case, replace(case.shape(3), cube=cube, linear=None)).run(12, 2))


@cases()
class TestOtherHooks:
    def test_add_takes_trials_at_any_time(self, case):
        driver = case.start(2)
        driver.add(KNOWN)
        driver.add(driver.ask(3)[:1])  # One that is pending.
        assert driver.finds_the_minimum()

    def test_add_takes_no_trials(self, case):
        plain, other = case.start(2), case.start(2)
        other.add(np.empty((0, 2)))
        assert_array_equal(plain.run(8, 2), other.run(8, 2))

    @pytest.mark.parametrize("before", [0, 12])
    def test_expect_gives_new_tickets_or_none(self, case, before):
        driver = case.start(2)
        if before:
            driver.run(before, 3)
            driver.ask(2)
        points = np.array(KNOWN)
        tickets = driver.search.expect(points)
        assert (tickets.dtype, tickets.shape) == (np.int64, (4,))
        assert_array_equal(points, KNOWN)
        driver.hold(tickets[tickets != UNASKED], points[tickets != UNASKED])
        driver.ask(2)
        driver.add(points[tickets == UNASKED])
        assert driver.finds_the_minimum(3, late=True)

    def test_hint_takes_trials_outside_the_cube(self, case):
        driver = case.start(2)
        driver.add([[-0.2, 0.3], [0.3, 1.3]], "hint")
        driver.run(6, 3)
        driver.add([[1.2, 0.5]], "hint")
        assert driver.finds_the_minimum(3)

    def test_take_over_changes_nothing_on_the_first_rank(self, case):
        plain, other = case.start(2), case.start(2)
        other.search.take_over()
        assert_array_equal(plain.run(12, 3), other.run(12, 3))

    @pytest.mark.parametrize("trials", [0, 45])
    def test_close_leaves_no_thread_and_may_be_repeated(self, case, trials):
        before, driver = set(threading.enumerate()), case.start(2)
        if trials:
            driver.run(min(trials, case.budget), rows=lambda points: np.abs(bowl(points) - 0.01))
        driver.search.close()
        driver.search.close()
        assert set(threading.enumerate()) <= before


ENDING = {
    "index": Case(Index(eps=0.05)),
    "index on 3 curves": Case(Index(eps=0.05, curves=3)),
    "index on a coarse curve": Case(Index(density=2)),
    "moalr": Case(Moalr(eps=0.05), several=True),
    "refine": Case(Refine(Grid(3))),
    "nested": Case(Nested(methods=["hookejeeves", Grid(3)])),
} | {name: CASES[name] for name in ("grid", "hookejeeves", "lbfgsb", "a fit that stops")}


@pytest.mark.parametrize("case", ENDING.values(), ids=ENDING)
@pytest.mark.parametrize("batch", [1, 4])
def test_a_search_that_has_ended_asks_nothing_more(case, batch):
    driver = case.start(2)
    while driver.search.ending is None:
        assert len(driver.run(1, batch, late=True)) or driver.search.ending
        assert len(driver.asked) < 5000
    ending = driver.search.ending
    assert not len(driver.ask(batch))
    assert driver.search.ending == ending


class TestRanks:
    @cases(can_share)
    def test_two_ranks_make_different_trials(self, case):
        first, second = (on_rank(case, rank).start(2).run(12, 3) for rank in (0, 1))
        assert len(np.unique(np.vstack([first, second]), axis=0)) > len(np.unique(first, axis=0))

    # A grid leaves a dead rank's nodes to a resumed run.
    @cases(lambda case: can_share(case) and not isinstance(case.method, Grid))
    def test_a_rank_goes_on_after_it_takes_over(self, case):
        dead, driver = (on_rank(case, rank).start(2) for rank in (0, 1))
        points = dead.run(6, 3)
        tickets = driver.search.expect(points)
        driver.hold(tickets[tickets != UNASKED], points[tickets != UNASKED])
        driver.add(points[tickets == UNASKED])
        driver.run(6, 3)
        driver.search.take_over()
        assert driver.finds_the_minimum(3)


class Listener(Search):
    """Notes the hooks that are called."""

    def __init__(self, heard, dimension):
        self.heard, self.random, self.dimension, self.size = (
            heard,
            np.random.default_rng(0),
            dimension,
            0,
        )

    def ask(self, n):
        self.size += n
        return np.arange(self.size - n, self.size) + 1000, self.random.random((n, self.dimension))

    def tell(self, tickets, seen):
        assert tickets.min() >= 1000, "these are not its own tickets"
        self.heard.add("tell")

    def add(self, points, seen):
        self.heard.add("add")

    def hint(self, points, seen):
        self.heard.add("hint")

    def take_over(self):
        self.heard.add("take_over")

    def close(self):
        self.heard.add("close")


@pytest.mark.parametrize(
    "case",
    [
        Case(Refine("auto")),
        CASES["auto with choices"],
        Case(Auto(), misfit="squares", choices=True),
    ],
    ids=["refine", "choices", "fit"],
)
def test_hooks_reach_a_search_within_a_search(case, monkeypatch):
    heard = set()
    monkeypatch.setattr(
        "peanopt._searches.auto.search.AutoSearch", lambda *args: Listener(heard, 2)
    )
    driver = case.start(2)
    driver.add(KNOWN)
    driver.add([[1.2, 0.5]], "hint")
    while "tell" not in heard and len(driver.asked) < 2000:
        driver.run(1, 40)
    driver.search.take_over()
    driver.search.close()
    assert heard == {"tell", "add", "hint", "take_over", "close"}


@every_method
class TestCapabilities:
    @pytest.mark.parametrize(
        ("capability", "kind", "message"),
        [
            ("one_objective", {}, "is a method for several objectives"),
            ("several_objectives", {"several": True}, "is a method for one objective"),
            ("noise", {"noise": 0.001}, "cannot search with noise"),
        ],
    )
    def test_it_solves_what_it_takes_and_refuses_the_rest(self, method, capability, kind, message):
        if getattr(method._capabilities, capability):
            assert Case(method, **kind).start(2).finds_the_minimum(4)
        else:
            with pytest.raises(ValueError, match=message):
                Case(method, **kind).start(2)


@cases(lambda case: case.method._capabilities.keeps_linear)
def test_points_meet_the_linear_constraints(case):
    case = replace(case, linear=True, choices=False)
    assert case.start(3).run(None, 4).sum(axis=1).max() <= 1.2 + 1e-12


@cases(lambda case: case.method._capabilities.waits_for_start)
def test_it_starts_from_the_best_trial_that_was_added(case):
    driver = case.start(2)
    driver.add([[0.9, 0.9], [0.1, 0.8]])
    assert np.abs(driver.ask(1) - [0.1, 0.8]).max() <= 0.06


@pytest.fixture
def blas_threads(monkeypatch):
    """The most threads that BLAS had at each call of a solver, in a process that allows two."""
    controller, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), []

    def watch(module, name):
        function = getattr(module, name)

        def watched(*args, **keywords):
            seen.append(max(library["num_threads"] for library in controller.info()))
            return function(*args, **keywords)

        monkeypatch.setattr(module, name, watched)

    for name in "dposv", "dpotrf", "dgetrf", "dsyevd":
        watch(lapack, name)
    watch(np.linalg, "svd")
    watch(scipy.optimize, "fmin_l_bfgs_b")
    with controller.limit(limits=2):
        if max((library["num_threads"] for library in controller.info()), default=1) < 2:
            pytest.skip("this BLAS has no threads to limit")
        yield seen
        assert {library["num_threads"] for library in controller.info()} == {2}


@cases()
def test_linear_algebra_keeps_to_one_thread(case, blas_threads):
    case.start(2).run(30, 3)
    assert set(blas_threads) <= {1}
    assert blas_threads or not case.method._capabilities.linear_algebra


def test_the_index_method_pays_for_no_limit():
    shape = Shape(Cube.continuous(2))
    assert type(start_search(Index(), shape)) is type(Index()._start(shape))
