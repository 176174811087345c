"""Closed, broken and full standard streams, and errors that are no mistake of the user's."""

import io
import json
import os
import subprocess
import sys

import pytest
from needs import require
from waiting import eventually, gone

import peanopt

PROBLEM = """
[variables]
n = { low = 1, high = 4, integer = true }
[objective]
function = "model:cost"
[run]
journal = "study.db"
progress = true
"""
JOURNAL = '{ path = "study.db", problem_id = "mine" }'
MODEL = """
import sys
def cost(x):
    print("step", flush=True)
    print("warning", file=sys.stderr, flush=True)
    return x["n"]
"""


@pytest.fixture
def unread():
    """A pipe whose reader has left."""
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def python(folder, redirection, *arguments, **streams):
    if sys.platform == "win32":
        pytest.skip("needs a POSIX shell")
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, *arguments]
    streams = {"stderr": subprocess.PIPE} | streams
    return subprocess.run(command, cwd=folder.path, text=True, timeout=200, **streams)


def run(folder, redirection, *options, **streams):
    folder.write("model.py", MODEL)
    folder.write("p.toml", PROBLEM)
    done = python(folder, redirection, "-m", "peanopt", "run", "p.toml", *options, **streams)
    assert sorted(peanopt.load(folder.path / "study.db").trials.fun) == [1, 2, 3, 4]
    return done


def test_a_run_with_every_stream_closed(folder):
    assert run(folder, "<&- >&- 2>&-").returncode == 0


def test_a_run_on_workers_whose_reader_has_left(folder, unread):
    assert run(folder, "", "--workers", "2", stdout=unread, stderr=unread).returncode == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_result_that_cannot_be_printed_is_an_error(folder):
    done = run(folder, "> /dev/full")
    assert done.returncode == 3 and "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("Error: cannot write to stdout: No space")


def test_the_library_with_every_stream_closed(folder):
    script = """
        import os, peanopt
        def cost(x):
            os.write(1, b"step"), os.write(2, b"warning")
            return 7.0
        found = peanopt.minimize(cost, [(0, 1)], maxfev=4, workers=2, timeout=50, progress=True)
        raise SystemExit(found.trials.fun.tolist() != [7] * 4)
    """
    assert python(folder, "<&- >&- 2>&-", folder.write("study.py", script)).returncode == 0


def test_a_progress_bar_that_nobody_reads(unread, monkeypatch):
    with open(unread, "wb", 0, closefd=False) as raw:
        monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(raw, write_through=True))
        assert peanopt.minimize(sum, [(0, 1)], maxfev=5, progress=True).nfev == 5


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (MemoryError(), "Error: out of memory. Free some memory"),
        (PermissionError(13, "Permission denied", "data"), "Error: data: Permission denied"),
        (RuntimeError("the cluster has closed"), "Error: the cluster has closed"),
        (KeyError("k"), "Traceback"),
    ],
)
def test_no_error_has_the_exit_code_of_an_infeasible_run(folder, monkeypatch, error, said):
    def fail(journal):
        raise error

    monkeypatch.setattr("peanopt._cli.explain.read_study", fail)
    done = folder.invoke("explain", "study.db")
    assert done.exit_code == 3 and done.stderr.startswith(said)


def test_a_journal_in_use_is_a_mistake_and_no_fault_of_the_machine(folder):
    folder.write("model.py", MODEL)
    with peanopt.Optimizer({"n": peanopt.Integer(1, 4)}, journal=folder.path / "study.db"):
        assert "ulimit" not in folder.mistake(PROBLEM.replace('"study.db"', JOURNAL))


@pytest.mark.parametrize("form", ["[{}]", "{} = 1", "t = {{ u = 1, {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a,b" '])
def test_a_key_of_very_many_dots_is_refused_unparsed(folder, form, part):
    key = ".".join([part] * 100_000)
    assert "line 2: a key has more than 50 dots" in folder.mistake("x = 1\n" + form.format(key))


@pytest.mark.skipif(sys.platform == "win32", reason="needs cat")
def test_deeply_nested_info_is_printed(folder):
    folder.write("line", '{"value": 1, "info": {"k": ' + "[" * 700 + "]" * 700 + "}}")
    problem = '[variables]\na = [0, 1]\n[objective]\ncommand = ["cat", "line"]\n[run]\nmaxfev = 1'
    assert "..." in json.dumps(folder.run(problem)["info"])
    assert folder.invoke("run", folder.path / "problem.toml").exit_code == 0


def test_a_daemon_ends_with_a_run_on_one_worker(folder):
    require("program setsid")
    daemon = "(setsid sh -c 'echo $$ > new; mv new pid; exec sleep 600' &)"
    folder.script("sim", f"{daemon}; until test -f pid; do sleep 0.02; done; echo 1")
    folder.run('[variables]\na = [0, 1]\n[objective]\ncommand = ["./sim", "{a}"]\n[run]\nmaxfev=1')
    eventually(lambda: gone(int((folder.path / "pid").read_text())))
