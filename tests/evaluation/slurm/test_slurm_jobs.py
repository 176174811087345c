"""The manual's jobs under a real Slurm. `.ci/platform-slurm` starts one, and runs these."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from waiting import eventually

import peanopt

pytestmark = pytest.mark.skipif(
    "PEANOPT_TEST_SLURM" not in os.environ, reason="needs Slurm: run .ci/platforms slurm"
)
MANUAL = (Path(__file__).parents[3] / "docs" / "cluster.md").read_text("utf-8")


def block(heading, language):
    return re.search(f"### {heading}\n.*?```{language}\n(.*?)```", MANUAL, re.DOTALL)[1]


def slurm(*command):
    time.sleep(0.2)  # Most calls are in a loop that waits.
    return subprocess.check_output(command, text=True).split()


def submit(script, *options):
    Path("job.sh").write_text(script)
    return slurm("sbatch", "--parsable", "--output=job.log", *options, "job.sh")[0]


def finish(job):
    eventually(lambda: job not in slurm("squeue", "--noheader", "--format=%A"))
    print(log := Path("job.log").read_text())
    return log


def steps():
    return set(slurm("squeue", "--steps", "--noheader", "--format=%j")) - {"batch"}


def hanging():
    return len(list(Path().glob("hanging.*")))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "venv").symlink_to(sys.prefix)
    # The nodes are one machine, with no network but loopback.
    monkeypatch.setenv("OMPI_MCA_btl", "self,tcp")
    monkeypatch.setenv("OMPI_MCA_btl_tcp_if_include", "lo")
    yield
    slurm("scancel", "--user=root")


STUDY = """
import os, pathlib, time, peanopt
from mpi4py import MPI

def simulate(x):
    if x[0] > 0.75 and not os.path.exists("second"):
        pathlib.Path(f"hanging.{x[0]}").touch()
        time.sleep(600)
    with open("calls", "a") as calls:
        print(x[0], file=calls)
    return peanopt.Outcome(x[0], info={"node": os.environ["SLURMD_NODENAME"]})

options = dict(workers=-1, journal="study.db", comm=MPI.COMM_WORLD)
peanopt.minimize(simulate, [(0, 1)], method=peanopt.Grid(20), **options)
"""


def assert_each_of_20_points_was_made_once():
    trials = peanopt.load("study.db").trials
    assert trials.status.tolist() == ["feasible"] * 20
    calls = Path("calls").read_text().split()
    assert sorted(map(float, calls)) == pytest.approx(sorted(trials.x[:, 0]))
    return trials


def test_a_rank_on_each_node_stops_before_the_time_limit_and_goes_on():
    Path("study.py").write_text(STUDY)
    script, size = block("A rank on each node", "sh"), ("--nodes=2", "--cpus-per-task=1")
    job = submit(script, *size)
    eventually(lambda: hanging() == 2)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # So the script's signal is due.
    finish(job)
    assert peanopt.load("study.db").reason == "interrupted"
    Path("second").touch()
    finish(submit(script, *size))
    trials = assert_each_of_20_points_was_made_once()
    assert {info["node"] for info in trials.info} == {"node1", "node2"}
    assert set(trials.worker) == {0, 1}  # One for each core of the job, not of the machine.


SOLVER = """#!/bin/sh
[ "$SLURM_PROCID" = 0 ] || exit 0
if [ ! -e second ] && awk "BEGIN { exit !($1 > 0.75) }"; then
    touch "hanging.$1"
    exec env -i sleep 600  # As on another node, nothing but Slurm ties it to the run.
