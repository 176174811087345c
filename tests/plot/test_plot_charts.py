"""The data behind the charts."""

import math

import numpy as np
import pytest
import report_studies as studies
from hypothesis import example, given, settings
from hypothesis import strategies as st

import peanopt
from peanopt._charts.chart import Boxes
from peanopt.plot import _convergence, _scatter, _timeline
from peanopt.plot._failures import causes
from peanopt.plot._view import StudyView, value_axis

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


def layers(chart):
    return {layer.role: layer for layer in chart.layers}


@settings(max_examples=400)
@given(st.lists(FLOATS, min_size=1, max_size=6), st.sampled_from([1.0, -1.0]), st.integers(2, 7))
@example([0.0, 5e-324], 1.0, 6)
@example([1.0, math.nextafter(1, 2)], 1.0, 2)
@example([-1.7e308, 1.7e308], 1.0, 6)
def test_an_axis_holds_the_best_value_and_its_labels_are_true(values, sign, most):
    values = np.array(values)
    axis = value_axis("f", values, sign)
    assert (axis.low if sign > 0 else axis.high) == sign * np.min(sign * values)
    ticks = axis.ticks(most)
    assert 1 <= len(ticks) <= most
    shares = axis.share(np.array([axis.low, *(value for value, _ in ticks), axis.high]))
    assert (np.diff(shares) >= 0).all() and shares[0] > 0 and shares[-1] < 1
    assert len({label for _, label in ticks}) == len(ticks)
    for value, label in ticks:
        assert axis.origin + float(label) == pytest.approx(value, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("values", "sign", "scale", "high"),
    [
        (np.linspace(1, 9), 1, "linear", 9),
        (np.linspace(-5, 9), 1, "linear", 9),
        (np.logspace(-9, 3), 1, "log", 1e3),
        (np.logspace(0, 30), -1, "log", 1e30),
        (-np.logspace(-9, 3), -1, "symlog", -1e-9),
        ([0, *np.logspace(-9, 3)], 1, "symlog", 1e3),
        ([1e-30, 1e-9, *np.linspace(0.5, 1)], -1, "linear", 1),  # A peak: its top matters.
        ([1, 2, 3, 1e300, 1e300], 1, "linear", 3),
        ([1e-30, 2e-30, 1, 2], 1, "log", 2),
    ],
)
def test_the_scale_suits_the_values(values, sign, scale, high):
    axis = value_axis("f", np.array(values, float), sign)
    assert (axis.scale, axis.high) == (scale, pytest.approx(high))


@pytest.mark.parametrize("name", ["mixed", "maximized", "penalized", "infeasible"])
def test_convergence_shows_every_trial_once_and_ends_at_the_result(name):
    study = StudyView(result := studies.STUDIES[name]())
    found = layers(_convergence.convergence(study, study.criteria[0]))
    line, (best,) = found.pop("trend"), found.pop("best").trials
    drawn = np.concatenate([layer.trials for layer in found.values()])
    assert sorted(drawn) == list(range(len(result.trials)))
    np.testing.assert_equal(
        result.trials._definition.layout.present(result.trials.x[best]), result.x
    )
    assert line.y[-1] == (result.fun if result.success else result.trials.constraints[best, 1])
    assert (np.diff(line.y) * (-1 if name == "maximized" else 1) <= 0).all()


def test_the_gap_runs_up_to_the_best_trial():
    study = StudyView(studies.told([9, math.nan, 12, 3, 1.5, 1, 4]))
    (line,) = _convergence.gap(study, study.criteria[0]).layers
    assert (line.x.tolist(), line.y.tolist()) == ([0, 3, 3, 4, 4, 5], [8, 8, 2, 2, 0.5, 0.5])


def test_the_variables_that_matter_are_found_among_a_hundred():
    assert set(StudyView(studies.hundred_variables()).by_influence[:2]) == {41, 70}


def test_the_plane_grades_trials_by_value():
    study = StudyView(studies.told(np.arange(100.0), maximize=True))
    found = layers(_scatter.plane(study, 0, 1))
    assert sorted(found["grade0"].trials) == list(range(95, 100))
    assert sorted(found["grade3"].trials) == list(range(50))


