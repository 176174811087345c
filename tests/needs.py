"""What a test or a page of the manual may need beyond Python and the `test` extra."""

import importlib.util
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

import peanopt

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@cache
def lacking(need):
    """Why a need is not met, or `None` if it is."""
    match need.split():
        case ["program", name]:
            return None if shutil.which(name) else f"needs the program {name}"
        case ["package", name]:
            return None if importlib.util.find_spec(name) else f"needs the package {name}"
        case ["shared"]:
            return None if SHARED_DATA.is_dir() else "../shared/data is absent"
        case ["tmpfs"]:
            return None if _can_mount() else "needs to mount a small disk, by unshare -rm"
        case ["opencl"]:
            try:
                assert peanopt.Kernel("double objective(const double *x) { return x[0]; }").device
            except (ImportError, RuntimeError) as error:
                return f"needs an OpenCL device: {error}"
            return None
    raise ValueError(f"{need!r} is none of: program NAME, package NAME, shared, tmpfs, opencl")


def _can_mount():
    mount = ["unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", tempfile.gettempdir()]
    return shutil.which("unshare") and not subprocess.run(mount, capture_output=True).returncode


def require(*needs):
    """Skip the calling test, saying why, unless every need is met."""
    __tracebackhide__ = True  # So that the skip is reported at the caller's line.
    for why in filter(None, map(lacking, needs)):
        pytest.skip(why)
