"""Whatever happens to the file during a run, the user hears of it and no trial is lost."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
import pytest
from platforms import posix_only
from waiting import eventually

import peanopt
from peanopt import Interrupted, Optimizer, load
from peanopt._journal import database, reader
from peanopt._run.policies.numbered import Numbered

REMOVES = posix_only("lets nobody remove or replace the files of a run")
BOX = [(-1, 1)] * 2
minimize = partial(peanopt.minimize, func=sum, bounds=BOX, method="index")


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_LAST_WAIT", 0.15)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (tmp_path / "study").mkdir()
    return tmp_path / "study" / "study.db"


def rows_in(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT count(*) FROM trials").fetchone()[0]


@contextmanager
def reading(path):
    with closing(sqlite3.connect(path, check_same_thread=False)) as connection:
        cursor = connection.execute("SELECT x FROM trials")
        cursor.fetchone()
        yield


@contextmanager
def no_room(size):
    import resource

    old = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, old[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, old)


def slowly(x):
    time.sleep(0.02)
    return sum(x)


def test_a_reader_that_never_lets_go_ends_no_study(path, caplog):
    minimize(journal=path, maxfev=5)
    with reading(path):
        for maxfev in 10, 15:
            assert minimize(journal=path, maxfev=maxfev).reason == "maxfev"
            assert load(path).nfev == maxfev and rows_in(path) == 5
    assert "study.db-spill" in caplog.text
    assert np.array_equal(minimize(journal=path, maxfev=20).trials.x, minimize(maxfev=20).trials.x)
    assert rows_in(path) == 20 and list(path.parent.iterdir()) == [path]


def test_the_user_hears_of_a_reader_during_a_long_trial_and_the_file_catches_up(path, caplog):
    minimize(journal=path, maxfev=5)
    holder, made = reading(path), []

    def objective(x):
        made.append(x)
        if len(made) == 1:
            holder.__enter__()
        else:
            eventually(lambda: "Another program holds" in caplog.text)
            holder.__exit__(None, None, None)
            eventually(lambda: rows_in(path) == 6)
        return 0.0

    journal = peanopt.Journal(path, trust=True)
    assert minimize(func=objective, journal=journal, maxfev=7).nfev == rows_in(path) == 7


def test_a_spill_file_of_a_moved_journal_is_kept_and_not_taken_for_the_next(path, caplog):
    minimize(journal=path, maxfev=5)
    with reading(path):
        minimize(journal=path, maxfev=10)
    moved = path.rename(path.with_name("moved.db"))
    assert minimize(journal=path, maxfev=3).nfev == load(path).nfev == 3
    (kept,) = path.parent.glob("study.db-spill-*")
    kept.rename(f"{moved}-spill")
    assert kept.name in caplog.text and load(moved).nfev == 10


def test_a_torn_line_of_a_spill_file_costs_no_other(path):
    minimize(journal=path, maxfev=5)
    with reading(path):
        minimize(journal=path, maxfev=8)
        with open(f"{path}-spill", "a") as file:
            file.write('\n{"id": "cut sho')
        minimize(journal=path, maxfev=10)
    assert load(path).nfev == 10


@posix_only("has no limit on a file's size")
@pytest.mark.parametrize("beside", [True, False])
def test_a_tell_that_returns_is_on_some_disk(path, beside):
    with Optimizer(BOX, method="index", journal=path) as optimizer:
        one, two, three = optimizer.ask(3)
        if not beside:
            os.mkdir(f"{path}-spill")
        with no_room(3000):  # Too little for a page of the database.
            optimizer.tell(one, 1.0)
        assert (load(path).nfev, rows_in(path)) == (1, 0)
        with no_room(1), pytest.raises(OSError, match="Nothing is lost yet"):
            optimizer.tell(two, 2.0)
        with no_room(1), pytest.raises(OSError, match="Nothing is lost yet"):
            optimizer.ask()
        optimizer.tell(three, 3.0)
        assert rows_in(path) == 3 and [trial.number for trial in optimizer.ask(2)] == [3, 4]
    assert not [found for found in path.parents[1].rglob("*-spill") if found.is_file()]


DAMAGES = {
    "an older copy": lambda path, old: shutil.copy(old, path),
    "an older copy, moved": lambda path, old: os.replace(old, path),
    "removed": lambda path, old: path.unlink(),
    "emptied": lambda path, old: path.write_bytes(b""),
    "text": lambda path, old: path.write_text("x,y\n" * 5000),
}


@pytest.mark.parametrize(
    "damage", [pytest.param(one, marks=REMOVES) if "moved" in one else one for one in DAMAGES]
)
@pytest.mark.parametrize("when", [8, 12])
def test_a_file_that_is_replaced_during_the_run_is_written_anew(path, caplog, damage, when):
    minimize(journal=path, maxfev=5)
    old = shutil.copy(path, path.with_name("old.db"))

    def callback(result):
        if result.nfev == when:
            DAMAGES[damage](path, old)

    result = minimize(func=slowly, journal=path, maxfev=12, callback=callback)
    assert result.reason == load(path).reason == "maxfev" and "written anew" in caplog.text
    assert np.array_equal(load(path).trials.x, result.trials.x) and rows_in(path) == 12
    assert path.with_name("study-replaced-1.db").exists() == (damage not in ("removed", "emptied"))
    assert minimize(journal=path, maxfev=14).nfev == 14


@REMOVES
def test_the_trials_outlive_their_folder(path, caplog):
    def callback(result):
        if result.nfev == 4:
            shutil.rmtree(path.parent)

    result = minimize(func=slowly, journal=path, maxfev=50, callback=callback)
    assert result.reason == "journal" and "the same command resumes" in result.message
    path.parent.mkdir()
    again = minimize(journal=path, maxfev=20)
    assert np.array_equal(again.trials.started[: result.nfev], result.trials.started)
    assert rows_in(path) == 20 and "is gone, but its trials are in" in caplog.text


def test_a_backup_of_the_folder_leaves_the_lock(path):
    with Optimizer(BOX, method="index", journal=path):
        shutil.copytree(path.parent, path.parent.with_name("backup"))
        code = "import peanopt, sys; peanopt.Optimizer([(-1, 1)] * 2, journal=sys.argv[1])"
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True, timeout=200)
        assert b"another run is writing" in other.stderr


@REMOVES
def test_two_runs_never_write_over_each_other_even_without_the_lock(path):
    with Optimizer(BOX, method="index", journal=path) as first:
        os.unlink(f"{path}-lock")
        with Optimizer(BOX, method="index", journal=path) as second:
            second.add([0.1, 0.1], 1.0)
            first.add([0.2, 0.2], 2.0)
            second.add([0.3, 0.3], 3.0)
    assert load(path).trials.fun.tolist() == [1, 3]
    assert load(path.with_name("study-rescued-1.db")).trials.fun.tolist() == [2]


@posix_only("has other locks")
def test_a_second_node_is_refused_where_flock_is_local(path, monkeypatch):
    if sys.platform != "linux":
        pytest.skip("only Linux has open file description locks")
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    with Optimizer(BOX, method="index", journal=path):
        with pytest.raises(ValueError, match="another run is writing"):
            Optimizer(BOX, method="index", journal=path)
        assert load(path).reason == "running"


@posix_only("has other locks")
def test_a_run_of_the_last_release_is_seen(path):
    import fcntl

    with open(f"{path}-lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(ValueError, match="another run is writing"):
            minimize(journal=path, maxfev=5)


@posix_only("has other locks")
@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("turns", ["ababab", "bababa", "aaabbb", "bbbaaa", "abbaab"])
def test_with_no_lock_at_all_two_runs_keep_all_their_trials(path, monkeypatch, turns, removed):
    monkeypatch.setattr("peanopt._journal.lock._lock", lambda *_: None)
    runs, told = {"a": Optimizer(BOX, method="index", journal=path)}, set()
    runs["a"].add([0, 0], 0.0)
    if removed:
        path.unlink()
    runs["b"] = Optimizer(BOX, method="index", journal=path)
    for value, name in enumerate(turns, 1):
        runs[name].add([value / 10, 0], value)
        told.add(value)
        stored = {fun for one in path.parent.glob("*.db") for fun in load(one).trials.fun}
        assert stored >= told
    for run in runs.values():
        run.close()
    kept = [load(one).trials.fun.tolist() for one in path.parent.glob("*.db")]
    assert all(run.result().trials.fun.tolist() in kept for run in runs.values())
    assert len(kept) <= 4


def test_a_commit_survives_a_power_cut(path):
    with Optimizer(BOX, method="index", journal=path) as optimizer:
        connection = optimizer._journal._database._connection
        assert connection.execute("PRAGMA synchronous").fetchone() == (3,)  # EXTRA


@pytest.fixture
def spilled(path):
    """A journal of 5 trials, and 5 more in the user's own folder."""
    minimize(journal=path, maxfev=5)
    os.mkdir(f"{path}-spill")
    with reading(path):
        minimize(journal=path, maxfev=10)
    os.rmdir(f"{path}-spill")
    return path


