"""`Problem`: what is to be minimized, however it was stated."""

from dataclasses import dataclass
from functools import cached_property

from peanopt._core.observations import Shape
from peanopt._core.space import Space
from peanopt._evaluation.constraints import Constraint, linear_part
from peanopt._evaluation.fingerprint.watch import Inputs
from peanopt._evaluation.functions import Functions
from peanopt._store.definition import Definition
from peanopt._store.specification import Specification


@dataclass(frozen=True, eq=False)
class Problem:
    """Every front end builds one.

    Attributes:
        functions: The stages of a trial: the constraints in their order, and then the objective.
        screen: The constraints that are checked before a point becomes a trial.
        maximize: A flag for each objective, or one for all.
        noise: `False`, `True` or a standard deviation.
        specification: If the objective gives named outputs, how they are scored.
        inputs: What its results depend on, if that is not just the Python code of its `functions`.
    """

    space: Space
    functions: Functions
    screen: tuple[Constraint, ...] = ()
    maximize: tuple[bool, ...] = (False,)
    noise: bool | float = False
    specification: Specification | None = None
    inputs: Inputs | None = None

    def __post_init__(self) -> None:
        if self.noise and self.several:
            raise ValueError(
                "noise is for one objective: a front of noisy values would hold the lucky ones. "
                "Average repeats in the function and leave noise out, or make the other objectives "
                "constraints"
            )
        if self.noise and self._has_nonlinear_equality:
            raise ValueError(
                "with noise, an equality constraint must be a LinearConstraint, since no noisy "
                "trial can show that it holds. Give it as two inequalities around a band that is "
                "wider than its noise, or solve it for one variable"
            )

    @property
    def several(self) -> bool:
        """Whether there are several objectives."""
        return self.functions.returns.several

    @property
    def by_hand(self) -> bool:
        """Whether people make the trials."""
        return self.specification is not None and self.specification.measured

    @cached_property
    def model(self) -> Inputs | None:
        """What its results depend on; `None` if the user makes the trials."""
        if self.functions.objective is None:
            return None
        return self.inputs or Inputs.of(self.functions)

    @cached_property
    def definition(self) -> Definition:
        """What a journal of this problem must match."""
        returns, constraints = self.functions.returns, self.functions.constraints
        return Definition(
            self.space.layout,
            self.maximize,
            tuple(constraint.label for constraint in constraints),
            tuple(constraint.digest() for constraint in constraints),
            returns.n_constraints,
            len(self.screen),
            several=self.several,
            n_equalities=returns.n_equalities,
            equality_tol=returns.equality_tol if self._returns_equalities else None,
            specification=self.specification,
            noise=self.noise,
            misfit=returns.misfit,
            patterns=tuple(constraint.pattern for constraint in constraints),
        )

    @cached_property
    def shape(self) -> Shape:
        """What a search may know of it before the first trial."""
        returns, constraints = self.functions.returns, self.functions.constraints
        spec = self.specification
        joint = returns.n_constraints or self._returns_equalities or (spec and spec.limited)
        return Shape(
            self.space.cube,
            noise=self.definition.deviation,
            several=self.several,
            constrained=bool(joint or constraints or self.screen),
            ordered=bool(constraints),
            linear=linear_part(self.screen + constraints, self.space),
            misfit=spec.fit.misfit if spec and spec.fit else returns.misfit,
        )

    @property
    def _returns_equalities(self) -> bool:
        spec = self.specification
        return bool(self.functions.returns.n_equalities or (spec and spec.has_equalities))

    @property
    def _has_nonlinear_equality(self) -> bool:
        return self._returns_equalities or any(
            one.equal is not None and one.equal.any() and linear_part((one,), self.space) is None
            for one in self.functions.constraints + self.screen
        )
