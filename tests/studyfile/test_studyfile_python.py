"""`peanopt.run`."""

import importlib.metadata
import multiprocessing
import os
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import peanopt

OF_A_PROGRAM = """
    [variables]
    a = [0, 2]
    [simulation]
    command = ["./sim", "{a}", "{dir}"]
    [outputs]
    cost = { after = "cost" }
    [objective]
    minimize = "cost"
    [run]
    maxfev = 6
"""
OF_A_FUNCTION = """
    [variables]
    a = [0, 2]
    [objective]
    function = "model:cost"
    [run]
    maxfev = 30
"""
MODEL = "import helper\ndef cost(x):\n    return (x['a'] - helper.BEST) ** 2\n"


@pytest.fixture
def program(folder):
    folder.program("sim", "print('cost', (float(args[0]) - 0.7) ** 2)")
    return folder.write("problem.toml", OF_A_PROGRAM)


def test_it_makes_the_trials_of_the_command_line(folder, program):
    printed = folder.run(OF_A_PROGRAM, "--journal", folder.path / "command.db")
    result = peanopt.run(program)
    assert (result.x, result.fun) == (printed["x"], printed["fun"])
    assert np.array_equal(result.trials.x, peanopt.load(folder.path / "command.db").trials.x)


def test_options_override_the_file_and_paths_are_the_callers(
    folder, program, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    counts = []
    first = peanopt.run(
        program,
        maxfev=3,
        x0={"a": 0.25},
        journal="own.db",
        callback=lambda r: counts.append(r.nfev),
    )
    assert (first.trials.x[0], counts) == ([0.25], [1, 2, 3])
    assert folder.run(OF_A_PROGRAM, "--journal", "own.db")["nfev"] == 6
    assert peanopt.run(program, maxfev=2, prior="own.db").trials.prior.sum() == 6


def test_a_dict_takes_pythons_own_objects():
    def simulate(x):
        return {"mass": x["a"] + x["n"], "stress": 1 / x["a"]}

    problem = {
        "variables": {"a": (0.1, 2), "n": peanopt.Integer(1, 3)},
        "simulation": {"function": simulate},
        "outputs": {"mass": {}, "stress": {"high": np.float32(2)}},
        "objective": {"minimize": "mass"},
        "run": {"maxfev": 60, "method": peanopt.Auto(seed=1), "catch": [ZeroDivisionError]},
    }
    assert peanopt.run(problem).x == pytest.approx({"a": 0.5, "n": 1}, abs=1e-4)


def test_a_function_in_a_dict_resumes_its_journal_and_another_does_not(tmp_path):
    def call(function, maxfev):
        problem = {"variables": {"a": [0, 1]}, "objective": {"function": function}}
        return peanopt.run(problem, maxfev=maxfev, journal=tmp_path / "study.db")

    call(lambda x: x["a"] + 1, 3)
    assert call(lambda x: x["a"] + 1, 5).nfev == 5
    with pytest.raises(ValueError, match="of another problem"):
        call(lambda x: x["a"] + 2, 7)


def test_a_fit_gives_errors_and_profiles_and_leaves_only_the_best_folder(folder):
    folder.program("sim", "for t in range(1, 5): print('y', float(args[0]) * t)")
    folder.write("measured.csv", "t,y\n1,0.6\n2,0.9\n3,1.6\n4,2.0\n")
    text = OF_A_PROGRAM.replace('minimize = "cost"', 'fit = "measured.csv"')
    text = text.replace('cost = { after = "cost" }', 'y = { after = "y", all = true }')
    fit = peanopt.run(folder.write("problem.toml", text), maxfev=12)
    interval = fit.profile("a")
    assert fit.x["a"] == pytest.approx(15.2 / 30) and fit.errors["a"] > 0
    assert interval.low < fit.x["a"] < interval.high
    assert len(os.listdir(folder.path / "problem.trials")) == 1
    assert pickle.loads(pickle.dumps(fit)).errors == fit.errors


def test_modules_are_those_of_the_folder_as_they_are_now(folder):
    def best(name, value):
        folder.write(f"{name}/helper.py", f"BEST = {value}\n")
        folder.write(f"{name}/model.py", MODEL)
        file = folder.write(f"{name}/problem.toml", OF_A_FUNCTION)
        return peanopt.run(file, journal=None).x["a"]

    before = os.getcwd()
    found = best("one", 0.5), best("two", 1.5), best("two", 1.25), best("one", 0.125)
    assert found == pytest.approx((0.5, 1.5, 1.25, 0.125), abs=1e-4)
    assert os.getcwd() == before and str(folder.path / "two") not in sys.path


def test_a_module_reads_its_data_anew_and_in_its_folder(folder):
    folder.write("helper.py", "with open('best') as file: BEST = float(file.read())\n")
    os.utime(folder.write("model.py", MODEL), (1, 1))
    os.utime(folder.path / "helper.py", (1, 1))
    for best in 0.5, 1.5:
        folder.write("best", str(best))
        result = peanopt.run(folder.write("problem.toml", OF_A_FUNCTION), journal=None)
        assert result.x["a"] == pytest.approx(best, abs=1e-4)


def test_a_pool_that_served_an_earlier_version_runs_the_present_one(folder):
    folder.write("model.py", MODEL)
    file = folder.write("problem.toml", OF_A_FUNCTION)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for best in 0.5, 1.25:
            folder.write("helper.py", f"BEST = {best}\n")
            result = peanopt.run(file, executor=pool, journal=None)
            assert result.x["a"] == pytest.approx(best, abs=1e-4)


def test_the_callers_modules_stay_and_are_no_part_of_the_study(folder, monkeypatch):
    folder.write("model.py", MODEL)
    for name in "helper", "plots":
        os.utime(folder.write(f"{name}.py", "BEST = 0.5\n"), (1, 1))
    os.utime(folder.path / "model.py", (1, 1))
    journal = folder.path / "study.db"
    folder.run(OF_A_FUNCTION, "--journal", journal, "--maxfev", 3)
    monkeypatch.syspath_prepend(folder.path)
    own = {name: importlib.import_module(name) for name in ("model", "plots")}
    path = sys.path.copy()
    assert peanopt.run(folder.path / "problem.toml", journal=journal, maxfev=5).nfev == 5
    folder.write("plots.py", "BEST = 1\n")
    assert peanopt.run(folder.path / "problem.toml", journal=journal, maxfev=7).nfev == 7
    assert all(sys.modules[name] is module for name, module in own.items()) and sys.path == path


def test_a_callers_module_from_elsewhere_does_not_pass_for_the_studys(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder.write("notes/helper.py", "BEST = 1.5\n").parent)
    own = importlib.import_module("helper")
    folder.write("helper.py", "BEST = 0.5\n")
    folder.write("model.py", MODEL)
    result = peanopt.run(folder.write("problem.toml", OF_A_FUNCTION))
    assert result.x["a"] == pytest.approx(0.5, abs=1e-4) and sys.modules["helper"] is own


@pytest.mark.parametrize("workers", [1, 2])
def test_a_modules_exception_is_of_the_callers_class(folder, monkeypatch, workers):
    folder.write("model.py", "class Diverged(Exception): pass\ndef cost(x): raise Diverged\n")
    file = folder.write("problem.toml", OF_A_FUNCTION)
    with pytest.raises(Exception) as caught:
        peanopt.run(file, workers=workers)
    assert caught.typename == "Diverged"
    monkeypatch.syspath_prepend(folder.path)
    kind = importlib.import_module("model").Diverged
    with pytest.raises(kind):
        peanopt.run(file, workers=workers)
    assert peanopt.run(file, workers=workers, catch=kind, maxfev=2).nfev == 2


def test_studies_in_threads_each_run_in_their_own_folder(folder, monkeypatch):
    model = """
        import pathlib, time
        def cost(x):
            time.sleep(0.002)
            return (x["a"] - float(pathlib.Path("best").read_text())) ** 2
    """
    bests = 0.25, 0.5, 1.5
    for best in bests:
        folder.write(f"{best}/best", str(best))
        folder.write(f"{best}/model.py", model)
        folder.write(f"{best}/problem.toml", OF_A_FUNCTION)
    monkeypatch.chdir(folder.path)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(peanopt.run, [f"{best}/problem.toml" for best in bests]))
    assert [result.x["a"] for result in results] == pytest.approx(bests, abs=1e-4)
    assert os.path.samefile(os.getcwd(), folder.path)


