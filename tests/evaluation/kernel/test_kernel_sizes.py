"""The sizes of launches and batches, on models of GPUs that a test machine lacks."""

import math
from types import SimpleNamespace

import pytest

from peanopt._evaluation.kernel.sizes import BatchSize, LaunchSize, first_batch

H200 = SimpleNamespace(kind="gpu", units=132)


def card(latency, at_once):
    """The seconds for work groups on a device that runs so many at once without slowing down."""
    return lambda groups: latency * max(groups / at_once, 1)


def launches(size, seconds, groups):
    """The seconds and the share of each launch of a batch."""
    done, found = 0, []
    while count := min(size.groups, groups - done):
        found.append((seconds(count), count / groups))
        size.observe(count, seconds(count))
        done += count
    return found


@pytest.mark.parametrize("latency", [1e-5, 0.018, 0.2, 0.6, 0.95])
@pytest.mark.parametrize("at_once", [1, 3, 40, 1000])
def test_no_launch_resets_a_display_and_few_are_wasted(latency, at_once):
    size, seconds = LaunchSize(1), card(latency, at_once)
    batches = [[one for one, _ in launches(size, seconds, 256)] for _ in range(4)]
    assert max(map(max, batches)) < 2
    assert max(batches[-1]) <= max(0.25, 1.5 * latency) + 0.51 * latency / at_once
    assert sum(batches[-1]) <= seconds(256) + latency + 1e-9


def test_a_launch_shrinks_at_once_when_points_become_costly():
    size = LaunchSize(1)
    launches(size, card(0.01, 16), 10_000)
    first, *later = [one for one, _ in launches(size, card(0.07, 16), 10_000)]
    assert first < 2 and max(later) < 0.26


def test_points_too_slow_for_any_cut_do_not_idle_the_device():
    size, seconds = LaunchSize(1), card(30, 1000)
    assert [len(launches(size, seconds, 16)) for _ in range(4)] == [5, 2, 2, 1]


def test_the_end_of_a_batch_does_not_shrink_a_launch_and_a_cpu_keeps_its_cores_busy():
    size = LaunchSize(12)
    for groups, seconds in (12, 0.001), (48, 0.004), (192, 0.016), (3, 0.001):
        size.observe(groups, seconds)
    assert size.groups == 768
    size.observe(768, 100)
    assert size.groups == 12


@pytest.mark.parametrize(
    ("latency", "at_once", "budget", "points", "overlap"),
    [
        (2e-5, 1000, math.inf, 1024, False),  # The search takes longer.
        (0.018, 1000, math.inf, 16_384, True),  # As an H200 with a costly point.
        (0.018, 1000, 300_000, 4096, True),
        (0.018, 1000, 20_000, 1024, True),
        (0.018, 20, math.inf, 1024, True),  # A small card is full already.
        (0.018, 80, math.inf, 4096, True),
        (5.0, 1000, math.inf, 65_536, True),
    ],
)
def test_a_batch_grows_while_that_is_free(latency, at_once, budget, points, overlap):
    batch, size = BatchSize(H200, None, 1024, budget), LaunchSize(1)
    for _ in range(40):
        if not batch.settled:
            batch.observe(launches(size, card(latency, at_once), batch.points // 64))
    assert (batch.settled, batch.points, batch.overlap) == (True, points, overlap)


@pytest.mark.parametrize("latency", [0.2, 3.0])
def test_a_batch_that_must_be_cut_is_not_grown(latency):
    batch, size = BatchSize(H200, None, 1024, math.inf), LaunchSize(1)
    for _ in range(20):
        batch.observe(launches(size, card(latency, 4), batch.points // 64))
    assert batch.points == 1024


@pytest.mark.parametrize(
    ("kind", "units", "terms", "budget", "points"),
    [
        ("gpu", 132, None, math.inf, 1024),
        ("gpu", 132, None, 4000, 128),
        ("gpu", 132, None, 40, 16),
        ("gpu", 132, 12**4, math.inf, 1024),
        ("gpu", 132, 10**7, math.inf, 16),
        ("gpu", 132, 10**9, 40, 1),
        ("cpu", 2, None, 5000, 256),
        ("cpu", 24, None, math.inf, 768),
        ("cpu", 2, 12**4, math.inf, 128),
    ],
)
def test_the_first_batch_follows_the_device_the_terms_and_the_budget(
    kind, units, terms, budget, points
):
    assert first_batch(SimpleNamespace(kind=kind, units=units), terms, budget) == points


def test_with_terms_no_timing_is_needed():
    sizes = [BatchSize(H200, terms, 1024, math.inf) for terms in (50, 12**4)]
    assert [(size.settled, size.overlap) for size in sizes] == [(True, False), (True, True)]
