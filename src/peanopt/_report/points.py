"""The sections that show one trial in full."""

from collections.abc import Collection

from peanopt._formats.wording import quantity, shortened
from peanopt._report import tables
from peanopt._report.markup import Html, join, tag
from peanopt.plot._survey import Survey


def best(survey: Survey, binding: Collection[int]) -> Html:
    trial, measure = int(survey.best[0]), survey.measures[0]
    origin, label = ", from an earlier run," * bool(survey.trials.prior[trial]), measure.label
    start = f"In trial {survey.numbers[trial]}{origin} the {shortened(label.name, 200)} is "
    value, end = quantity(measure.estimates[trial], label.unit, None), "."
    if survey.noisy and survey.solved:
        start, value = f"{start}estimated at ", quantity(measure.estimates[trial], label.unit, 4)
        error = quantity(survey.stderr, label.unit, 2) if survey.stderr else "not yet known"
        end = (
            f" (standard error {error}). It measured {quantity(measure.values[trial], label.unit)}."
        )
    return join([tag("p", start, tag("b", value), end), _in_full(survey, trial, binding)])


def balanced(survey: Survey) -> Html:
    trial = survey.balanced
    values = ", ".join(
        f"{shortened(one.label.name, 60)} = {quantity(one.values[trial], one.label.unit, 8)}"
        for one in survey.measures
    )
    why = "Of the front's trials, its weakest objective is nearest to that objective's best."
    sentence = tag("p", f"Trial {survey.numbers[trial]} has ", tag("b", values), ".")
    return join([sentence, tag("p.note", why), _in_full(survey, trial)])


def _in_full(survey: Survey, trial: int, binding: Collection[int] = ()) -> Html:
    limits = tables.constraints(survey, trial, binding)
    return join([tables.point(survey, trial), limits, tables.results(survey, trial)])
