"""Objectives in OpenCL C, evaluated in batches on a GPU or a CPU."""

from peanopt._evaluation.kernel.objective import Kernel

__all__ = ["Kernel"]
