"""The methods by name."""

from peanopt._searches.index import Index
from peanopt._searches.protocol import Method

_BY_NAME: dict[str, type[Method]] = {"auto": Index, "index": Index}


def read_method(given: object) -> Method:
    """The argument `method`: a method, or the name of one with its defaults."""
    if isinstance(given, Method):
        return given
    if isinstance(given, str):
        if given.lower() not in _BY_NAME:
            raise ValueError(f"there is no method {given!r}: choose one of {list(_BY_NAME)}")
        return _BY_NAME[given.lower()]()
    if isinstance(given, type) and issubclass(given, Method):
        raise TypeError(f"method is the class {given.__name__}: write {given.__name__}()")
    raise TypeError(
        f"method must be a method, such as Index(r=4), or one of {list(_BY_NAME)}; got {given!r}"
    )
