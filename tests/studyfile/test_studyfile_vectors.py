"""A vector that comes out short never wins."""

import sqlite3
from contextlib import closing
from itertools import permutations

import pytest

import peanopt
from peanopt._store.lengths import Lengths
from peanopt._store.specification import Objective, Output, Specification
from peanopt._studyfile.file import read_problem_file


def study(sizes, journal=None, end=1, **keys):
    """Its k-th trial has `sizes[k]` elements, and the later ones 3. Shorter is lower."""
    sizes = iter(sizes)
    return {
        "variables": {"x": [0, end]},
        "simulation": {"function": lambda x: {"cd": [1 + x["x"]] * next(sizes, 3)}},
        "outputs": {"cd": keys},
        "objective": {"minimize": "sum(cd)"},
        "run": {"journal": {"path": str(journal), "problem_id": "a"}} if journal else {},
    }


def size_of(result):
    return round(result.fun / (1 + result.x["x"]))


@pytest.mark.parametrize("limit", [{}, {"high": 5}])
@pytest.mark.parametrize("sizes", [[2], [3, 2], [3, 3, 2], [2, 2, 2, 2], [3, 3, 3, 2, 2, 2, 2]])
def test_first_trials_that_disagree_stop_the_run_until_there_is_a_count(tmp_path, sizes, limit):
    journal = tmp_path / "s.db"
    stopped = peanopt.run(study(sizes, journal, **limit), maxfev=20)
    again = peanopt.run(study([], journal, **limit), maxfev=20)
    for result in stopped, again, peanopt.load(journal):
        assert (result.success, result.reason) == (False, "failures")
        assert "count = 3" in result.message and size_of(result) == 3
        assert result.nfev == stopped.nfev <= len(sizes) + 2
    for result in (
        peanopt.run(study([], journal, count=3, **limit), maxfev=20),
        peanopt.load(journal),
    ):
        assert result.success and result.fun == pytest.approx(3) and result.nfev == 20
        assert list(result.trials.status).count("failed") == sizes.count(2)


@pytest.mark.parametrize("sizes", [[3, 3, 3, 2], [3, 3, 3, 4]])
def test_a_later_trial_of_another_length_fails_alone(sizes):
    result = peanopt.run(study(sizes), maxfev=20)
    assert result.success and result.nfev == 20 and size_of(result) == 3
    assert [n for n, status in enumerate(result.trials.status) if status == "failed"] == [
        len(sizes) - 1
    ]


def test_the_usual_length_does_not_depend_on_the_order():
    spec = Specification({}, (Output("cd"),), (Objective("sum(cd)"),))
    for sizes in set(permutations([2, 2, 3, 3, 3])):
        lengths = Lengths(spec)
        lengths.add({"cd": [0] * size} for size in sizes)
        assert lengths.unusual({"cd": [0, 0]}) and not lengths.unusual({"cd": [0, 0, 0]})
        assert not lengths.dispute


def test_a_short_first_trial_does_not_reach_the_target():
    assert not peanopt.run(study([1]), target=2.5, maxfev=20).success


def test_an_unused_vector_may_vary():
    problem = study([2, 5, 1]) | {"objective": {"minimize": "x"}}
    assert "failed" not in peanopt.run(problem, maxfev=6).trials.status


def test_any_length_with_a_limit_on_each_element():
    problem = study([2, 5, 1], count="any") | {"objective": {"maximize": "x"}}
    problem["outputs"] = {"cd": {"count": "any"}, "twice": {"formula": "2 * cd", "high": 3}}
    result = peanopt.run(problem, maxfev=20)
    assert result.x["x"] == pytest.approx(0.5, abs=1e-3) and "failed" not in result.trials.status


@pytest.mark.parametrize("limit", [{}, {"high": 5}])
def test_a_journal_in_which_a_short_vector_won(tmp_path, limit):
    journal = tmp_path / "s.db"
    assert peanopt.run(study([1], journal, count="any", **limit), maxfev=10).fun < 3
    with closing(sqlite3.connect(journal)) as database, database:  # As 0.1 wrote it.
        database.execute("""UPDATE run SET value = replace(value, ', "count": "any"', '')""")
    resumed = study([], journal, **limit)
    for result in (
        peanopt.load(journal),
        peanopt.run(study([], **limit), prior=journal, maxfev=3),
        peanopt.run(resumed, maxfev=12),
    ):
        assert result.success and result.fun >= 3


def test_short_trials_of_a_prior_do_not_become_usual_within_new_bounds(tmp_path):
    def simulate(x):
        return {"cd": [1 + x["x"]] * (2 if x["x"] < 0.1 else 3)}

    problem = study([], tmp_path / "s.db", count="any") | {"simulation": {"function": simulate}}
    peanopt.run(problem, x0=[{"x": x / 20} for x in range(20)], maxfev=20)
    narrow = study([], end=0.09) | {"simulation": {"function": simulate}}
    result = peanopt.run(narrow, prior=tmp_path / "s.db", maxfev=1)
    assert "2 have a vector of an unusual length" in result.message


POLAR = """
[variables]
n = { low = 1, high = 8, integer = true }
[simulation]
command = ["./sim", "{n}"]
[outputs]
cd = { column = "CD", all = true }
[objective]
minimize = "mean(cd)"
[run]
journal = "study.db"
"""


def test_workers_whose_short_trials_finish_first(folder, caplog):
    folder.program(
        "sim", 'print("CL CD\\n0.3", n)\nif n > 4:\n    time.sleep(0.3)\n    print(1.3, 20)'
    )
    found = folder.run(POLAR, "--workers", 4, code=1)
    assert "count = 2" in found["message"] and "needs a count" in caplog.text
    assert len(found["outputs"]["cd"]) == 2
    found = folder.run(POLAR.replace("all = true", "all = true, count = 2"))
    assert found["x"] == {"n": 5}
    assert found["failures"] == {"the output cd has 1 element, not count = 2": 4}


def test_the_identity_of_a_reading_is_that_of_the_release(folder):
    folder.program("sim", 'print("CL CD\\n0.3", n)')
    (*_, reading) = read_problem_file(
        folder.write("problem.toml", POLAR), {}
    ).inputs.settings.values()
    assert reading == "b69627a75dd27b6b"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("all = true, count = 0", 'or "any"'),
        ('all = true, count = "all"', 'or "any"'),
        ("count = 3", "add all = true"),
        ('sections = "all"', "needs after"),
        ('after = "A", sections = "first"', '"last" or "all"'),
    ],
)
def test_mistakes(folder, keys, said):
    folder.program("sim", "")
    assert said in folder.mistake(POLAR.replace("all = true", keys))
