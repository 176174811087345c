"""Run Python with peanopt installed: `python run.py script.py`, or `python run.py -m pytest`.

The first call makes `.venv` beside this file, and installs the checkout there. For pytest, it adds
what the tests need. Later calls install again only if pyproject.toml has changed.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
EXTRAS = {"pytest": "[test]", "benchmarks": "[bench]"}  # By the module after -m.


def install(extras: str) -> None:
    # The install points at the checkout, so one that has moved is installed again.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = HOME / f"installed{extras}.txt"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing peanopt{extras} in {HOME} ...", file=sys.stderr, flush=True)
    if not PYTHON.exists():
        venv.create(HOME, clear=True, symlinks=os.name != "nt")
    command = [*pip(), "install", "--quiet", "--disable-pip-version-check", "-e", f".{extras}"]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The install failed: see pip's message above. Run this again to retry.")
    stamp.write_text(wanted)


def pip() -> list[str]:
    """The environment's own pip; or the outer one, where Python has no ensurepip, as on Debian."""
    for module in ["pip", "--version"], ["ensurepip", "--default-pip"]:
        if subprocess.run([PYTHON, "-m", *module], capture_output=True).returncode == 0:
            return [str(PYTHON), "-m", "pip"]
    return [sys.executable, "-m", "pip", "--python", str(PYTHON)]


def main() -> int:
    arguments = sys.argv[1:]
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"peanopt needs Python 3.11 or newer; this is {sys.version.split()[0]}")
    if not arguments:
        sys.exit(__doc__)
    module = "".join(arguments[1:2]) if arguments[0] == "-m" else ""
    install(EXTRAS.get(module, ""))
    # As if activated, so that programs installed there, such as mpiexec, are found.
    os.environ["PATH"] = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", os.defpath)])
    if os.name != "nt":
        os.execv(PYTHON, [str(PYTHON), *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the child.
    return subprocess.call([PYTHON, *arguments])


if __name__ == "__main__":
    sys.exit(main())