@pytest.mark.parametrize("name", ["study.db", "renamed.db"])
def test_spilled_trials_follow_a_journal_that_moves(spilled, name, tmp_path):
    folder = spilled.parent.rename(tmp_path / "moved")
    moved = (folder / "study.db").rename(folder / name)
    assert (load(moved).nfev, rows_in(moved)) == (10, 5)
    assert np.array_equal(minimize(journal=moved, maxfev=15).trials.x, minimize(maxfev=15).trials.x)
    assert rows_in(moved) == 15 and not list(tmp_path.rglob("*-spill"))


def test_a_copy_leaves_the_spilled_trials_to_the_original_too(spilled, tmp_path):
    copy = shutil.copytree(spilled.parent, tmp_path / "copy") / spilled.name
    assert minimize(journal=copy, maxfev=12).nfev == rows_in(copy) == 12
    assert load(spilled).nfev == 10 and list(copy.parent.iterdir()) == [copy]


def test_a_copy_that_went_its_own_way_takes_no_spilled_trial(path, tmp_path):
    minimize(journal=path, maxfev=5)
    copy = shutil.copy(path, path.with_name("copy.db"))
    minimize(journal=copy, maxfev=6, x0=[0.123, 0])
    with reading(path):
        minimize(func=slowly, journal=path, maxfev=15)
    assert (load(copy).nfev, load(path).nfev) == (6, 15)


