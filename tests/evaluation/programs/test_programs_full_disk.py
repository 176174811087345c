"""A full disk is no result of a trial, and destroys no file."""

import errno
import json
import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest
from needs import require

import peanopt
from peanopt._evaluation.programs.process import Groups

resource = pytest.importorskip("resource")

PROBLEM = """
workdir = "{workdir}"
[variables]
n = {{ low = 1, high = 4, integer = true }}
{step}
[run]
x0 = [{{ n = 4 }}, {{ n = 3 }}, {{ n = 2 }}]
journal = "study.db"
catch = ["Exception"]
"""
COMMAND = '[objective]\ncommand = ["./sim", "{n}", "{dir}"]'
NAMED = """
[simulation]
command = ["./sim", "{n}", "{dir}"]
[outputs]
cost = { file = "log", pattern = "^(.+)$" }
[objective]
minimize = "cost"
"""
# At 2 it prints a megabyte of residuals before its result, and does not check its writes.
LONG = 'test $1 = 2 && yes 0.001 | head -n 170000; echo "1$1"'


@pytest.fixture
def small_disk(tmp_path, request):
    """A disk of 512 KiB, which only one process has mounted. Others reach it through /proc."""
    require("tmpfs")
    (place := tmp_path / "disk").mkdir()
    options = getattr(request, "param", "size=512k")
    script = f'mount -t tmpfs -o {options} tmpfs "$0" && echo && read end'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "-rm", "sh", "-c", script, place], **pipes) as holder:
        assert holder.stdout.readline()
        yield Path(f"/proc/{holder.pid}/root{place}")


@contextmanager
def largest_file(size):
    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python would cut off its own cache.
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)


def stopped_at_2(folder, problem, cause, *options):
    found = folder.run(problem, *options, code=3)
    assert (found["fun"], found["nfev"], found["failures"]) == (13, 2, {})
    assert cause in found["message"] and cause in folder.stderr


@pytest.mark.parametrize(
    ("step", "script"),
    [
        (COMMAND, f"{LONG}; exit 0"),
        (COMMAND, LONG),
        (NAMED, f'({LONG}) > "$2/log"; exit 0'),
        (COMMAND, f'({LONG}) > "$2/log"; sleep 0.4; v=$(tail -n 1 "$2/log"); rm "$2/log"; echo $v'),
    ],
    ids=["stdout", "failure", "output file", "scratch file"],
)
def test_the_run_stops_and_later_makes_that_trial(folder, small_disk, step, script):
    folder.script("sim", script)
    stopped_at_2(folder, PROBLEM.format(workdir=small_disk, step=step), "No space left")
    assert len(os.listdir(small_disk)) == 1  # The best trial's folder.
    found = folder.run(PROBLEM.format(workdir="roomy", step=step))
    assert (found["fun"], found["failures"]) == (11, {})
    assert sorted(peanopt.load(folder.path / "study.db").trials.fun) == [11, 12, 13, 14]


def test_a_worker_process_stops_the_run_too(folder, small_disk):
    folder.script("sim", f"{LONG}; exit 0")
    problem = PROBLEM.format(workdir=small_disk, step=COMMAND) + "timeout = 100"
    stopped_at_2(folder, problem, "or set workdir")


def test_a_full_temporary_folder(folder, small_disk, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(small_disk))
    folder.script("sim", f"{LONG}; exit 0")
    stopped_at_2(folder, PROBLEM.format(workdir="w", step=COMMAND[:-10] + "]"), "set TMPDIR")


def test_the_problems_own_folder_matters_only_if_it_is_written(folder, small_disk):
    problem = '[variables]\nn = [1, 2]\n[objective]\ncommand = ["sh", "-c", "SCRIPT", "{n}"]'
    (small_disk / "reads.toml").write_text(problem.replace("SCRIPT", "echo 5"))
    (small_disk / "writes.toml").write_text(problem.replace("SCRIPT", "echo 5 >> log; echo 0"))
    (small_disk / "elsewhere").symlink_to(folder.write("log", ""))
    with pytest.raises(OSError):
        (small_disk / "ballast").write_bytes(bytes(2**20))
    for file in small_disk, *small_disk.iterdir():
        os.utime(file, (0, 0), follow_symlinks=False)
    os.utime(folder.path / "log", (2**32, 2**32))  # A change on another disk does not count.
    assert folder.invoke("run", small_disk / "reads.toml", "--maxfev", 2).exit_code == 0
    done = folder.invoke("run", small_disk / "writes.toml", "--maxfev", 2, "--json")
    assert (done.exit_code, json.loads(done.stdout)["nfev"]) == (3, 0)


@pytest.mark.parametrize("script", ["tail -n 1 logs/log", "tail -n 1 logs/log; rm logs/log"])
def test_a_log_that_is_cut_off_below_the_problems_folder(folder, small_disk, script):
    command = ["sh", "-c", f"({LONG}) > logs/log; sleep 0.4; {script}", "sim", "{n}"]
    problem = f"variables.n = {{ choices = [2] }}\nobjective.command = {json.dumps(command)}"
    (small_disk / "problem.toml").write_text(problem)
    (small_disk / "logs").mkdir()
    for file in small_disk, *small_disk.iterdir():
        os.utime(file, (0, 0))
    done = folder.invoke("run", small_disk / "problem.toml", "--json")
    assert (done.exit_code, json.loads(done.stdout)["nfev"]) == (3, 0)


