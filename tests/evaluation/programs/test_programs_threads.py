"""A worker's limit on threads is for its own node, and for one process."""

import os

import pytest

import peanopt

PROBLEM = (
    "variables.n = { low = 1, high = 2, integer = true }\nrun.workers = 2\nobjective.command = "
)
SHOW = 'echo "${OMP_NUM_THREADS:-0}${MKL_NUM_THREADS:-0}"\n'


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    for name in list(os.environ):
        if name.endswith("_NUM_THREADS") or name.startswith("SLURM_"):
            monkeypatch.delenv(name)
    monkeypatch.setattr("peanopt._evaluation.choice.cores", lambda: 8)


@pytest.mark.parametrize(
    ("command", "seen"),
    [
        (["./solver"], 44),
        (["./srun", "--ntasks=4"], 0),
        (["env", "A=1", "./mpirun"], 0),
        (["sh", "-c", "cd . && ./srun"], 0),
        (["./job"], 0),
        (["sh", "job"], 0),
    ],
)
def test_it_does_not_reach_the_ranks_of_a_launcher(folder, command, seen):
    folder.script("solver", "# Needs no srun.\n" + SHOW)
    folder.script("srun", SHOW), folder.script("mpirun", SHOW), folder.script("job", "./srun")
    assert folder.run(PROBLEM + str([*command, "{n}"]))["fun"] == seen


def test_the_users_own_limit_does(folder, monkeypatch):
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    folder.script("srun", SHOW)
    assert folder.run(PROBLEM + "['./srun', '{n}']")["fun"] == 3


def test_a_function_that_may_start_tasks_has_the_cores_of_one(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "4"), monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    result = peanopt.minimize(
        lambda x: int(os.environ["OMP_NUM_THREADS"]), [(0, 1)], workers=2, maxfev=2
    )
    assert result.fun == 2
