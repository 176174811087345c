"""A run ends all that it started, and nothing else."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from platforms import APART, posix_only
from waiting import eventually

from peanopt._evaluation.guard import MARK, Guard
from peanopt._evaluation.leader import GroupLeader
from peanopt._evaluation.programs.process import Groups


@pytest.fixture
def echo():
    """Starts a process in a group of its own, which repeats a line if it still lives."""
    with ExitStack() as stack:

        def start(**variables):
            command = [sys._base_executable, "-IS", "-c", "print(flush=True); print(input())"]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen(command, env=os.environ | variables, **pipes, **APART)
            stack.enter_context(process).stdout.readline()
            stack.callback(process.kill)
            return process

        yield start


def lives(process):
    return process.communicate("here\n")[0] == "here\n"


@posix_only("gives out no number while its handle is open")
def test_a_stranger_that_got_the_number_of_a_finished_program_is_spared(echo):
    leader, stranger = GroupLeader(["true"]), echo()
    leader.wait()
    leader.pid = stranger.pid
    assert not leader.has_members
    leader.kill_group([])
    assert lives(stranger)


@posix_only("has no sh")
def test_a_group_is_forgotten_when_it_ends_although_no_program_runs():
    groups = Groups()
    try:
        script = ["sh", "-c", "exec 3<&0; cat <&3 &"]
        with groups.start(script, env=dict(os.environ), stdin=subprocess.PIPE) as program:
            program.wait()
            groups.prune()
            assert program in groups._leaders
        eventually(lambda: not groups._leaders)
    finally:
        groups.close()


@posix_only("ends them by job objects")
def test_a_run_ends_the_daemons_of_runs_within_it_and_of_no_other(echo, monkeypatch):
    with ExitStack() as stack:
        outer, beside = Guard(), Guard()
        stack.callback(beside.close)
        with monkeypatch.context() as trial:
            trial.setenv(MARK, f"{outer.mark}/0/")
            first, second = Guard(), Guard()
            stack.callback(second.close)
        runs = outer, beside, first, second, second
        daemons = [echo(**{MARK: run.mark}) for run in runs]
        first.close()
        assert [lives(daemons[i]) for i in (0, 2, 3)] == [True, False, True]
        outer.close()
        assert [lives(daemons[i]) for i in (1, 4)] == [True, False]