@pytest.mark.parametrize("small_disk", ["ro"], indirect=True)
def test_a_workdir_that_may_not_be_written_is_a_mistake(folder, small_disk):
    folder.script("sim", "echo 1")
    assert "Set workdir" in folder.mistake(PROBLEM.format(workdir=small_disk, step=COMMAND))


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_template_that_does_not_fit(folder, small_disk, command):
    folder.script("sim", "touch ran; echo 1")
    folder.write("deck", "{n}" + " " * 2**20)
    problem = PROBLEM.format(workdir=small_disk, step=COMMAND + '\ntemplates = ["deck"]')
    done = folder.invoke(command, folder.write("problem.toml", problem))
    assert done.exit_code == 3 and "No space left on device. Free" in done.stderr
    assert not (folder.path / "ran").exists()


@pytest.mark.parametrize(
    ("step", "to", "name"),
    [
        (COMMAND, "", "its output"),
        (NAMED, '> "$2/log"', "had log cut off"),
        (COMMAND, "> log$1; tail -n 1 log$1", "log2 in the shared folder"),
    ],
    ids=["stdout", "output file", "shared folder"],
)
def test_a_limit_on_the_size_of_files_fails_only_the_trial_that_reaches_it(folder, step, to, name):
    folder.script("sim", f"trap '' XFSZ; ({LONG}) {to}; exit 0")
    with largest_file(2**19):
        found = folder.run(PROBLEM.format(workdir="w", step=step))
    ((cause, count),) = found["failures"].items()
    assert (found["fun"], found["nfev"], count) == (11, 4, 1) and "ulimit -f" in cause
    assert name in cause


def test_a_program_or_function_that_says_the_disk_is_full(folder):
    folder.script("sim", 'test $1 = 2 && { echo "f: Disk quota exceeded" >&2; exit 1; }; echo 1$1')
    stopped_at_2(folder, PROBLEM.format(workdir="w", step=COMMAND), "Disk quota exceeded")
    folder.write(
        "model.py",
        f"""
        def cost(x):
            if x["n"] == 2:
                raise OSError({errno.ENOSPC}, "No space left on device", "mesh")
            return 10 + x["n"]
        """,
    )
    problem = PROBLEM.format(workdir="w", step='[objective]\nfunction = "model:cost"')
    stopped_at_2(folder, problem, "mesh: No space", "--journal", folder.path / "other.db")


def test_a_program_that_cannot_start_for_want_of_memory(folder, monkeypatch):
    def start(groups, command, **options):
        if command[1] == "2":
            raise OSError(errno.ENOMEM, "Cannot allocate memory")
        return real(groups, command, **options)

    real = Groups.start
    monkeypatch.setattr(Groups, "start", start)
    folder.script("sim", "echo 1$1")
    stopped_at_2(folder, PROBLEM.format(workdir="w", step=COMMAND), "Free some memory")


@pytest.mark.parametrize(("command", "option"), [("show", "--csv"), ("report", "-o")])
def test_an_earlier_export_survives(folder, command, option):
    journal = folder.path / "study.db"
    peanopt.minimize(sum, [(0, 1)], maxfev=30, method="index", journal=journal)
    folder.invoke(command, journal, option, old := folder.path / "old")
    before = old.read_bytes()
    with largest_file(1000):
        done = folder.invoke(command, journal, option, old)
    assert done.exit_code == 3 and f"cannot write {old}: File too large. Raise" in done.stderr
    assert old.read_bytes() == before and not list(folder.path.glob(".*"))


def test_a_journal_that_does_not_fit_is_no_mistake(folder):
    folder.script("sim", "echo 1")
    problem = folder.write("problem.toml", PROBLEM.format(workdir="w", step=COMMAND))
    with largest_file(1000):
        done = folder.invoke("run", problem)
    assert done.exit_code == 3 and "cannot write the journal" in done.stderr


def test_a_sheet_that_does_not_fit_can_be_had_later(folder, small_disk):
    lab = '[variables]\nn = [1, 2]\n[outputs]\ny = {}\n[objective]\nminimize = "y"'
    lab = folder.write("lab.toml", lab)
    with pytest.raises(OSError):
        (small_disk / "ballast").write_bytes(bytes(2**20))
    done = folder.invoke("ask", lab, "-n", 3, "-o", small_disk / "sheet.csv")
    assert done.exit_code == 3 and "No space left" in done.stderr and "--pending" in done.stderr
    assert os.listdir(small_disk) == ["ballast"]
    assert len(folder.invoke("ask", lab, "--pending").stdout.splitlines()) == 1 + 3


def test_a_fit_is_printed_although_its_files_do_not_fit(folder):
    pytest.importorskip("matplotlib.font_manager")  # It writes its cache now, and whole.
    folder.write("data.csv", "t,A\n0,1\n1,0.5\n2,0.25\n3,0.126\n")
    model = 'data = "data.csv"\nreactions = ["A -> B"]\ninitial = { A = 1.0 }'
    model = folder.write("model.toml", model + "\nrate_bounds = [0.01, 10]")
    plot, table = folder.path / "fit.png", folder.path / "left.csv"
    folder.invoke("kinetics", model, "--plot", plot, "--residuals", table, "--maxfev", 3)
    before = plot.read_bytes(), table.read_bytes()
    with largest_file(50):
        done = folder.invoke("kinetics", model, "--plot", plot, "--residuals", table, "--json")
    assert done.exit_code == 3 and done.stderr.count("File too large") == 2
    assert json.loads(done.stdout)["x"] == {"k1": pytest.approx(0.693, abs=0.01)}
    assert (plot.read_bytes(), table.read_bytes()) == before
