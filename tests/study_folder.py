"""A folder of problem files and programs, as the fixture `folder`."""

import json
import os
import sys
import textwrap
import zlib

import pytest
from click.testing import CliRunner
from platforms import WINDOWS

from peanopt._cli import main

# What each of the tests' programs begins with. It has its first argument as `n`.
PRELUDE = """
import os, sys, time
args = sys.argv[1:]
n = int(args[0]) if args and args[0].lstrip("-").isdigit() else None

def note(name, *lines):
    while True:  # On Windows, two programs that append at once may write over each other.
        try:
            os.mkdir(name + ".lock")
            break
        except (FileExistsError, PermissionError):
            time.sleep(0.001)
    with open(name, "a", encoding="utf-8") as file:
        print(*lines, sep="\\n", file=file)
    os.rmdir(name + ".lock")

def leave_orphan(name):
    import subprocess
    sleep = "[sys.executable, '-IS', '-c', 'import time; time.sleep(600)']"
    code = f"import subprocess, sys; print(subprocess.Popen({sleep}, stdout=-3).pid)"
    note(name, int(subprocess.check_output([sys.executable, "-IS", "-c", code])))
"""


class Folder:
    """A user's folder, and the command line, run in this process from another folder."""

    def __init__(self, path):
        self.path = path

    def write(self, name, text, mode=0o644):
        file = self.path / name
        file.parent.mkdir(exist_ok=True)
        file.write_text(textwrap.dedent(text).lstrip("\n"), "utf-8")
        file.chmod(mode)
        return file

    def program(self, name, body):
        """A program in Python that runs as ./name. On Windows, a batch file starts it."""
        python, code = sys._base_executable, PRELUDE + textwrap.dedent(body)
        if WINDOWS:
            line = f'@"{python}" -IS "%~dp0{os.path.basename(name)}" %*'
            self.write(f"{name}.bat", f"@rem Of {zlib.crc32(code.encode())}\n{line}\n")
            return self.write(name, code)
        return self.write(name, f'#!/bin/sh\n"exec" "{python}" "-IS" "$0" "$@"{code}', 0o755)

    def script(self, name, body):
        if WINDOWS:
            pytest.skip("Windows has no sh")
        return self.write(name, "#!/bin/sh\n" + textwrap.dedent(body), 0o755)

    def invoke(self, *arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def run(self, problem, *options, code=0):
        """The JSON object of a run."""
        done = self.invoke("run", self.write("problem.toml", problem), "--json", *options)
        assert done.exit_code == code, done.output
        self.stderr = done.stderr
        return json.loads(done.stdout, parse_constant=pytest.fail)

    def refused(self, *arguments):
        """The one message."""
        done = self.invoke(*arguments)
        assert (done.exit_code, done.stdout) == (2, ""), done.output
        (message,) = [line for line in done.stderr.splitlines() if not line.startswith("Warning")]
        return message

    def mistake(self, problem, *options):
        return self.refused("run", self.write("problem.toml", problem), "--json", *options)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    path = tmp_path / "a study"
    path.mkdir()
    yield Folder(path)
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(path)):
            del sys.modules[name]
