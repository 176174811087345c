"""The package in an archive, as zipapp, pex and Spark ship it."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import peanopt

RUN = """
import sys
sys.path.insert(0, sys.argv[1])
import peanopt
from peanopt._evaluation.guard import Guard
assert peanopt.__file__.startswith(sys.argv[1])
result = peanopt.minimize(sum, [(1, 2)], method=peanopt.Grid(3), workers=2)
guard = Guard()
guard._process.stdin.close()  # As when the run is killed.
print(result.fun, guard._process.wait())
"""


@pytest.mark.parametrize(("name", "compiled"), [("p.zip", False), ("app.pyz", True)])
def test_a_run_with_workers_from_an_archive(tmp_path, name, compiled):
    root = Path(peanopt.__file__).parent
    with zipfile.PyZipFile(tmp_path / name, "w") as archive:
        if compiled:
            archive.writepy(root)
        else:
            for file in root.rglob("*.py"):
                archive.write(file, file.relative_to(root.parent))
    command = [sys.executable, "-c", RUN, str(tmp_path / name)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout.split(), done.stderr) == (["1.0", "0"], "")


def test_a_frozen_application_is_not_started_again_as_a_worker(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(RuntimeError, match="frozen"):
        peanopt.minimize(sum, [(1, 2)], method=peanopt.Grid(3), workers=2)
