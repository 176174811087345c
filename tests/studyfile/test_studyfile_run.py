"""`peanopt run`, in this process, on real programs."""

import importlib
import json
from pathlib import Path

import pytest
from platforms import BAT, WINDOWS

import peanopt

N = "[variables]\nn = { low = 1, high = 6, integer = true }\n"
SIM = N + '[objective]\ncommand = ["./sim", "{n}"]\n'
JOURNAL = '[run]\njournal = "study.db"\n'


def trials_by_n(folder):
    trials = peanopt.load(folder.path / "study.db").trials
    return trials, {int(x[0]): i for i, x in enumerate(trials.x)}


def test_values_reach_the_program_exactly_and_through_no_shell(folder):
    folder.program("sim", "note('seen', *args); print(args[0])")
    found = folder.run("""
        [variables]
        width = [0.1, 2.0]
        rate = { low = 1e-6, high = 1e-1, log = true }
        layers = { low = 1, high = 8, integer = true }
        alloy = { choices = ["$(touch hacked); *"] }
        mesh = 40
        [objective]
        command = ["./sim", "{width}", "{rate}", "{layers}", "{alloy}", "{mesh}", 7, "{here}"]
        [run]
        maxfev = 5
        x0 = { width = 0.1, rate = 1e-5, layers = 3 }
    """)
    first = (folder.path / "seen").read_text().splitlines()[:7]
    assert first == ["0.1", "1e-05", "3", "$(touch hacked); *", "40", "7", str(folder.path)]
    assert (found["fun"], found["x"]["width"], found["nfev"]) == (0.1, 0.1, 5)
    assert (found["success"], found["reason"]) == (True, "maxfev")
    assert {path.name for path in folder.path.iterdir()} == {
        "sim",
        f"sim{BAT}",
        "seen",
        "problem.toml",
        "problem.db",
    }


def test_a_journal_is_kept_unless_it_is_turned_off(folder):
    folder.program("sim", "note('calls', n); print(n)")
    folder.run(SIM, "--maxfev", 2, "--no-journal")
    folder.run(SIM + "[run]\njournal = false", "--maxfev", 2)
    peanopt.run(folder.write("problem.toml", SIM), maxfev=2, journal=None)
    assert not list(folder.path.glob("*.db"))
    folder.run(SIM, "--maxfev", 2)
    assert peanopt.run(folder.path / "problem.toml").nfev == 6
    assert peanopt.load(folder.path / "problem.db").nfev == 6
    assert len((folder.path / "calls").read_text().split()) == 6 + 6


def test_constraints_end_a_trial_in_order(folder):
    folder.program("sim", "note('seen', n); print(n)")
    folder.program("echo", "print(*args)")
    folder.program("both", "print(n - 5, -1)")
    found = folder.run(
        SIM
        + '[[constraints]]\ncommand = ["./echo", "{n}"]\nlow = 3\n'
        + '[[constraints]]\ncommand = ["./both", "{n}"]\n'
    )
    assert (found["x"], found["reason"]) == ({"n": 3}, "exhausted")
    assert sorted((folder.path / "seen").read_text().split()) == ["3", "4", "5"]


@pytest.mark.parametrize(
    "line", ['{"value": %(n)d, "constraints": [%(g)d], "info": {"m": %(n)d}}', ""]
)
def test_one_program_gives_the_constraints_too(folder, line):
    folder.program("sim", f"print('{line or '%(n)d %(g)d'}' % dict(n=n, g=4 - n))")
    found = folder.run(SIM + "[run]\nn_constraints = 1")
    assert (found["x"], found["info"]) == ({"n": 4}, {"m": 4} if line else {})
    assert found["counts"] == {"feasible": 3, "infeasible": 3, "failed": 0}


