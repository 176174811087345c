"""Journals that commits e14199f and e50bef5 wrote open whole, and the same call resumes them."""

import json
import sqlite3
from contextlib import closing

import pytest
from released.cases import (
    _SIMULATED,
    _STUDY,
    BOX,
    CASES,
    HERE,
    JOURNALS,
    described,
    inside_circle,
    quartic,
    restore,
)

from peanopt import load, minimize, run

MORE = 12  # Trials after the stored ones: whole batches of four.
COLUMNS = (
    "number, status, x, fun, objectives, constraints, error, info, started, duration, worker, prior"
)
KEYS = {
    *("variables", "maximize", "several", "constraints", "widths", "n_constraints", "screen"),
    *("problem_id", "method", "ranks", "seeds", "iterations", "ending"),
}
every_case = pytest.mark.parametrize("name", JOURNALS)


def query(journal, sql):
    with closing(sqlite3.connect(journal)) as database:
        return database.execute(sql).fetchall()


def rows(journal):
    return query(journal, f"SELECT {COLUMNS} FROM trials ORDER BY number")


def entries(journal):
    return {key: json.loads(value) for key, value in query(journal, "SELECT key, value FROM run")}


def case_of(name):
    return CASES[name.partition("/")[2]]


def as_released(name):
    found = json.loads((HERE / f"{name}.json").read_text("utf-8"))
    return found | {"reason": "running"} if "laboratory" in name else found  # It is open.


def reason_after(name):
    return "running" if "laboratory" in name else "maxfev"


@pytest.fixture
def old(name, tmp_path):
    restore(name, tmp_path / "old.db")
    return tmp_path / "old.db"


@pytest.fixture(scope="module")
def resumed(tmp_path_factory):
    """Gives a case's journal after the same call with a larger budget, which is made once."""
    journals = {}

    def journal_of(name):
        if name not in journals:
            journal = tmp_path_factory.mktemp("resumed") / "study.db"
            restore(name, journal)
            case_of(name).call(journal, case_of(name).maxfev + MORE)
            journals[name] = journal
        return journals[name]

    return journal_of


@every_case
def test_load_returns_what_it_did_and_changes_no_byte(name, old):
    before = old.read_bytes()
    result = load(old)
    assert described(result) == as_released(name)
    times = query(old, "SELECT started, duration FROM trials ORDER BY prior DESC, number")
    assert list(zip(result.trials.started, result.trials.duration, strict=True)) == times
    assert old.read_bytes() == before
    assert list(old.parent.iterdir()) == [old]


@every_case
def test_the_same_call_resumes_and_keeps_every_row(name, old, resumed):
    before, after = rows(old), rows(resumed(name))
    assert set(before) <= set(after)
    assert len(after) == len(before) + MORE
    result = load(resumed(name))
    assert (result.nfev, result.reason) == (case_of(name).maxfev + MORE, reason_after(name))
    assert len({tuple(point) for point in result.trials.x}) == len(after)


@every_case
def test_the_old_trials_load_the_same_afterwards(name, resumed):
    before, after = as_released(name), described(load(resumed(name)))
    places = [after["trials.x"].index(point) for point in before["trials.x"]]
    for column in (key for key in before if key.startswith("trials.")):
        assert [after[column][place] for place in places] == before[column], column
    assert after["nit"] > before["nit"]


@pytest.mark.parametrize("name", ["format_2/serial", "format_2/batched", "format_2/killed"])
def test_an_index_run_resumes_as_if_it_had_never_stopped(name, resumed):
    whole = case_of(name).call(None, case_of(name).maxfev + MORE)
    assert described(load(resumed(name))) == described(whole)


@every_case
def test_sql_for_the_documented_columns_works_afterwards(name, old, resumed):
    journal = resumed(name)
    trials = load(journal).trials
    first = trials.fun.reshape(len(trials), -1)[:, 0]
    feasible = query(
        journal,
        """SELECT fun, json_extract(objectives, '$[0]') FROM trials
           WHERE status = 'feasible' ORDER BY fun""",
    )
    assert [fun for fun, _ in feasible] == pytest.approx(sorted(first[trials.status == "feasible"]))
    assert [fun for fun, _ in feasible] == pytest.approx([again for _, again in feasible])
    counts = "SELECT count(*), sum(prior), count(error), count(info) FROM trials"
    failed, with_info = sum(trials.status == "failed"), sum(map(bool, trials.info))
    assert query(journal, counts) == [(len(trials), sum(trials.prior), failed, with_info)]
    assert query(journal, "PRAGMA application_id") == [(0x5045414E,)]
    before, after = entries(old), entries(journal)
    assert KEYS <= before.keys() <= after.keys()
    for key in "maximize", "several", "n_constraints", "screen", "problem_id":
        assert after[key] == before[key]
    assert after["ending"]["reason"] == reason_after(name)


@pytest.mark.parametrize("name", ["format_2/serial", "format_2/outputs", "format_1/command"])
def test_an_untouched_study_is_not_checked_and_an_edit_is_noticed(name, old, caplog):
    edited = old.with_name("edited.db")
    restore(name, edited)
    if "serial" in name:
        case_of(name).call(old, 24)
        assert "Re-evaluating" not in caplog.text
        with pytest.raises(ValueError, match="a constraint changed"):
            minimize(quartic, BOX, constraints=lambda x: inside_circle(x) + 1, journal=edited)
        return
    files = _SIMULATED if "outputs" in name else _STUDY
    for file, text in files.items():
        old.with_name(file).write_bytes(text.encode())
    problem = old.with_name("problem.toml")
    run(problem, journal=old, maxfev=1)
    assert "Re-evaluating" not in caplog.text
    problem.write_bytes(problem.read_bytes().replace(b"120 -", b"99 -").replace(b"} * {", b"} + {"))
    with pytest.raises(ValueError, match=r"a command or a function changed.* now gives"):
        run(problem, journal=edited, maxfev=1)


def test_sql_reads_named_variables_and_info_afterwards(resumed):
    best = load(resumed("format_1/mixed"))
    ((width, alloy, mass),) = query(
        resumed("format_1/mixed"),
        """SELECT json_extract(x, '$.width'), json_extract(x, '$.alloy'),
                  json_extract(info, '$.mass')
           FROM trials WHERE status = 'feasible' ORDER BY fun LIMIT 1""",
    )
    assert (width, alloy) == (pytest.approx(best.x["width"]), best.x["alloy"])
    assert mass == pytest.approx(best.x["width"] * best.x["layers"] * best.x["gauge"])
