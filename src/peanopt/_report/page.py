"""The page: its header, with the headline figures, around the sections."""

from collections.abc import Iterator
from datetime import datetime
from importlib import resources

from peanopt._formats.wording import counted, number, percent, quantity, shortened, span
from peanopt._report.figures import colours
from peanopt._report.markup import Html, tag
from peanopt._report.sections import sections
from peanopt._run.result import Reason
from peanopt.plot import _timeline
from peanopt.plot._view import StudyView

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def page(study: StudyView, title: str) -> str:
    schedule = None if study.open else _timeline.schedule(study)  # A laboratory has no workers.
    parts = {name.lower().replace(" ", "-"): (name, b) for name, b in sections(study, schedule)}
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8") + colours()
    now = f"{datetime.now().astimezone():%Y-%m-%d at %H:%M %Z}"
    state, message = f"stopped: {study.result.reason}", shortened(study.result.message, 1000)
    if study.open or study.result.reason is Reason.RUNNING:
        state = "open" if study.open else "running"
        message += f" This is its state on {now}."
    header = tag(
        "header",
        tag("h1", title),
        tag("p", tag("span.state", state), message),
        tag(
            "dl",
            *(
                tag("div", tag("dt", a), tag("dd", b), tag("dd.note", c))
                for a, b, c in _facts(study, schedule)
            ),
        ),
        tag("nav", *(tag("a", name, href=f"#{key}") for key, (name, _) in parts.items())),
    )
    main = (tag("section", tag("h2", name), body, id=key) for key, (name, body) in parts.items())
    footer = tag(
        "footer",
        f"Made by peanopt on {now}. Trials are numbered from 0, as in result.trials.number.",
    )
    head = tag("head", _HEAD, tag("title", title), tag("style", Html(style)))
    body = tag("body", header, tag("main", *main), footer)
    return f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"


def _facts(study: StudyView, schedule: _timeline.Schedule | None) -> Iterator[tuple[str, str, str]]:
    """Each headline's name, figure and remark."""
    trials = study.trials
    if study.has_front:
        remark = f"trials, in {len(study.criteria)} objectives"
        yield "Pareto front", f"{len(study.best):,}", remark
    elif study.solved:
        label, trial = study.labels.objectives[0], study.best[0]
        name = "value" if label.name == "objective" else shortened(label.name, 40)
        remark = f"in trial {study.numbers[trial]}"
        if study.noisy:
            remark = f"estimated {remark}"
        if study.stderr > 0:
            remark = f"± {number(study.stderr, 2)}, {remark}"
        yield (
            f"{'Highest' if study.maximize[0] else 'Lowest'} {name}",
            quantity(study.estimates[trial, 0], shortened(label.unit, 10), 4 if study.noisy else 6),
            remark,
        )
    else:
        yield "Best value", "none", "no feasible trial"
    prior = int(trials.prior.sum())
    remark = f"and {prior:,} prior" if prior else f"in {counted(len(study.names), 'variable')}"
    yield "Trials", f"{study.result.nfev:,}", remark
    for name, chosen in ("Infeasible", study.infeasible), ("Failed", study.failed):
        if chosen.any():
            yield name, f"{chosen.sum():,}", f"{percent(chosen.mean())} of all trials"
    if schedule:
        mean = (schedule.end - schedule.start).mean()
        yield "Time", span(schedule.length), f"{span(mean)} a trial"
        name = "Workers" if schedule.by_worker else "Trials at once"
        yield name, f"{schedule.lanes:,}", f"busy {percent(schedule.busy)} of the time"
