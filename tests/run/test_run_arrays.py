"""Functions may return the arrays of other libraries."""

import numpy as np
import pytest

import peanopt

BOX = [(-1, 2), (-1, 2)]
OPTIONS = {"vectorized": True, "maxfev": 64, "method": "index"}


class OnDevice:
    """Like CuPy's arrays, it leaves its device only when asked to."""

    def __init__(self, array):
        self._array = array.astype(np.float32)

    def __array__(self, *args, **options):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, *, dl_device=None, **options):
        if dl_device != (1, 0):
            raise BufferError("the data is not on the host")
        return self._array.__dlpack__(dl_device=dl_device, **options)


class Older(OnDevice):
    def __dlpack__(self, stream=None):
        return self._array.__dlpack__()


def run(wrap):
    return peanopt.minimize(
        lambda x: (wrap(x[0] ** 2 + x[1] ** 2), [wrap(0.25 - x[1])]),
        BOX,
        constraints=lambda x: wrap(0.5 - x[0]),
        n_constraints=1,
        **OPTIONS,
    )


@pytest.mark.parametrize("kind", [OnDevice, Older])
def test_any_dlpack_array_will_do(kind):
    expected = run(np.float32)
    assert expected.success
    assert np.array_equal(run(kind).trials.fun, expected.trials.fun, equal_nan=True)
    result = peanopt.pareto(lambda x: (kind(x[0]), kind(-x[0])), BOX, vectorized=True, maxfev=8)
    assert np.allclose(result.fun, result.x[:, :1] * [1, -1])


def test_torch_tensors_with_gradients_or_short_floats():
    torch = pytest.importorskip("torch")
    assert run(lambda values: torch.tensor(values, requires_grad=True)).fun == run(np.array).fun
    assert run(lambda values: torch.tensor(values, dtype=torch.bfloat16)).success
