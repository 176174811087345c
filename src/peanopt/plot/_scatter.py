"""The charts that show a dot for each trial."""

from dataclasses import replace

import numpy as np

from peanopt._charts.axis import Axis
from peanopt._charts.chart import Chart, Curve, Dots, thinned
from peanopt._core.arrays import Bools, Floats, Ints
from peanopt.plot._view import Criterion, StudyView

MOST = 6000  # Dots of one kind in a chart.
THINNED = "Thinned: of trials that lie close together, only the best is drawn."
_OFF_SCALE = "Trials off scale are over a million times larger in size than all the others."
_GRADES = ((1.0, "worse half"), (0.5, "best 50%"), (0.2, "best 20%"), (0.05, "best 5%"))


class ScatterBuilder:
    """Gathers the layers of one chart."""

    def __init__(
        self,
        study: StudyView,
        x: tuple[Axis, Floats],
        y: tuple[Axis, Floats],
        order: Ints,
        most: int,
    ) -> None:
        (self.x_axis, self.x), (self.y_axis, self.y) = x, y
        self.order, self.most, self._numbers = order, most, study.trials.number
        self.layers: list[Dots | Curve] = []
        self.notes: list[str] = []

    def add(self, role: str, label: str, chosen: Bools, strip: bool = False) -> None:
        self.add_rows(role, label, self.order[chosen[self.order]], strip)

    def add_background(self, role: str, label: str, chosen: Bools) -> None:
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
        kept_first: int = 1,
    ) -> None:
        """`rows`, the best first, get a `part` of the dots. The first `kept_first` always stay."""
        if len(rows) > (most := int(self.most * part) + 1):
            up = np.zeros(len(rows)) if strip else self.y_axis.share(self.y[rows])
            kept = thinned(self.x_axis.share(self.x[rows]), up, most)
            rows = rows[np.union1d(kept, np.arange(min(kept_first, len(rows))))]
            self.notes.append(THINNED)
        if len(rows):
            self.layers.append(
                Dots(
                    role, label, self.x[rows], None if strip else self.y[rows], self._numbers[rows]
                )
            )

    def add_best(self, study: StudyView, shown: Bools | None = None) -> None:
        rows = study.best if shown is None else study.best[shown[study.best]]
        if study.has_front:
            self.add_rows(
                "front", "Pareto front", _ends_first(study, rows), kept_first=len(study.criteria)
            )
        else:
            label = "best, by estimate" if study.noisy else "best"
            self.add_rows("best", label if study.solved else "nearest miss", rows)

    def chart(self) -> Chart:
        return Chart(self.x_axis, self.y_axis, tuple(self.layers), tuple(dict.fromkeys(self.notes)))


def _ends_first(study: StudyView, rows: Ints) -> Ints:
    """Rows of the front, with the best in each objective first, where thinning keeps them."""
    if not len(rows):
        return rows
    ends = study.ends(rows)
    return np.concatenate([rows[ends], np.delete(rows, ends)])


def _infeasible_label(study: StudyView) -> str:
    return "infeasible" if study.solved else "missed sooner"


def within(axis: Axis, values: Floats) -> Bools:
    return (values >= axis.low) & (values <= axis.high)


def against(
    study: StudyView, criterion: Criterion, x: tuple[Axis, Floats], most: int
) -> ScatterBuilder:
    """Every trial's value against `x`."""
    scatter = ScatterBuilder(study, x, (criterion.axis, criterion.values), criterion.order, most)
    shown, prior = within(criterion.axis, criterion.values), study.trials.prior
    scatter.add("feasible", "feasible" if study.solved else "violation", shown & ~prior)
    scatter.add("prior", "prior", shown & prior)
    if (beyond := criterion.known & ~shown).any():
        scatter.add("beyond", "off scale", beyond, strip=True)
        scatter.notes.append(_OFF_SCALE)
    scatter.add(
        "infeasible", _infeasible_label(study), study.infeasible & ~criterion.known, strip=True
    )
    scatter.add("failed", "failed", study.failed, strip=True)
    return scatter


def by_variable(study: StudyView, criterion: Criterion, variable: int, most: int = MOST) -> Chart:
    scatter = against(study, criterion, study.variable(variable), most)
    scatter.y = criterion.estimates
    scatter.add_best(study, within(criterion.axis, criterion.estimates))
    return scatter.chart()


def plane(study: StudyView, across: int, up: int, most: int = MOST) -> Chart:
    """Where the trials lie in two variables, whatever the others are."""
    criterion = study.criteria[0]
    scatter = ScatterBuilder(
        study, study.variable(across), study.variable(up), criterion.order, most
    )
    scatter.add_background(
        "infeasible", _infeasible_label(study), study.infeasible & ~criterion.known
    )
    scatter.add_background("failed", "failed", study.failed)
    if study.has_front:
        scatter.add("dominated", "dominated", study.feasible)
    else:
        grades = sum(criterion.rank >= share for share, _ in _GRADES[1:])
        for grade, (_, label) in zip((3, 2, 1, 0), _GRADES, strict=True):
            scatter.add(f"grade{grade}", label, criterion.known & (grades == grade))
    scatter.add_best(study)
    return scatter.chart()


def front(study: StudyView, across: int, up: int, most: int = MOST) -> Chart:
    """The front in two objectives, and the dominated trials near it."""
    x, y = (_near_front(study, study.criteria[i]) for i in (across, up))
    scatter = ScatterBuilder(study, x, y, study.criteria[across].order, most)
    dominated, shown = study.feasible.copy(), within(*x) & within(*y)
    dominated[study.best] = False
    scatter.add("dominated", "dominated", dominated & shown)
    if (dominated & ~shown).any():
        scatter.notes.append("Dominated trials far from the front are left out.")
    if not shown[study.best].all():
        scatter.notes.append("Points of the front with a value off scale are left out.")
    scatter.add_best(study, shown)
    if shown[study.compromise]:
        scatter.add_rows("balanced", "most balanced", np.array([study.compromise]))
    return scatter.chart()


def _near_front(study: StudyView, criterion: Criterion) -> tuple[Axis, Floats]:
    costs = criterion.sign * criterion.values
    best, worst = float(costs[study.best].min()), float(costs[study.best].max())
    near = costs <= worst + (worst / 2 - best / 2) if worst > best else criterion.known
    axis = criterion.axis_for(near)
    way = "higher" if criterion.sign < 0 else "lower"
    return replace(axis, label=f"{criterion.label.title} ({way} is better)"), criterion.values
