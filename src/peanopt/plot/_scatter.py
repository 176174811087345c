"""The charts that show a dot for each trial."""

from dataclasses import replace

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import Chart, Curve, Dots, thinned
from peanopt._core.arrays import Bools, Floats, Ints
from peanopt.plot._survey import Measure, Survey

MOST = 6000  # Dots of one kind in a chart.
THINNED = "Thinned: of trials that lie close together, only the best is drawn."
_BEYOND = "Trials off scale are over a million times larger in size than all the others."
_GRADES = ((1.0, "worse half"), (0.5, "best 50%"), (0.2, "best 20%"), (0.05, "best 5%"))


class Cloud:
    """Gathers the layers of one chart."""

    def __init__(
        self, survey: Survey, x: tuple[Axis, Floats], y: tuple[Axis, Floats], order: Ints, most: int
    ) -> None:
        (self.x_axis, self.x), (self.y_axis, self.y) = x, y
        self.order, self.most, self._numbers = order, most, survey.trials.number
        self.layers: list[Dots | Curve] = []
        self.notes: list[str] = []

    def add(self, role: str, label: str, chosen: Bools, strip: bool = False) -> None:
        self.add_rows(role, label, self.order[chosen[self.order]], strip)

    def add_backdrop(self, role: str, label: str, chosen: Bools) -> None:
        """Trials with no value. Thinning must not make a few of them look like most."""
        part = max(float(chosen.sum() / max(len(chosen), 1)), 0.05)
        self.add_rows(role, label, np.flatnonzero(chosen), part=part)

    def add_rows(
        self,
        role: str,
        label: str,
        rows: Ints,
        strip: bool = False,
        part: float = 1.0,
        spared: int = 1,
    ) -> None:
        """`rows`, the best first, get a `part` of the most dots. The first `spared` always stay."""
        if len(rows) > (most := int(self.most * part) + 1):
            up = np.zeros(len(rows)) if strip else self.y_axis.share(self.y[rows])
            kept = thinned(self.x_axis.share(self.x[rows]), up, most)
            rows = rows[np.union1d(kept, np.arange(min(spared, len(rows))))]
            self.notes.append(THINNED)
        if len(rows):
            self.layers.append(
                Dots(
                    role, label, self.x[rows], None if strip else self.y[rows], self._numbers[rows]
                )
            )

    def add_best(self, survey: Survey, shown: Bools | None = None) -> None:
        rows = survey.best if shown is None else survey.best[shown[survey.best]]
        if survey.has_front:
            self.add_rows(
                "front", "Pareto front", _ends_first(survey, rows), spared=len(survey.measures)
            )
        else:
            label = "best, by estimate" if survey.noisy else "best"
            self.add_rows("best", label if survey.solved else "nearest miss", rows)

    def chart(self) -> Chart:
        return Chart(self.x_axis, self.y_axis, tuple(self.layers), tuple(dict.fromkeys(self.notes)))


def _ends_first(survey: Survey, rows: Ints) -> Ints:
    """Rows of the front, with the best in each objective first, where thinning spares them."""
    if not len(rows):
        return rows
    ends = survey.ends(rows)
    return np.concatenate([rows[ends], np.delete(rows, ends)])


def within(axis: Axis, values: Floats) -> Bools:
    return (values >= axis.low) & (values <= axis.high)


def against(survey: Survey, measure: Measure, x: tuple[Axis, Floats], most: int) -> Cloud:
    """Every trial's value against `x`."""
    cloud = Cloud(survey, x, (measure.axis, measure.values), measure.order, most)
    shown, prior = within(measure.axis, measure.values), survey.trials.prior
    cloud.add("feasible", "feasible" if survey.solved else "violation", shown & ~prior)
    cloud.add("prior", "prior", shown & prior)
    if (beyond := measure.known & ~shown).any():
        cloud.add("beyond", "off scale", beyond, strip=True)
        cloud.notes.append(_BEYOND)
    label = "infeasible" if survey.solved else "missed sooner"
    cloud.add("infeasible", label, survey.infeasible & ~measure.known, strip=True)
    cloud.add("failed", "failed", survey.failed, strip=True)
    return cloud


def by_variable(survey: Survey, measure: Measure, variable: int, most: int = MOST) -> Chart:
    cloud = against(survey, measure, survey.variable(variable), most)
    cloud.y = measure.estimates
    cloud.add_best(survey, within(measure.axis, measure.estimates))
    return cloud.chart()


def plane(survey: Survey, across: int, up: int, most: int = MOST) -> Chart:
    """Where the trials lie in two variables, whatever the others are."""
    measure = survey.measures[0]
    cloud = Cloud(survey, survey.variable(across), survey.variable(up), measure.order, most)
    label = "infeasible" if survey.solved else "missed sooner"
    cloud.add_backdrop("infeasible", label, survey.infeasible & ~measure.known)
    cloud.add_backdrop("failed", "failed", survey.failed)
    if survey.has_front:
        cloud.add("dominated", "dominated", survey.feasible)
    else:
        grades = sum(measure.standing >= share for share, _ in _GRADES[1:])
        for grade, (_, label) in zip((3, 2, 1, 0), _GRADES, strict=True):
            cloud.add(f"grade{grade}", label, measure.known & (grades == grade))
    cloud.add_best(survey)
    return cloud.chart()


def front(survey: Survey, across: int, up: int, most: int = MOST) -> Chart:
    """The front in two objectives, and the dominated trials near it."""
    x, y = (_near_front(survey, survey.measures[i]) for i in (across, up))
    cloud = Cloud(survey, x, y, survey.measures[across].order, most)
    dominated, shown = survey.feasible.copy(), within(*x) & within(*y)
    dominated[survey.best] = False
    cloud.add("dominated", "dominated", dominated & shown)
    if (dominated & ~shown).any():
        cloud.notes.append("Dominated trials far from the front are left out.")
    if not shown[survey.best].all():
        cloud.notes.append("Points of the front with a value off scale are left out.")
    cloud.add_best(survey, shown)
    if shown[survey.balanced]:
        cloud.add_rows("balanced", "most balanced", np.array([survey.balanced]))
    return cloud.chart()


def _near_front(survey: Survey, measure: Measure) -> tuple[Axis, Floats]:
    costs = measure.sign * measure.values
    best, worst = float(costs[survey.best].min()), float(costs[survey.best].max())
    near = costs <= worst + (worst / 2 - best / 2) if worst > best else measure.known
    axis = measure.axis_for(near)
    way = "higher" if measure.sign < 0 else "lower"
    return replace(axis, label=f"{measure.label.title} ({way} is better)"), measure.values
