import copy

import pytest

from peanopt import Kernel


@pytest.fixture(scope="module", params=["opencl", "sycl"])
def backend(request):
    source = "double objective(const double *x) { return 0; }"
    try:
        assert Kernel(source, backend=request.param).device
    except (ImportError, RuntimeError) as error:
        pytest.skip(f"no {request.param} device: {str(error)[:70]}")
    return request.param


@pytest.fixture
def on_gpu(backend):
    """Makes kernels whose device, whatever it is, gets a GPU's code, launches and batches."""

    def make(source, units=4, **options):
        kernel = Kernel(source, backend=backend, **options)
        kernel._device = device = copy.copy(kernel._open())
        device.kind, device.units = "gpu", units
        return kernel

    return make


@pytest.fixture(params=["own code", "a GPU's code"])
def make(request, backend, on_gpu):
    if request.param == "own code":
        return lambda source, **options: Kernel(source, backend=backend, **options)
    return on_gpu