@pytest.mark.parametrize("workers", [1, 2])
def test_constraints_in_json_need_no_count(folder, workers):
    line = '{"value": %d, "constraints": [%d, -1], "info": {"m": %d}}'
    folder.program("sim", f"note('calls', n); print('nan' if n == 6 else '{line}' % (n, 4 - n, n))")
    folder.program("minus", "print(-n)")
    gate = '\n[[constraints]]\ncommand = ["./minus", "{n}"]'
    problem = SIM + JOURNAL + f"\nworkers = {workers}\nx0 = [{{ n = 6 }}, {{ n = 2 }}]" + gate
    assert "the objective's constraint 0" in folder.run(problem, "--maxfev=2", code=1)["message"]
    found = folder.run(problem)
    assert (found["x"], found["counts"]) == (
        {"n": 4},
        {"feasible": 2, "infeasible": 3, "failed": 1},
    )
    assert len((folder.path / "calls").read_text().split()) == 6
    trials = peanopt.load(folder.path / "study.db").trials
    assert (trials.constraints[1].tolist(), trials.info[1]) == ([-2, 2, -1], {"m": 2})
    assert folder.invoke("report", folder.path / "study.db").exit_code == 0


def test_constraints_without_a_count_must_be_equally_many(folder):
    folder.program("sim", """print('{"value": 1, "constraints": [1]}' if n == 2 else 3)""")
    assert "must always return equally many" in folder.mistake(SIM)
    folder.run(SIM + JOURNAL + "x0 = [{ n = 1 }, { n = 2 }]", "--maxfev", 1)
    assert "printed 1 constraints, not 0: it must always print" in folder.mistake(SIM + JOURNAL)


def test_a_prior_that_never_reached_the_objective_fits_any_count_of_constraints(folder):
    folder.program("sim", """print('{"value": %d, "constraints": [-1, %d]}' % (n, 5 - n))""")
    folder.program("gate", "print(4 - n)")
    problem = SIM + '[[constraints]]\ncommand = ["./gate", "{n}"]\n[run]\nmethod = "grid"\n'
    folder.run(problem.replace("high = 6", "high = 3") + 'journal = "narrow.db"', code=1)
    problem += 'journal = "study.db"\nprior = "narrow.db"'
    folder.run(problem, "--maxfev", 2)
    found = folder.run(problem)
    assert (found["x"], found["counts"]["feasible"]) == ({"n": 5}, 2)


def test_the_journal_records_how_many_constraints_were_printed(folder):
    line = '{"value": %d, "constraints": [%d, -1]}'
    folder.program("sim", f"print('nan' if n == 7 else '{line}' % (n, 4 - n))")
    folder.run(SIM + JOURNAL + "x0 = { n = 5 }", "--maxfev", 2)
    path, bounds = folder.path / "study.db", {"n": peanopt.Integer(1, 6)}
    for key in "prior", "journal":
        with pytest.raises(ValueError, match="n_constraints=2, not 0"):
            peanopt.minimize(pytest.fail, bounds, **{key: path})
    result = peanopt.minimize(
        lambda x: (x["n"], [4 - x["n"], -1]), bounds, n_constraints=2, journal=path
    )
    assert (result.x, result.nfev) == ({"n": 4}, 6)
    wider = folder.run(SIM.replace("high = 6", "high = 7") + '[run]\nprior = "study.db"')
    assert (wider["x"], wider["failures"]) == ({"n": 4}, {"the objective returned nan": 1})


@pytest.mark.parametrize(
    "objectives",
    [
        '[objective]\ncommand = ["./sim", "{n}"]\ncount = 2',
        '[objective]\ncommand = ["./sim", "{n}"]\n[run]\nmaximize = [false, false]',
        '[[objectives]]\ncommand = ["./echo", "{n}"]\n[[objectives]]\nfunction = "model:second"',
    ],
)
def test_several_objectives(folder, objectives):
    folder.program("sim", "print(n, (n - 3) ** 2)")
    folder.program("echo", "print(*args)")
    folder.write("model.py", "def second(x): return (x['n'] - 3) ** 2")
    found = folder.run(N + objectives, "--journal", folder.path / "study.db")
    assert found["x"] == [{"n": 1}, {"n": 2}, {"n": 3}]
    assert found["fun"] == [[1, 4], [2, 1], [3, 0]]
    assert "Points on the front: 3" in folder.invoke("show", folder.path / "study.db").stdout


