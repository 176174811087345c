"""Cutting a batch into short launches. A GPU that drives a display is reset after one of 2 s."""

_AIM = 0.25  # Seconds. Points may become eight times as costly from one launch to the next.
_GROWTH = 4  # A short launch is mostly overhead, so it says little of a much larger one.


def next_size(size: int, least: int, count: int, seconds: float) -> int:
    """The most points for a launch, after one of `count` points, at most `size`, took `seconds`.

    It is a multiple of `least`, the fewest that keep the device busy. Fewer would take as long.
    """
    fitting = count * _AIM / max(seconds, 1e-9)
    if seconds > _AIM:
        return max(int(fitting // least), 1) * least
    return max(int(min(fitting, _GROWTH * count) // least) * least, size)
