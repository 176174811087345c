"""`peanopt.plot`, drawn by Matplotlib."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
import report_studies as studies

from peanopt import plot

pyplot = pytest.importorskip("matplotlib.pyplot", reason="Matplotlib is not installed")


@pytest.fixture(autouse=True)
def _no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def texts(drawn):
    """The text that a reader sees. Matplotlib's mathematics would come out letter by letter."""
    file = io.BytesIO()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        drawn.figure.savefig(file, format="svg")
    return [
        text.text or "" for text in ElementTree.fromstring(file.getvalue()).findall(".//{*}text")
    ]


@pytest.mark.parametrize("name", studies.STUDIES)
def test_any_study_is_drawn_with_its_best_point_in_view(name):
    result = studies.STUDIES[name]()
    figure, axes = pyplot.subplots(5)
    plot.convergence(result, objective=0, ax=axes[0])
    plot.convergence(result, objective=0, gap=True, ax=axes[1])
    plot.failures(result, ax=axes[2])
    plot.timeline(result, ax=axes[3])
    if name not in ("one_trial", "one_variable", "noisy"):
        plot.plane(result, ax=axes[4])
    figure.canvas.draw()
    best = [line for ax in axes for line in ax.lines if line.get_label().split(",")[0] == "best"]
    assert bool(best) == result.success
    for line in best:
        assert line.axes.bbox.contains(*line.get_transform().transform(line.get_xydata())[0])


def test_coordinates_are_the_values_themselves():
    result = studies.mixed()
    ax = plot.plane(result, "rate", 0)
    assert (ax.get_xscale(), ax.get_xlabel(), ax.get_ylabel()) == ("log", "rate", "width")
    assert ax.lines[-1].get_xydata().tolist() == [[result.x["rate"], result.x["width"]]]


@pytest.mark.parametrize("which", ["width", 0, np.int64(0), ["width"], np.array([0])])
def test_a_variable_goes_by_name_or_position(which):
    (ax,) = plot.variables(studies.mixed(), which).axes
    assert ax.get_xlabel() == "width"


def test_names_stay_text():
    seen = texts(plot.variables(studies.hostile()))
    assert set(studies.NAMES[:4]) <= set(seen)
    assert seen.count("$x$") == 2  # As a variable and as a choice.
    assert any(text.startswith("$x$ ") for text in texts(plot.failures(studies.hostile())))


def test_what_is_left_out_is_said():
    assert _said("Thinned", plot.convergence(studies.many_workers()))
    assert _said("Thinned", plot.variables(studies.many_workers()))
    assert _said("12 most telling of 100", plot.variables(studies.hundred_variables()))
    assert _said("No trial has finished", plot.variables(studies.empty()))
    assert _said("No trial was feasible", plot.front(studies.no_front()))


def _said(words, drawn):
    return any(words in text for text in texts(drawn))


def test_a_front_has_a_chart_for_each_pair():
    result = studies.two_objectives()
    (ax,) = plot.front(result).axes
    (front,) = (line for line in ax.lines if line.get_label() == "Pareto front")
    assert sorted(front.get_xydata().tolist()) == sorted(result.fun.tolist())
    assert len(plot.front(studies.five_objectives()).axes) == 10
    assert plot.convergence(result).get_ylabel().startswith("hypervolume")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: plot.convergence("study.db"), TypeError, "peanopt.load"),
        (lambda: plot.plane(studies.mixed(), "widht"), ValueError, "nearest is 'width'"),
        (lambda: plot.variables(studies.mixed(), 6), ValueError, "position"),
        (lambda: plot.variables(studies.mixed(), []), ValueError, "at least one"),
        (lambda: plot.plane(studies.one_variable()), ValueError, "two variables"),
        (lambda: plot.front(studies.mixed()), ValueError, "several objectives"),
        (lambda: plot.convergence(studies.mixed(), objective=1), ValueError, "objective"),
        (lambda: plot.convergence(studies.two_objectives(), gap=True), ValueError, "objective=0"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_figure(call, error, words):
    with pytest.raises(error, match=words):
        call()
    assert pyplot.get_fignums() == []


def test_a_slice_follows_the_function_and_has_its_units():
    (ax,) = plot.slices(studies.named(), "bias", objective="power").axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("bias (µA)", "power (µW)")
    bias, power = ax.lines[0].get_xydata().T
    assert power == pytest.approx(2 * bias, 0.01)
    assert "too few or too noisy" in " ".join(texts(plot.slices(studies.told([1, 2, 3])).axes[0]))


def test_with_noise_the_best_is_that_by_estimate():
    result = studies.noisy()
    assert result.x[0] < 0.5 and result.trials.fun.min() == -1
    (ax,) = plot.variables(result).axes
    assert ax.lines[-1].get_xydata().tolist() == [[result.x[0], result.fun]]
    lines = {line.get_label(): line.get_ydata() for line in plot.convergence(result).lines}
    assert lines["best estimate so far"][-1] == result.fun and lines["feasible"].min() == -1
