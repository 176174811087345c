"""Not built yet."""


def pareto() -> None:
    raise NotImplementedError
