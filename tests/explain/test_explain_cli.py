"""`peanopt explain`."""

import json

import pytest
from click.testing import CliRunner
from explain_studies import run, wells

import peanopt
from peanopt._cli import main

NAME = "\x1b[31mwidth"


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    path = tmp_path_factory.mktemp("explain") / "study.db"
    run(lambda x: wells([*x.values()]), {NAME: (0, 1), "height": (0, 1)}, 120, journal=path)
    return path


def call(*arguments):
    return CliRunner().invoke(main, ["explain", *map(str, arguments)], color=True)


def test_json_has_what_python_has(journal):
    printed = json.loads(call(journal, "--json", "--within", 0.05).stdout)
    found = peanopt.explain(peanopt.load(journal), within=0.05)
    assert printed["importance"] == found.importance and printed["prices"] == {}
    assert printed["alternatives"][0]["x"] == found.alternatives[0].x
    assert printed["ranges"]["height"] == list(found.ranges["height"])


def test_the_text_answers_every_question_and_cannot_steer_the_terminal(journal):
    text = call(journal).stdout
    for title in "variables matter", "limits bind", "good designs", "How exact", "to go on":
        assert title in text
    assert "\x1b" not in text and "[31mwidth" in text and "values are rounded" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--within", "-1"], "--within must be a positive"),
        (["--within", "nan"], "--within must be a positive"),
        (["--objective", "mass"], "no objective is named 'mass'"),
    ],
)
def test_a_mistake_is_one_message(journal, arguments, message):
    done = call(journal, *arguments)
    assert done.exit_code == 2 and message in done.stderr


def test_a_missing_journal_is_a_mistake(tmp_path):
    assert call(tmp_path / "none.db").exit_code == 2


def test_the_page_of_an_open_study_does_not_call_it_stopped(tmp_path):
    problem, sheet = tmp_path / "lab.toml", tmp_path / "runs.csv"
    problem.write_text(
        '[variables]\nheat = { low = 0, high = 9 }\n[outputs]\nyield = { unit = "%" }\n'
        '[objective]\nmaximize = "yield"\n'
    )
    sheet.write_text("heat,yield\n" + "".join(f"{x},{80 - (x - 4) ** 2}\n" for x in range(10)))
    for command in ["tell", problem, sheet], ["report", tmp_path / "lab.db"]:
        assert CliRunner().invoke(main, list(map(str, command))).exit_code == 0
    page = (tmp_path / "lab.html").read_text("utf-8")
    assert ">open<" in page and "stopped:" not in page and "percentage point" in page
