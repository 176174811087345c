"""The bounds that a problem file hands to a run, with what else it says of the trials."""

from collections.abc import Collection, Mapping

from peanopt._core.arrays import Floats
from peanopt._core.rounding import for_people, for_programs
from peanopt._core.variables import Real, Variable
from peanopt._store.specification import Specification


class FileBounds(dict[str, Variable]):
    """The reals that are `written` as text, for a program or for people, are rounded.

    Values in `known` stay as they are, so that a journal which has them still finds its trials.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        specification: Specification | None,
        written: Collection[str],
        known: Collection[float] = (),
    ) -> None:
        super().__init__(variables)
        self.specification, self._known = specification, frozenset(known)
        people = specification is not None and specification.measured
        self._rule = for_people if people else for_programs
        self._reals = {
            i: kind
            for i, (name, kind) in enumerate(variables.items())
            if name in written and isinstance(kind, Real) and not (people and kind.step)
        }

    def rounded(self, x: Floats) -> Floats:
        """The rows `x`, which it changes in place."""
        for i, kind in self._reals.items():
            x[:, i] = [v if v in self._known else self._rule(v, kind) for v in x[:, i].tolist()]
        return x
