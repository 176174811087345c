"""`peanopt.run`."""

import importlib.metadata
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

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
        return peanopt.run(folder.write(f"{name}/problem.toml", OF_A_FUNCTION)).x["a"]

    before = os.getcwd()
    found = best("one", 0.5), best("two", 1.5), best("two", 1.25), best("one", 0.125)
    assert found == pytest.approx((0.5, 1.5, 1.25, 0.125), abs=1e-4)
    assert os.getcwd() == before and str(folder.path / "two") not in sys.path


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