def test_a_study_within_a_study(folder, monkeypatch):
    folder.write("inner/helper.py", "BEST = 0.5\n")
    folder.write("inner/model.py", MODEL)
    folder.write("inner/problem.toml", OF_A_FUNCTION)
    outer = "import peanopt\ndef cost(x): return peanopt.run('inner/problem.toml').x['a']\n"
    folder.write("model.py", outer)
    file = folder.write("problem.toml", OF_A_FUNCTION)
    assert peanopt.run(file, maxfev=2).fun == pytest.approx(0.5, abs=1e-4)
    monkeypatch.setattr("peanopt._evaluation.programs.study_folder._SILENT", 0.01)
    with pytest.raises(RuntimeError, match="from a worker thread"):
        peanopt.run(file, workers=2, executor="threads")


def test_args_in_a_dict_arrive_as_they_are_and_tell_journals_apart(tmp_path):
    def call(data, maxfev):
        problem = {
            "variables": {"data": (0, 2)},
            "objective": {"function": lambda x, y, *_: np.sum((y - x["data"]) ** 2)},
            "run": {"args": (data, {(1, 2): None}, object()), "journal": tmp_path / "study.db"},
        }
        return peanopt.run(problem, maxfev=maxfev)

    call(np.array([0.5, 1.0]), 3)
    assert call(np.array([0.5, 1.0]), 30).x["data"] == pytest.approx(0.75, abs=1e-4)
    with pytest.raises(ValueError, match="of another problem"):
        call(np.array([0.5, 2.0]), 30)