def test_only_the_folders_of_failed_trials_and_the_best_are_kept(folder):
    folder.program("check", "open(args[0] + '/checked', 'x').close(); print(0)")
    folder.program(
        "sim",
        """
        assert os.path.exists("checked")
        if (n := int(input())) == 4:
            print(*range(1, 5001), "diverged", sep="\\n", file=sys.stderr)
            sys.exit(3)
        print(n * n - 4 * n)
        """,
    )
    folder.write("deck/input.dat", "{n}\n")
    (folder.path / "problem.trials" / "notes").mkdir(parents=True)
    found = folder.run(
        N
        + JOURNAL
        + """
        [objective]
        command = ["./sim", "{here}"]
        templates = ["deck/input.dat"]
        stdin = "deck/input.dat"
        isolate = true
        [[constraints]]
        command = ["./check", "{dir}"]
        """
    )
    trials, place = trials_by_n(folder)
    info = trials.info[place[4]]
    assert trials.error[place[4]] == "sim exited with code 3: diverged"
    assert info["exit_code"] == 3 and len(info["stderr"]) < 2100
    assert info["stderr"].endswith("5000\ndiverged")
    assert "A trial failed: sim exited with code 3" in folder.stderr
    assert Path(found["dir"], "deck/input.dat").read_text() == "2\n"
    assert Path(info["dir"], "deck/input.dat").read_text() == "4\n"
    kept = {str(path) for path in (folder.path / "problem.trials").iterdir()}
    assert kept == {found["dir"], info["dir"], str(folder.path / "problem.trials" / "notes")}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_bytes(folder, encoding):
    folder.program("sim", "print(1)")
    (folder.path / "in.tpl").write_bytes("°C\r\n{n} {é}\r\n".encode(encoding))
    found = folder.run("""
        variables = { n = 2, "é" = "ü" }
        objective = { command = ["./sim"], templates = { "in.dat" = "in.tpl" } }
    """)
    assert Path(found["dir"], "in.dat").read_bytes() == "°C\r\n2 ü\r\n".encode(encoding)


def test_each_kind_of_failure_has_its_cause(folder):
    crash = "os._exit(0xC0000005 - 2**32)" if WINDOWS else "os.kill(os.getpid(), 9)"
    folder.program(
        "sim",
        f"""
        if n == 1: {crash}
        if n == 2: print("oops")
        if n == 3: print("NaN")
        while n == 4: print("y" * 1000)
        """,
    )
    found = folder.run(SIM + "max_output = 1\n" + JOURNAL, code=1)
    assert (found["success"], found["fun"], found["counts"]["failed"]) == (False, None, 6)
    trials, place = trials_by_n(folder)
    crashed = "code 0xC0000005 (an access violation)" if WINDOWS else "killed by SIGKILL"
    causes = crashed, "'oops'", "nan", "more than 1 MiB", "nothing on stdout"
    for n, cause in enumerate(causes, 1):
        assert cause in trials.error[place[n]]


def test_a_flaky_program_is_tried_again(folder):
    folder.program("sim", "print(n) if os.path.exists(args[0]) else sys.exit(note(args[0]) or 1)")
    assert folder.run(SIM + "[run]\nretries = 1")["counts"]["feasible"] == 6


def test_failed_trials_can_be_made_again(folder):
    folder.program("sim", "assert n != 1 or os.path.exists('licence'); print(n)")
    assert folder.run(SIM + JOURNAL)["fun"] == 2
    folder.write("licence", "")
    assert folder.run(SIM + JOURNAL)["fun"] == 2
    assert folder.run(SIM + JOURNAL, "--retry-failed")["fun"] == 1


