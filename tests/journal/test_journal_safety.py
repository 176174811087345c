"""Files that are refused, runs that are killed, and disks that fill."""

import os
import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from platforms import WINDOWS, posix_only
from scipy.optimize import LinearConstraint
from waiting import eventually

import peanopt
from peanopt import Journal, Optimizer, load

BOX = [(-1, 1)] * 2
minimize = partial(peanopt.minimize, func=sum, bounds=BOX, method="index", maxfev=10)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def assert_refused(path, words, **options):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=words):
        minimize(**{"func": pytest.fail, "journal": path, "maxfev": 20} | options)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ({}, {"bounds": BOX * 2}, "2 variables, not 4"),
        ({}, {"bounds": [(-1, 1), (-1, 3)]}, r"bounds for x\[1\].*1\.0.*3\.0.*prior="),
        ({}, {"integrality": True}, "Integer.*prior="),
        ({}, {"bounds": {"a": (-1, 1), "b": (-1, 1)}}, r"unnamed, not \['a', 'b'\]"),
        ({"bounds": {"a": (0, 1)}, "func": len}, {"bounds": {"b": (0, 1)}}, r"\['a'\], not \['b"),
        ({}, {"maximize": True}, "maximize=False, not True.*prior="),
        ({}, {"constraints": sum}, "0 constraints, not 1"),
        ({}, {"n_constraints": 2}, "n_constraints=0, not 2"),
        ({}, {"screen": sum}, "screen.*prior="),
        ({"screen": lambda x: -1}, {"screen": sum}, "screen now rejects"),
        ({"constraints": [min, max]}, {"constraints": [max, min]}, r"\(min\), not.*\(max\)"),
        (
            {"constraints": LinearConstraint([[1, 1]], 0, 1)},
            {"constraints": LinearConstraint([[1, 2]], 0, 1)},
            r"constraints\[0\] has other limits, coefficients",
        ),
    ],
)
def test_a_journal_of_another_problem_is_refused(path, before, after, words):
    minimize(journal=path, **before)
    assert_refused(path, words, **after)


def test_a_problem_id_is_checked_if_given_and_never_lost(path):
    minimize(journal=Journal(path, problem_id="v1"))
    minimize(journal=path, maxfev=12)
    assert_refused(path, "'v1', not 'v2'", journal=Journal(path, "v2"))
    assert minimize(journal=Journal(path, "v1"), maxfev=14).nfev == 14


@pytest.mark.parametrize(
    ("sql", "words"),
    [
        ("PRAGMA user_version = 3", "newer.*upgrade"),
        ("PRAGMA application_id = 0", "not a peanopt journal"),
        ("UPDATE trials SET x = '[1]'", "damaged"),
        ("DELETE FROM run", "damaged"),
        ("DROP TABLE trials", "damaged"),
    ],
)
def test_a_foreign_or_damaged_database_is_refused(path, sql, words):
    minimize(journal=path)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(sql)
    assert_refused(path, words)
    with pytest.raises(ValueError, match=words):
        load(path)


@pytest.mark.parametrize("text", ["\n", "x,y\n1,2\n", "x,y\n" * 5000])
def test_another_kind_of_file_is_refused(path, text):
    path.write_text(text)
    assert_refused(path, "not a peanopt journal")


def test_missing_folders_and_files(path):
    with pytest.raises(ValueError, match=r"folder .* does not exist"):
        minimize(journal=path / "a.db")
    with pytest.raises(ValueError, match="is a folder"):
        minimize(journal=path.parent)
    with pytest.raises(FileNotFoundError, match="no journal"):
        load(path)
    assert not path.exists()
    path.touch()
    assert minimize(journal=path).nfev == 10


def test_any_name_of_a_file_is_kept(tmp_path):
    path = tmp_path / f"é 100%41#1&mode=ro{'' if WINDOWS else '?'}.db"
    assert minimize(journal=path).nfev == load(path).nfev == 10
    assert list(tmp_path.iterdir()) == [path]