def test_a_prior_may_be_a_result_or_a_journal_of_the_callers(folder, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    folder.write("model.py", "def cost(x): return x['a']\n")
    file = folder.write("problem.toml", OF_A_FUNCTION)
    first = peanopt.run(file, maxfev=4, journal="own.db")
    assert peanopt.run(file, maxfev=1, prior=peanopt.Journal("own.db")).trials.prior.sum() == 4
    problem = {"variables": {"a": [0, 2]}, "objective": {"function": lambda x: x["a"]}}
    assert peanopt.run(problem | {"run": {"prior": first}}, maxfev=1).trials.prior.sum() == 4


def test_a_result_is_a_prior_for_a_program_with_undeclared_constraints(folder):
    folder.program("sim", """print('{"value": %s, "constraints": [-1]}' % args[0])""")
    text = OF_A_FUNCTION.replace('function = "model:cost"', 'command = ["./sim", "{a}"]')
    file = folder.write("problem.toml", text)
    first = peanopt.run(file, maxfev=2)
    for options in {"maxfev": 2, "journal": None}, {"maxfev": 4}:
        assert peanopt.run(file, prior=first, **options).trials.constraints.tolist() == [[-1]] * 4


@pytest.mark.parametrize("workers", [1, 2])
def test_a_functions_exception_reaches_the_caller_as_itself(folder, workers):
    folder.write("model.py", "def cost(x):\n    return x['b']\n")
    with pytest.raises(KeyError, match="b") as caught:
        peanopt.run(folder.write("problem.toml", OF_A_FUNCTION), workers=workers)
    assert caught.value.peanopt_result.nfev == 0


def test_a_run_that_ends_spares_the_programs_of_another(folder):
    body = """
        open("begun", "w").close()
        while not os.path.exists("ended"): time.sleep(0.01)
        print("cost", 1)
    """
    folder.program("slow/sim", body)
    folder.program(
        "sim", "while not os.path.exists('slow/begun'): time.sleep(0.01)\nprint('cost 1')"
    )
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(peanopt.run, folder.write("slow/problem.toml", OF_A_PROGRAM), maxfev=1)
        try:
            peanopt.run(folder.write("problem.toml", OF_A_PROGRAM), maxfev=1)
        finally:
            folder.write("slow/ended", "")
        assert slow.result().fun == 1


def test_mistakes_are_named(program):
    with pytest.raises(TypeError, match="'maxfev'"):
        peanopt.run(program, maxfevs=3)
    with pytest.raises(ValueError, match=r"variables\.a.*reversed"):
        peanopt.run({"variables": {"a": [1, 0]}, "objective": {"function": abs}})
    with pytest.raises(ValueError, match=r"does not go with \[outputs\]"):
        peanopt.run(program, maximize=True)
    with pytest.raises(TypeError, match="path or a dict"):
        peanopt.run(3)


def test_the_version_is_the_installed_one():
    assert peanopt.__version__ == importlib.metadata.version("peanopt")