def test_threads_know_their_slots(folder):
    line = '{"value": %s, "slot": %s}'
    folder.program(
        "sim", f"assert args[1] == os.environ['PEANOPT_WORKER']; print('{line}' % (*args,))"
    )
    problem = SIM.replace('"{n}"', '"{n}", "{worker}"') + JOURNAL
    folder.run(problem + 'executor = "threads"', "--workers", 2)
    trials, _ = trials_by_n(folder)
    assert [info["slot"] for info in trials.info] == trials.worker.tolist()
    assert set(trials.worker) == {0, 1}


def test_a_program_starts_while_another_thread_imports_the_workers_module(folder, monkeypatch):
    importlib.import_module("peanopt._evaluation.processes.worker")
    monkeypatch.delattr("peanopt._evaluation.processes.serve.BOOT")  # Listed, but not yet filled.
    folder.program("sim", "print(n)")
    assert folder.run(SIM + '[run]\nexecutor = "threads"', "--workers", 2)["fun"] == 1


def test_wider_bounds_build_on_a_prior(folder, caplog):
    folder.program("sim", "print(n)")
    folder.run(SIM + JOURNAL)
    wider = SIM.replace("low = 1", "low = -1") + '[run]\nprior = "study.db"\njournal = false'
    assert (folder.run(wider)["nfev"], folder.stderr) == (2, "")
    folder.program("sim", "print(1)")
    assert folder.run(wider)["fun"] == 1
    assert "may be stale" in caplog.text and f"sim{BAT}" in caplog.text


@pytest.mark.parametrize("line", ["print(n, n, 1)", "sys.exit(1)"])
def test_several_objectives_with_no_feasible_trial(folder, line):
    folder.program("sim", line)
    problem = SIM.replace('"{n}"', '"{n}", "{dir}"') + "count = 2\n[run]\nn_constraints = 1"
    assert folder.run(problem, code=1)["x"] == []
    assert "Trials: 6" in folder.invoke("run", folder.path / "problem.toml").stdout


def test_a_study_resumes_in_another_folder(folder):
    folder.program("sim", "note('calls', n); print(n)")
    folder.run(SIM + JOURNAL, "--maxfev", 3)
    folder.path = folder.path.rename(folder.path.with_name("moved"))
    assert folder.run(SIM + JOURNAL)["nfev"] == 6
    assert len((folder.path / "calls").read_text().split()) == 6


def test_a_python_function(folder):
    folder.write("shift.txt", "4")
    folder.write("helper.py", "def square(v): return v * v")
    folder.write(  # It has the name of a module that is already imported.
        "json.py",
        """
        from pathlib import Path
        from helper import square
        print("loading")
        def cost(x, base):
            print("trying", x)
            return base + square(x["n"] - int(Path("shift.txt").read_text()))
        def odd(x): return 1 - x["n"] % 2
        def small(x): return x["n"]
        """,
    )
    problem = (
        N
        + """
        [objective]
        function = "json:cost"
        [[constraints]]
        function = "json:odd"
        [[screen]]
        function = "json.py:small"
        high = 4
        [run]
        args = [10]
        journal = "study.db"
        method = { name = "index", r = 4 }
        """
    )
    found = folder.run(problem)
    assert (found["x"], found["fun"], found["nfev"]) == ({"n": 3}, 11, 4)
    assert "trying" in folder.stderr and json.dumps(1) == "1"
    folder.write("helper.py", "def square(v): return v**2 + 1")
    done = folder.invoke("run", folder.path / "problem.toml")
    assert (done.exit_code, done.stdout) == (2, "") and "helper.py changed" in done.stderr


def test_a_bug_in_the_function_shows_its_traceback_unless_caught(folder):
    folder.write("model.py", "def cost(x):\n    return float(x['n'] if x['n'] > 1 else 'a')")
    problem = N + '[objective]\nfunction = "model:cost"\n'
    done = folder.invoke("run", folder.write("problem.toml", problem))
    assert done.exit_code == 3
    assert 'model.py", line 2' in done.stderr and 'catch = ["ValueError"]' in done.stderr
    assert folder.run(problem + '[run]\ncatch = ["ValueError"]')["fun"] == 2
