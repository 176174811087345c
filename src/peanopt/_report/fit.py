"""The sections of a fit."""

from collections.abc import Iterator

from peanopt._charts.fit import series_curve, series_residuals
from peanopt._fitting.fit import series_of
from peanopt._formats.wording import counted
from peanopt._report.figures import figures, layout
from peanopt._report.markup import Html, folded, join, tag
from peanopt._run.result import Result

_OPEN, _MOST = 6, 60  # Charts in view, and in all.
_TRENDS = "Residuals should scatter about 0. A trend in them is something that the model lacks."


def fit_sections(result: Result) -> Iterator[tuple[str, Html]]:
    series = series_of(result)
    cut = f" These are the first {_MOST} of {len(series):,} series." * (len(series) > _MOST)
    kinds = ("Fit", series_curve, cut), ("Residuals", series_residuals, _TRENDS + cut)
    for title, draw, note in kinds:
        if charts := [chart for one in series[:_MOST] if (chart := draw(one))]:
            first, rest = charts[:_OPEN], charts[_OPEN:]
            more = folded(counted(len(rest), "more chart"), figures(rest, "thirds")) if rest else ""
            yield title, join([tag("p.note", note), figures(first, layout(len(first))), more])