def test_the_lock_ends_with_a_killed_run(path):
    code = """
import peanopt, sys, time
with peanopt.Optimizer([(-1, 1)] * 2, method="index", journal=sys.argv[1]) as optimizer:
    optimizer.add([0, 0], 0.0)
    time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", code, path]) as other:
        try:
            eventually(lambda: load(path).nfev == 1)
            assert load(path).reason == "running"
        finally:
            other.kill()
    eventually(lambda: load(path).reason == "interrupted")
    assert minimize(journal=path).nfev == 10 and list(path.parent.iterdir()) == [path]


def test_one_run_writes_at_a_time(path):
    with Optimizer(BOX, method="index", journal=path):
        with pytest.raises(ValueError, match="another run is writing"):
            minimize(journal=path)
        assert load(path).nfev == 0
        code = "import peanopt, sys; peanopt.Optimizer([(-1, 1)] * 2, journal=sys.argv[1])"
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True, timeout=200)
        assert b"another run is writing" in other.stderr
    assert minimize(journal=path).nfev == 10


def test_cheap_trials_reach_the_file_during_a_long_one(path):
    made = []

    def objective(x):
        if len(made) == 999:
            eventually(lambda: load(path).nfev == 999)
        made.append(x)
        return x[0]

    assert minimize(func=objective, journal=path, maxfev=1000).nfev == 1000


def test_a_slow_trial_is_in_the_file_before_the_next_begins(path):
    result = minimize(func=lambda x: (load(path).nfev, time.sleep(0.04))[0], journal=path)
    assert result.trials.fun.tolist() == list(range(10))


def test_a_reader_that_holds_the_file_costs_no_trial(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as reader:

        def callback(result):
            if result.nfev == 2:
                reader.execute("BEGIN")
                reader.execute("SELECT * FROM trials").fetchall()
            if result.nfev == 5:
                reader.execute("COMMIT")

        assert minimize(journal=path, callback=callback).reason == "maxfev"
    assert load(path).nfev == 10


@posix_only("has no limit on a file's size")
def test_a_full_disk_stops_the_run_with_its_result(path):
    code = """
import peanopt, resource, sys
def limit(result):
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
run = peanopt.minimize(sum, [(-1, 1)] * 2, maxfev=1e6, method="index", journal=sys.argv[1],
                       callback=limit)
print(run.reason, run.success, run.nfev)
"""
    run = subprocess.run([sys.executable, "-c", code, path], capture_output=True, timeout=200)
    reason, success, nfev = run.stdout.split()
    assert (reason, success) == (b"journal", b"True") and b"could not be written" in run.stderr
    assert 0 < load(path).nfev < int(nfev) < 1e6
    assert minimize(journal=path, maxfev=500).nfev == 500


# One process imports and warms up, and forks a run for each line that it reads.
KILLED = """
import os, sys, time, peanopt
peanopt.minimize(sum, [(-1, 1)] * 2, maxfev=50, method="index")
def objective(x):
    log.write(x.tobytes())
    time.sleep(0.0005)
    return sum(abs(x - 0.3))
for line in sys.stdin:
    log = open(line.strip(), "wb", buffering=0)
    if pid := os.fork():
        print(pid, flush=True)
        os.waitpid(pid, 0)
        print(flush=True)
    else:
        peanopt.minimize(objective, [(-1, 1)] * 2, maxtime=60, method="index", journal="study.db")
        os._exit(0)
"""


@posix_only("has no fork")
def test_twenty_kills_change_no_trial(path):
    chance, stored = random.Random(0), np.empty((0, 2))
    options = {"stdin": -1, "stdout": -1, "bufsize": 0, "cwd": path.parent}
    with subprocess.Popen([sys.executable, "-c", KILLED], **options) as parent:
        for kill in range(20):
            log = path.with_name(str(kill))
            parent.stdin.write(f"{kill}\n".encode())
            pid = int(parent.stdout.readline())
            if kill % 4 != 3:
                eventually(log.read_bytes)
            time.sleep(chance.uniform(0, 0.1))
            os.kill(pid, 9)
            parent.stdout.readline()
            made = np.frombuffer(log.read_bytes()).reshape(-1, 2)
            assert not set(map(tuple, made)) & set(map(tuple, stored))
            before, stored = len(stored), load(path).trials.x
            assert len(stored) >= before + len(made) - 200  # 0.1 s has at most so many.
    run = partial(minimize, func=lambda x: sum(abs(x - 0.3)), maxfev=len(stored) + 50)
    assert len(stored) > 100 and np.array_equal(run(journal=path).trials.x, run().trials.x)
