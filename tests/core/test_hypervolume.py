import math

import moocore
import numpy as np
import pytest

from peanopt._core.front import Front, dominated_volume


def on_sphere(count, objectives):
    points = np.abs(np.random.default_rng(0).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(("count", "objectives"), [(600, 5), (200, 6), (70, 8)])
def test_the_pieces_add_up_to_the_whole(count, objectives):
    costs = on_sphere(count, objectives).round(2)  # With ties, and some beyond the reference.
    costs, reference = np.vstack([costs, costs[:5]]), np.full(objectives, 0.9)
    whole = moocore.hypervolume(costs, ref=reference)
    assert dominated_volume(costs, reference) == pytest.approx(whole, rel=1e-11)


def test_forty_objectives():
    """Each box is 2 long in one direction: they share a unit cube, and each adds another."""
    assert dominated_volume(1 - np.eye(40), np.full(40, 2.0)) == 41


def test_no_native_call_is_long(monkeypatch):
    sizes, native = [], moocore.hypervolume

    def watched(costs, ref):
        sizes.append(math.comb(len(costs), len(ref) - 2))
        if len(sizes) == 100:
            raise KeyboardInterrupt
        assert sizes[-1] < 10**7
        return native(costs, ref=ref)

    monkeypatch.setattr(moocore, "hypervolume", watched)
    with pytest.raises(KeyboardInterrupt):
        dominated_volume(on_sphere(200, 10), np.full(10, 1.1))


def test_a_front_takes_thousands_of_trials_at_once():
    costs, front = np.random.default_rng(0).random((3500, 4)), Front(4)
    front.offer(np.arange(len(costs)), costs)
    assert sorted(front.numbers) == np.flatnonzero(moocore.is_nondominated(costs)).tolist()