fi
echo "$1" | tee -a calls
"""


def submit_steps(run="", wrapped=False, workers=2):
    command = block("A job step for each trial", "toml")
    if wrapped:
        command = '[objective]\ncommand = ["./twice", "{x}"]\n'
        step = 'srun --exact --nodes=1 --ntasks=4 ./solver "$1"\n'
        Path("twice").write_text(f"#!/bin/sh\n{step}[ $? = 0 ] || {step}")
        Path("twice").chmod(0o755)
    method = 'method = { name = "grid", points = 20 }'
    Path("problem.toml").write_text(f"[variables]\nx = [0, 1]\n{command}[run]\n{method}\n{run}\n")
    Path("solver").write_text(SOLVER)
    Path("solver").chmod(0o755)
    script = block("A job step for each trial", "sh").replace("--workers 8", f"--workers {workers}")
    return script, "--ntasks=8"


@pytest.mark.parametrize("ending", ["the script's signal", "the time limit"])
def test_steps_stop_with_their_job_and_go_on(ending):
    script, size = submit_steps()
    if ending == "the time limit":
        script = re.sub("#SBATCH --signal.*\n", "", script)
    job = submit(script, size)
    eventually(lambda: hanging() == 2)
    limit = "EndTime=now+1" if ending == "the time limit" else "TimeLimit=5"
    slurm("scontrol", "update", f"JobId={job}", limit)
    finish(job)
    assert peanopt.load("study.db").reason == "interrupted"
    Path("second").touch()
    finish(submit(script, size))
    assert_each_of_20_points_was_made_once()


def in_a_job_that_lasts(script):
    """Slurm ends all steps with the job, which would hide those that the run left."""
    return script.replace("exec ", "").rstrip() + " &\necho $! >pid\nwait\ntouch over\nsleep 600\n"


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_timeout_ends_the_step(wrapped):
    script, size = submit_steps("timeout = 5", wrapped)
    submit(in_a_job_that_lasts(script), size)
    eventually(Path("over").exists)
    assert not steps()
    trials = peanopt.load("study.db").trials
    # Had a step kept its cores, later trials would have timed out as they waited for them.
    assert (trials.status == "failed").tolist() == (trials.x[:, 0] > 0.75).tolist()
    assert hanging() == 5


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM] if os.name == "posix" else [])
def test_no_step_outlives_the_run(workers, number):
    script, size = submit_steps(workers=workers)
    submit(in_a_job_that_lasts(script), size)
    eventually(lambda: hanging() == workers)
    assert steps() == {"solver"}
    os.kill(int(Path("pid").read_text()), number)
    eventually(lambda: not steps())


def test_the_command_of_a_rank_may_use_mpi():
    solver = [sys.executable, "-c", "from mpi4py import MPI; print(MPI.COMM_WORLD.size)", "{x}"]
    Path("problem.toml").write_text(
        f"[variables]\nx = [0, 1]\n[objective]\ncommand = {json.dumps(solver)}\n"
    )
    run = "srun venv/bin/peanopt run problem.toml --mpi --maxfev 2 --journal study.db"
    finish(submit(f"#!/bin/sh\n{run}\n", "--nodes=2"))
    assert peanopt.load("study.db").trials.fun.tolist() == [1, 1]


@pytest.mark.parametrize("timeout", [None, 900])
def test_a_dask_worker_that_reaches_its_wall_time_fails_no_trial(tmp_path, timeout):
    from dask_jobqueue import SLURMCluster

    def simulate(x):
        if not list(tmp_path.glob("hanging.*")):
            (tmp_path / f"hanging.{os.environ['SLURM_JOB_ID']}").touch()
            time.sleep(600)
        return peanopt.Outcome(x[0], info={"job": os.environ["SLURM_JOB_ID"]})

    def end_the_first_job():
        job = eventually(lambda: list(tmp_path.glob("hanging.*")))[0].suffix[1:]
        slurm("scontrol", "update", f"JobId={job}", "EndTime=now+1")
        return job

    options = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}}
    options["worker_extra_args"] = ["--host", "127.0.0.1"]
    with SLURMCluster(cores=1, memory="1GB", **options) as cluster, ThreadPoolExecutor() as beside:
        cluster.adapt(maximum_jobs=1)
        first = beside.submit(end_the_first_job)
        with cluster.get_client() as client:
            limits = {"workers": 2, "timeout": timeout, "maxfev": 3, "maxtime": 200}
            trials = peanopt.minimize(simulate, [(0, 1)], executor=client, **limits).trials
    assert trials.status.tolist() == ["feasible"] * 3
    assert first.result() not in {info["job"] for info in trials.info}
