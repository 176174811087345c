"""Not built yet."""


def scipy_method() -> None:
    raise NotImplementedError