def test_thinning_does_not_make_rare_failures_look_common():
    values = np.where(np.arange(2000) % 10, np.arange(2000), math.nan)
    found = layers(_scatter.plane(StudyView(studies.told(values)), 0, 1, most=200))
    assert 0 < len(found["failed"].x) < len(found["grade3"].x) / 4


def test_a_thinned_front_keeps_the_best_in_each_objective():
    study = StudyView(result := studies.five_objectives())
    chart = _scatter.front(study, 0, 1, most=100)
    drawn = set(layers(chart)["front"].trials)
    assert set(result.trials.fun.argmin(axis=0)) <= drawn < set(result.front)
    assert _scatter.THINNED in chart.notes
    (compromise,) = layers(chart)["balanced"].trials
    assert (result.trials.fun[compromise] == result.compromise().fun).all()


@pytest.mark.parametrize("name", ["two_objectives", "five_objectives"])
def test_the_estimated_hypervolume_is_near_the_exact_one(name):
    import moocore

    study = StudyView(result := studies.STUDIES[name]())
    costs = result.trials.fun * np.where(study.maximize, -1, 1)
    reference = costs[result.front].max(axis=0) + 0.1 * np.ptp(costs[result.front], axis=0)
    (line,) = _convergence.hypervolume(study).layers
    for trial in 5, 30, 200:
        exact = moocore.hypervolume(costs[: trial + 1], reference)
        exact *= 100 / moocore.hypervolume(costs, reference)
        assert line.y[line.x <= trial][-1] == pytest.approx(exact, abs=3)


def failing(messages):
    optimizer = peanopt.Optimizer([(0, 1)], method="index")
    for message in messages:
        optimizer.fail(*optimizer.ask(), message)
    return [(cause.text, cause.count) for cause in causes(StudyView(optimizer.result()))]


def test_causes_ignore_measured_numbers_but_not_exit_codes():
    messages = ["exit code 1", "exit code 2", "exit code 2", "timed out after 1.5 s"]
    assert failing(messages + [f"residual {i / 7:e}" for i in range(3)]) == [
        ("residual #", 3),
        ("exit code 2", 2),
        ("exit code 1", 1),
        ("timed out after 1.5 s", 1),
    ]
    assert failing([f"cell {i} folded" for i in range(30)]) == [("cell # folded", 30)]


def test_rare_causes_are_counted_together():
    found = failing(["x" * i for i in range(1, 31)])
    assert len(found) == 12 and found[-1] == ("19 other causes", 19)


def plan_of(started, duration, worker):
    study = StudyView(studies.timed(studies.told(range(len(started))), started, duration, worker))
    return study, _timeline.schedule(study)


def test_a_batch_is_laid_end_to_end():
    _, schedule = plan_of([0, 0, 0, 6], [1, 1, 1, 2], [0] * 4)
    assert (schedule.start.tolist(), schedule.lanes, schedule.busy) == ([0, 1, 2, 6], 1, 5 / 8)


def test_overlapping_trials_of_unknown_workers_get_lanes():
    _, schedule = plan_of([0, 1, 2, 5], [4, 9, 9, 1], [0] * 4)
    assert (schedule.lane.tolist(), schedule.by_worker) == ([0, 1, 2, 0], False)


def test_the_pause_before_a_resumed_run_is_cut_and_named():
    study, schedule = plan_of([0, 10, 7220], [10, 10, 10], [0] * 3)
    assert (schedule.length, schedule.busy) == (30, 1)
    assert "1 pause with no trial running, 2.0 h" in _timeline.timeline(study, schedule).notes[-1]


def test_prior_trials_are_not_on_the_timeline():
    assert sorted(_timeline.schedule(StudyView(studies.mixed())).trials) == list(range(30, 330))


def test_shades_tell_a_busy_worker_from_an_idle_one():
    steps = np.arange(2400.0)
    study, schedule = plan_of(np.tile(steps, 2), np.repeat([1, 0.1], 2400), np.repeat([0, 1], 2400))
    boxes = [one for one in _timeline.timeline(study, schedule).layers if isinstance(one, Boxes)]
    assert {one.role: one.bottom.tolist() for one in boxes} == {"busy3": [-0.4], "busy0": [0.6]}
