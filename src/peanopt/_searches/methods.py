"""The methods by name."""

import re

from peanopt._searches.auto import Auto
from peanopt._searches.grid import Grid
from peanopt._searches.hooke_jeeves import HookeJeeves
from peanopt._searches.index import Index
from peanopt._searches.lbfgsb import LBFGSB
from peanopt._searches.nested import Nested
from peanopt._searches.pareto import Moalr
from peanopt._searches.protocol import Method
from peanopt._searches.refine import Refine

_KINDS = Auto, Index, HookeJeeves, LBFGSB, Refine, Nested, Grid, Moalr
_BY_NAME: dict[str, type[Method]] = {kind.__name__.lower(): kind for kind in _KINDS}


def method_named(name: str) -> type[Method] | None:
    """The kind of method of this name, whatever its case and dashes: "L-BFGS-B" will do."""
    return _BY_NAME.get(re.sub("[-–_ ]", "", name.lower()))


def read_method(given: object) -> Method:
    """The argument `method`: a method, or the name of one with its defaults."""
    if isinstance(given, Method):
        return given
    if isinstance(given, str):
        if (kind := method_named(given)) is None:
            raise ValueError(f"there is no method {given!r}: choose one of {list(_BY_NAME)}")
        return kind()
    if isinstance(given, type) and issubclass(given, Method):
        raise TypeError(f"method is the class {given.__name__}: write {given.__name__}()")
    raise TypeError(
        f"method must be a method, such as Index(r=4), or one of {list(_BY_NAME)}; got {given!r}"
    )
