"""The page, section by section."""

from collections.abc import Iterator
from datetime import datetime
from importlib import resources
from itertools import combinations

from peanopt._explain.answers import ranked
from peanopt._explain.findings import find
from peanopt._formats.wording import counted, number, percent, quantity, shortened, span
from peanopt._report import tables
from peanopt._report.answers import answers, model_slices
from peanopt._report.figures import colours, figures, layout
from peanopt._report.fit import fit_sections
from peanopt._report.markup import Html, folded, join, tag
from peanopt._report.points import balanced, best
from peanopt._run.result import Reason
from peanopt.plot import _progress, _scatter, _timeline
from peanopt.plot._survey import Survey

# The page's weight is bounded by these: a dot takes 12 bytes, and an empty chart about 1,500.
_DOTS = 60_000  # In all the charts of a section.
_MOST_CHARTS = 500  # Of trials by variable.
_MOST_PAIRS = 45  # Of objectives.

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def page(survey: Survey, title: str) -> str:
    plan = None if survey.open else _timeline.schedule(survey)  # A laboratory has no workers.
    sections = {name.lower().replace(" ", "-"): (name, b) for name, b in _sections(survey, plan)}
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8") + colours()
    running = survey.result.reason == Reason.RUNNING
    state = "running" if running else f"stopped: {survey.result.reason}"
    if survey.open:
        running, state = True, "open"
    now = f"{datetime.now().astimezone():%Y-%m-%d at %H:%M %Z}"
    header = tag(
        "header",
        tag("h1", title),
        tag(
            "p",
            tag("span.state", state),
            shortened(survey.result.message, 1000),
            f" This is its state on {now}." * running,
        ),
        tag(
            "dl",
            *(
                tag("div", tag("dt", a), tag("dd", b), tag("dd.note", c))
                for a, b, c in _facts(survey, plan)
            ),
        ),
        tag("nav", *(tag("a", name, href=f"#{key}") for key, (name, _) in sections.items())),
    )
    main = (tag("section", tag("h2", name), body, id=key) for key, (name, body) in sections.items())
    footer = tag(
        "footer",
        f"Made by peanopt on {now}. Trials are numbered from 0, as in result.trials.number.",
    )
    head = tag("head", _HEAD, tag("title", title), tag("style", Html(style)))
    body = tag("body", header, tag("main", *main), footer)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _facts(survey: Survey, plan: _timeline.Schedule | None) -> Iterator[tuple[str, str, str]]:
    """Each headline's name, figure and remark."""
    trials = survey.trials
    if survey.has_front:
        yield (
            "Pareto front",
            f"{len(survey.best):,}",
            f"trials, in {len(survey.measures)} objectives",
        )
    elif survey.solved:
        label, trial = survey.labels.objectives[0], survey.best[0]
        name = "value" if label.name == "objective" else shortened(label.name, 40)
        error = (
            f"± {number(survey.stderr, 2)}, " * (survey.stderr > 0) + "estimated " * survey.noisy
        )
        yield (
            f"{'Highest' if survey.maximize[0] else 'Lowest'} {name}",
            quantity(
                survey.estimates[trial, 0], shortened(label.unit, 10), 4 if survey.noisy else 6
            ),
            f"{error}in trial {survey.numbers[trial]}",
        )
    else:
        yield "Best value", "none", "no feasible trial"
    prior = int(trials.prior.sum())
    remark = f"and {prior:,} prior" if prior else f"in {counted(len(survey.names), 'variable')}"
    yield "Trials", f"{survey.result.nfev:,}", remark
    for name, chosen in ("Infeasible", survey.infeasible), ("Failed", survey.failed):
        if chosen.any():
            yield name, f"{chosen.sum():,}", f"{percent(chosen.mean())} of all trials"
    if plan:
        yield "Time", span(plan.length), f"{span((plan.end - plan.start).mean())} a trial"
        name = "Workers" if plan.by_worker else "Trials at once"
        yield name, f"{plan.lanes:,}", f"busy {percent(plan.busy)} of the time"


