"""A cache that is damaged or full costs time, and nothing else."""

import importlib
import sys
from pathlib import Path

import numba
import pytest

from peanopt._core import jit

SOURCE = "from peanopt._core.jit import compiled\n@compiled\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the function as a new process would have it."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load():
        sys.modules.pop("doubling", None)
        return importlib.import_module("doubling").twice

    yield load
    sys.modules.pop("doubling", None)


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 100])
def test_a_file_that_was_cut_off_is_written_anew(fresh, tmp_path, kind, kept):
    fresh()(1)
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:kept])
    assert fresh()(2) == 4
    assert (mended := fresh())(3) == 6 and mended.stats.cache_hits


def test_a_full_disk_leaves_no_index_to_other_code(fresh, tmp_path):
    resource = pytest.importorskip("resource")
    fresh()(1)
    (index,) = tmp_path.rglob("*.nbi")
    old, size = resource.getrlimit(resource.RLIMIT_FSIZE), index.stat().st_size
    index.unlink()  # The code for integers stays, under the name that the next code will get.
    resource.setrlimit(resource.RLIMIT_FSIZE, (size + 500, old[1]))  # Room for the index alone.
    try:
        assert fresh()(0.25) == 0.5
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)
    assert fresh()(0.75) == 1.5


def test_a_numba_with_other_private_names_still_compiles_and_caches(fresh, tmp_path, monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    monkeypatch.delattr("numba.core.options.DefaultOptions")
    (tmp_path / "doubling.py").write_text(Path(jit.__file__).read_text() + SOURCE.split("\n", 1)[1])
    assert fresh()(1) == 2
    assert (again := fresh())(2) == 4 and again.stats.cache_hits
