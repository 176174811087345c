import json
import sys
import textwrap

import pytest
from click.testing import CliRunner

from peanopt._cli import main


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

    def script(self, name, body):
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