def _sections(survey: Survey, plan: _timeline.Schedule | None) -> Iterator[tuple[str, Html]]:
    failed = survey.failed.any()
    failures = tables.failures(survey) if failed else tag("p", "No trial failed.")
    if failed and not len(survey.best):  # Then nothing matters more.
        yield "Failures", failures
    findings = find(survey)
    if any(shares is not None for shares in findings.shares):
        survey.telling = ranked(findings)
    if len(survey.best):
        yield "Answers", answers(survey, findings)
    yield from fit_sections(survey.result)
    if survey.has_front:
        yield "Pareto front", _front(survey)
        yield "Balanced point", balanced(survey)
    elif len(survey.best):
        binding = {price.place for price in findings.prices or []}
        yield "Best point" if survey.solved else "Nearest miss", best(survey, binding)
    else:
        yield "Variables", join([tables.point(survey, None), tables.constraints(survey, None)])
    if not len(survey.trials):
        return
    if charts := model_slices(survey, findings):
        yield "Slices", charts
    if len(survey.best):
        yield "Convergence", _convergence(survey)
    if len(survey.free) == 1 or (survey.free and len(survey.best)):
        yield "Trials by variable", _by_variable(survey)
    if len(survey.free) > 1:
        yield "2-D view", _planes(survey)
    if len(survey.best):
        yield "Failures", failures
    if plan:
        height = "low" if plan.lanes <= 4 else "wide"
        yield "Workers", figures([_timeline.timeline(survey, plan)], height)


def _share(survey: Survey, charts: int) -> int:
    """How many dots of each kind one of so many charts may have."""
    kinds = survey.feasible, survey.infeasible, survey.failed, survey.trials.prior
    count = sum(bool(kind.any()) for kind in kinds) + survey.has_front
    return min(_scatter.MOST, _DOTS // (charts * count))


def _convergence(survey: Survey) -> Html:
    most = _share(survey, len(survey.measures))
    charts = [_progress.convergence(survey, measure, most) for measure in survey.measures]
    if survey.has_front:
        return figures([_progress.volume(survey), *charts], "halves" if charts[2:] else "thirds")
    gap = _progress.gap(survey, survey.measures[0])
    if gap is None or gap.y.low > gap.y.high / 10:  # Then the first chart shows every gain.
        return figures(charts, "wide")
    return figures([*charts, gap], "halves.tall")


def _front(survey: Survey) -> Html:
    pairs = list(combinations(range(len(survey.measures)), 2))
    shown = pairs[:_MOST_PAIRS]
    charts = [_scatter.front(survey, *pair, _share(survey, len(shown))) for pair in shown]
    text = "From a trial of the front, no other gains in one objective without a loss in another."
    if len(pairs) > 1:
        text += " A point that looks dominated in one pair of objectives gains in another."
    if shown != pairs:
        text += f" These are the first {len(shown)} of {len(pairs)} pairs."
    kind = "single" if len(pairs) == 1 else "thirds"
    return join([tag("p.note", text), figures(charts, kind), tables.front(survey)])


def _by_variable(survey: Survey) -> Html:
    first = survey.leading
    rest = sorted(survey.telling[len(first) : _MOST_CHARTS // len(survey.measures)])
    # The charts in view get half of the dots, however many are folded away.
    hidden = (len(first) + len(rest)) * len(survey.measures) - len(first)
    parts: list[str] = []
    for measure in survey.measures:
        most = _share(survey, 2 * (hidden if parts else len(first)))
        charts = [_scatter.by_variable(survey, measure, i, most) for i in first]
        body = figures(charts, layout(len(first)))
        if rest:
            charts = [
                _scatter.by_variable(survey, measure, i, _share(survey, hidden)) for i in rest
            ]
            body = join([body, folded(f"{len(rest)} more variables", figures(charts, "thirds"))])
        parts.append(
            folded(f"The same for {shortened(measure.label.name, 60)}", body) if parts else body
        )
    if len(first) < len(survey.free):
        text = f"First the {len(first)} variables that matter most."
        if left := len(survey.free) - len(first) - len(rest):
            text += f" The {left:,} that say least are left out."
        parts.insert(0, tag("p.note", text))
    return join(parts)


def _planes(survey: Survey) -> Html:
    pairs = list(combinations(sorted(survey.telling[:3]), 2))
    charts = [_scatter.plane(survey, *pair, _share(survey, 2 * len(pairs))) for pair in pairs]
    text = ""
    if len(survey.free) > 3:
        text = "The three variables that matter most. "
    if len(survey.free) > 2:
        text += "Trials that lie together in one pair may differ in the other variables."
    kind = "single" if len(pairs) == 1 else "thirds.tall"
    return join([tag("p.note", text) if text else "", figures(charts, kind)])