def test_on_a_machine_without_its_spilled_trials_a_journal_is_refused(spilled, tmp_path):
    (file,) = (tmp_path / "state").rglob("*-spill")
    file = file.rename(tmp_path / file.name)
    before = spilled.read_bytes()
    for call in load, lambda journal: minimize(journal=journal, maxfev=20):
        with pytest.raises(ValueError, match=r"lacks its last trials.*study\.db-incomplete"):
            call(spilled)
    assert spilled.read_bytes() == before
    file.rename(spilled.with_name(file.name))
    assert minimize(journal=spilled, maxfev=10).nfev == rows_in(spilled) == 10
    assert list(spilled.parent.iterdir()) == [spilled]


@pytest.mark.parametrize(("owner", "step"), [(reader, "_contents"), (Numbered, "tell")])
def test_an_interruption_while_going_on_has_every_stored_trial(path, monkeypatch, owner, step):
    first, real = minimize(journal=path, maxfev=50), getattr(owner, step)

    def interrupted(*args):
        monkeypatch.setattr(owner, step, real)
        raise KeyboardInterrupt

    monkeypatch.setattr(owner, step, interrupted)
    with pytest.raises(Interrupted) as stop:
        minimize(journal=path, maxfev=60)
    assert (stop.value.result.nfev, stop.value.result.fun) == (50, first.fun)
    assert minimize(journal=path, maxfev=60).nfev == 60


def test_going_on_takes_none_of_maxtime(path, monkeypatch):
    minimize(journal=path, maxfev=5)
    real = reader._contents
    monkeypatch.setattr(reader, "_contents", lambda *args: time.sleep(1.2) or real(*args))
    assert minimize(journal=path, maxfev=6, maxtime=1).nfev == 6
