"""A fit's figures."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
import report_studies as studies

from peanopt._charts import drawing
from peanopt._charts.fit import (
    experiment_curves,
    experiment_residuals,
    series_curve,
    series_residuals,
)
from peanopt._fitting.fit import series_of
from peanopt._store.series import Series

matplotlib = pytest.importorskip("matplotlib", reason="Matplotlib is not installed")


def series(experiment, name, x, label="time"):
    x = np.array(x, float)
    return Series(experiment, name, label, x, np.sin(x), x + np.sin(x), x)


def test_a_name_has_one_look_in_every_experiment():
    given = [series("a", "A", [0, 1]), series("a", "B", [0, 2]), series("b", "B", [1, 3])]
    first, second = drawing.panels(experiment_curves(given, "concentration"), None).axes
    a, b, again = (
        (one.get_color(), one.get_marker()) for one in first.lines[1::2] + second.lines[1:]
    )
    assert b == again and a[0] != b[0] and a[1] != b[1]
    assert (first.get_title(), second.get_title()) == ("a", "b")


@pytest.mark.parametrize(
    ("x", "scale"),
    [
        (np.arange(2000), "linear"),
        (np.geomspace(0.01, 100, 9), "log"),
        ([0, *np.geomspace(0.01, 100, 9)], "symlog"),
        ([5], "linear"),
    ],
)
def test_every_residual_is_in_view(x, scale):
    (ax,) = drawing.panels(experiment_residuals([series("", "", x)]), io.BytesIO()).axes
    dots = ax.lines[-1].get_xydata()
    assert ax.get_xscale() == scale and dots.T.tolist() == [list(x), np.sin(x).tolist()]
    assert all(ax.bbox.contains(*place) for place in ax.transData.transform(dots))


def test_titles_labels_and_names_stay_text(tmp_path):
    texts = r"$\frac{$", "_$x$", "$t$"
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        charts = experiment_residuals([series(texts[0], texts[1], [0, 1], texts[2])])
        drawing.panels(charts, tmp_path / "fit.svg")
    seen = {one.text for one in ElementTree.parse(tmp_path / "fit.svg").findall(".//{*}text")}
    assert set(texts) <= seen


def test_a_fit_is_drawn_through_its_measurements():
    for series in series_of(studies.kinetic()):
        line, dots = series_curve(series).layers
        assert sorted(dots.y) == sorted(series.measured)
        assert np.interp(dots.x, line.x, line.y) == pytest.approx(dots.y, abs=0.1 * dots.y.max())
        assert sorted(series_residuals(series).layers[1].y) == sorted(series.residuals)
