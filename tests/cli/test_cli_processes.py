"""`peanopt run` as a process of its own: killed, interrupted, under mpiexec and on Dask."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from platforms import APART, WINDOWS, signal_all
from waiting import eventually, gone

import peanopt

PEANOPT = [sys.executable, "-m", "peanopt"]
EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "simulator"
PROBLEM = """
[variables]
n = { low = 1, high = 6, integer = true }
[objective]
command = ["./sim", "{n}", "{worker}", "{dir}"]
[run]
workers = 2
journal = "study.db"
"""
OF_A_FUNCTION = """
[variables]
a = { low = -1, high = 2 }
[objective]
function = "mortal:cost"
[run]
maxfev = 30
asynchronous = false
journal = "study.db"
"""
KILLS_RANK_0 = """
import os, signal, time
from peanopt._run.ranks.membership import Membership

def die(*_):
    time.sleep(0.2)  # Its last messages are on their way.
    signal.raise_signal(signal.SIGKILL)

def cost(x):
    if os.environ["OMPI_COMM_WORLD_RANK"] == "0":
        {fate}
    return x["a"] ** 2
"""
SLOW_AT_1 = """
if n == 1:
    note("hung", os.getpid())
    time.sleep(600)
note("slots", args[1])
print(n)
"""
# Seconds that are ample for a program that does nothing. On Windows it takes longer to start.
AMPLE = 8 if WINDOWS else 1


@contextmanager
def started(folder, *arguments):
    with subprocess.Popen(
        arguments,
        cwd=folder.path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **APART,
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def finished(folder, *arguments):
    with started(folder, *arguments) as process:
        out, err = process.communicate(timeout=200)
    return process.returncode, out, err


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_c_program_on_four_workers_is_killed_and_resumed(folder):
    for name in "fin.c", "input.dat", "problem.toml":
        shutil.copy(EXAMPLE / name, folder.path)
    subprocess.run(["cc", "-O2", "-o", "fin", "fin.c", "-lm"], cwd=folder.path, check=True)
    journal = folder.path / "study.db"
    with started(folder, *PEANOPT, "run", "problem.toml", "--maxfev", "100000") as process:
        eventually(lambda: peanopt.load(journal).nfev >= 30)
        assert json.loads(folder.invoke("show", journal, "--json").stdout)["reason"] == "running"
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        eventually(lambda: all(gone(worker.pid) for worker in workers))
    before = peanopt.load(journal).trials
    total = len(before) + 400
    found = folder.run((EXAMPLE / "problem.toml").read_text(), "--maxfev", total)
    after = peanopt.load(journal).trials
    assert found["nfev"] == len(points := set(map(tuple, after.x))) == total
    assert set(map(tuple, before.x)) < points and set(before.started) < set(after.started)
    assert set(after.worker) == {0, 1, 2, 3}
    assert found["fun"] == pytest.approx(60.59, rel=0.02) and found["info"]["celsius"] <= 75
    assert len(os.listdir(folder.path / "problem.trials")) == 1 + found["counts"]["failed"]


def test_a_hung_program_times_out_and_its_folder_is_kept(folder):
    orphan = "if n == 1: print('step 7', file=sys.stderr, flush=True); leave_orphan('orphans')"
    folder.program("sim", orphan + SLOW_AT_1)
    found = folder.run(PROBLEM + f"timeout = {AMPLE}\nretries = 1")
    assert (found["fun"], found["counts"]["failed"]) == (2, 1)
    assert found["failures"] == {f"sim timed out after {AMPLE} s": 1}
    (info,) = filter(None, peanopt.load(folder.path / "study.db").trials.info)
    assert (info["stderr"], info["exit_code"]) == ("step 7", None) and os.path.isdir(info["dir"])
    first, second = map(int, (folder.path / "orphans").read_text().split())
    eventually(lambda: gone(first) and gone(second))
    assert len(os.listdir(folder.path / "problem.trials")) == 2
    eventually(lambda: all(gone(int(pid)) for pid in (folder.path / "hung").read_text().split()))


def test_the_commands_of_a_trial_share_its_time(folder):
    folder.program("sim", f"time.sleep({0.6 * AMPLE}); print(-1)")
    gate = f'timeout = {AMPLE}\nmaxfev = 1\n[[constraints]]\ncommand = ["./sim"]'
    assert folder.run(PROBLEM + gate, code=1)["failures"] == {f"sim timed out after {AMPLE} s": 1}


@pytest.mark.parametrize("workers", [1, 2])
def test_no_program_outlives_a_killed_run_without_worker_processes(folder, workers):
    folder.program("sim", "leave_orphan('pids'); note('pids', os.getpid()); time.sleep(600)")
    folder.write("problem.toml", PROBLEM + 'executor = "threads"')
    with started(folder, *PEANOPT, "run", "problem.toml", f"--workers={workers}") as process:
        eventually(lambda: len((folder.path / "pids").read_text().split()) == 2 * workers)
        process.kill()
    eventually(lambda: all(gone(int(pid)) for pid in (folder.path / "pids").read_text().split()))


def test_what_a_program_leaves_behind_ends_with_the_run(folder):
    folder.program("sim", "leave_orphan('pids'); print(n)")
    assert folder.run(PROBLEM, "--workers=1")["nfev"] == 6
    eventually(lambda: all(gone(int(pid)) for pid in (folder.path / "pids").read_text().split()))


def test_workers_do_not_import_numba(folder):
    folder.write("model.py", "import sys\ndef heavy(x): return float('numba' in sys.modules)")
    folder.program("sim", "print(n)")
    both = PROBLEM.replace("[objective]", "[[objectives]]") + "[[objectives]]\n"
    assert folder.run(both + 'function = "model:heavy"')["fun"] == [[1, 0]]


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_ends_the_program_and_prints_the_run_so_far(folder, name):
    folder.program("sim", SLOW_AT_1)
    folder.write("problem.toml", PROBLEM + "x0 = [{ n = 4 }, { n = 1 }]")
    with started(folder, *PEANOPT, "run", "problem.toml", "--json", "--workers", "1") as process:
        hung = eventually(lambda: int((folder.path / "hung").read_text()))
        signal_all(process, name)
        found = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, found["reason"], found["fun"]) == (130, "interrupted", 4)
    assert found["nfev"] == 1 and gone(hung)


def test_stdout_holds_only_the_json_whatever_a_function_prints(folder):
    folder.write(
        "model.py",
        f"""
        import ctypes, os
        os.write(1, b"imported")
        ctypes.CDLL({"ucrtbase" if WINDOWS else None!r}).puts(b"from C")
        def cost(x):
            print("tried")
            return x["x"]
        """,
    )
    folder.write("problem.toml", 'variables.x = [0, 1]\nobjective.function = "model:cost"')
    options = "--json", "--maxfev=4", "--workers=2"
    code, out, err = finished(folder, *PEANOPT, "run", "problem.toml", *options)
    assert (code, json.loads(out)["nfev"]) == (0, 4)
    assert err.count("tried") == 4 and "from C" in err


@pytest.fixture
def mpiexec(monkeypatch):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
    if mpiexec is None:
        pytest.skip("there is no mpiexec beside Python")
    for name, value in {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_btl": "self,sm",
    }.items():
        monkeypatch.setenv(name, value)
    return mpiexec


def test_under_mpiexec(folder, mpiexec):
    folder.script("sim", 'test -z "$PMIX_RANK" && echo $2 >> slots && echo $1')
    command = mpiexec, "-n", "2", *PEANOPT, "run", folder.write("problem.toml", PROBLEM), "--json"
    code, out, err = finished(folder, *command)
    assert code == 0, err
    assert json.loads(out)["x"] == {"n": 1} == peanopt.load(folder.path / "study.db").x
    assert set((folder.path / "slots").read_text().split()) == {"0", "1"}
    assert len(os.listdir(folder.path / "problem.trials")) == 1
    folder.script("sim", "echo 0")
    code, out, err = finished(folder, *command)
    assert (code, out, err.count("is of another problem: sim changed")) == (2, "", 1)
    folder.write("problem.toml", PROBLEM + 'prior = "sim"')
    code, out, err = finished(folder, *command)
    assert (code, out, err.count("not a peanopt journal")) == (2, "", 1)


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.parametrize("caller", ["command", "Python"])
def test_a_file_that_one_rank_cannot_read_ends_all(folder, mpiexec, rank, caller):
    module = f"import os\nassert os.environ['OMPI_COMM_WORLD_RANK'] != '{rank}', 'no licence'\n"
    folder.write("mortal.py", module + "def cost(x): return x['a']\n")
    file = folder.write("problem.toml", OF_A_FUNCTION)
    script = f"""
        import sys, peanopt
        from mpi4py import MPI
        try:
            peanopt.run({str(file)!r}, comm=MPI.COMM_WORLD)
        except ValueError as error:
            sys.stderr.write(f"{{error}}\\n")
    """
    command, expected = (*PEANOPT, "run", file), (2, 1)
    if caller == "Python":
        command, expected = (sys.executable, folder.write("caller.py", script)), (0, 2)
    code, _, err = finished(folder, mpiexec, "-n", "2", *command)
    assert (code, err.count("no licence")) == expected, err


@pytest.mark.parametrize(
    "fate", ["die()", "Membership._reconcile = die"], ids=["at work", "when done"]
)
def test_the_next_rank_prints_the_result_when_rank_0_is_killed(folder, mpiexec, fate):
    folder.write("mortal.py", KILLS_RANK_0.format(fate=fate))
    file = folder.write("problem.toml", OF_A_FUNCTION)
    command = mpiexec, "--with-ft", "ulfm", "-n", "3", *PEANOPT, "run", file, "--json"
    _, out, err = finished(folder, *command)
    assert ("Rank 0 died" in json.loads(out)["message"]) == (fate == "die()"), err
    assert json.loads(out)["x"] == peanopt.load(folder.path / "study.db").x


def dask_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=3,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_on_a_dask_scheduler(folder):
    folder.program("sim", SLOW_AT_1.replace("== 1", "== 0"))
    with dask_cluster(1) as cluster:
        found = folder.run(PROBLEM, "--scheduler", cluster.scheduler_address)
    assert (found["x"], found["nfev"]) == ({"n": 1}, 6)
    assert set((folder.path / "slots").read_text().split()) == {"0", "1", "2"}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_lost_scheduler_is_no_mistake(folder, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "3s")
    folder.program("sim", "print(n)")
    command = *PEANOPT, "run", folder.write("problem.toml", PROBLEM), "--scheduler"
    with dask_cluster(0) as cluster, started(folder, *command, cluster.scheduler_address) as run:
        eventually(lambda: cluster.scheduler.tasks)
        cluster.close()
        said = run.communicate(timeout=200)[1]
    assert run.returncode == 3 and "Dask" in said.splitlines()[-1], said
