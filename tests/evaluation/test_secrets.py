"""The environment's secrets reach no journal, table, report, log or message."""

import json
import logging
import os
import reprlib
from pathlib import Path
from urllib.parse import quote

import pytest

import peanopt
from peanopt._core.masking import masked, masked_info

SECRET = "Zq7made-Up4711-xK9vb2Lw8Rt5yHn3Jd6"
N = "variables.n = { low = 1, high = 2, integer = true }\n"


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.setenv("SOLVER_TOKEN", SECRET)


def leaks(text):
    return [SECRET[i : i + 5] for i in range(len(SECRET) - 4) if SECRET[i : i + 5] in text]


@pytest.mark.parametrize(
    ("name", "value", "secret"),
    [
        *((name, "p4ss-w0rd", None) for name in ("PGPASSWORD", "db_pass", "apiKey", "MY_KEY_2")),
        ("AWS_SECRET_ACCESS_KEY", "/made/up+Key1", None),
        ("DB_PASSWORD", "swordfish", None),
        ("DB_PASSWORD", 'it\'s "a" p\\ß', None),
        ("DOOR_PASSWORD", "471147", None),
        ("DATABASE_URL", "postgres://al:p%40ss1@localhost/runs", "p@ss1"),
        ("CONNECTION", "Server=localhost;Password=p4ssw0rd;", "p4ssw0rd"),
        ("HEADER_AUTH", "Bearer madeUp0123456789abc", "madeUp0123456789abc"),
        (
            "SIGNING_KEY",
            "-----BEGIN-----\nmadeUp0123456789abc\n-----END-----",
            "madeUp0123456789abc",
        ),
        ("GH", "ghp_madeUp0123456789abc", None),
    ],
)
def test_what_is_a_secret(monkeypatch, name, value, secret):
    monkeypatch.setenv(name, value)
    secret = secret or value
    for form in secret, repr(secret)[1:-1], json.dumps(secret)[1:-1], quote(secret, safe=""):
        assert masked(f"with={form}, no").lower() == f"with=<masked {name}>, no".lower()


def test_ordinary_text_stays(monkeypatch):
    ordinary = {"TOKENIZERS_PARALLELISM": "false", "MAX_TOKENS": "100000", "USE_TOKEN": "true"}
    ordinary |= {
        "SORT_KEY": "temperature",
        "AUTH_METHOD": "oauth2-pkce",
        "API_KEY": "1",
        "X_TOKEN": "",
    }
    ordinary |= {
        "LM_LICENSE_FILE": "27000@localhost",
        "CREDENTIALS": os.getcwd(),
        "PWD": "/no/where",
    }
    ordinary |= {"KEYBOARD": "us-intl-2", "COMPASS": "north-12", "FIRST_PASS": "1e-3"}
    secrets = {"A_SECRET": "simulation-key-71", "A_PASSWORD": "471147", "B_PASSWORD": "solver"}
    for name, value in (ordinary | secrets).items():
        monkeypatch.setenv(name, value)
    text = (
        f"simulation of {' '.join(ordinary.values())} 0.471147 4711470 solvers. The simulation..."
    )
    assert masked(text) == text


def test_no_cut_leaves_a_piece():
    for place in range(1, len(SECRET)):
        assert not leaks(masked(f"a {SECRET[:place]}... b ...{SECRET[place:]} c"))
    assert not leaks(masked(reprlib.repr({"key": SECRET})))


def test_side_results_keep_their_objects_unless_they_show_one():
    clean = {"path": Path("a"), "sizes": (1, 2.5), "text": "no"}
    clean["itself"] = clean
    assert masked_info(clean) is clean
    found = masked_info({SECRET: [SECRET.encode(), {"e": OSError(SECRET)}], "n": 1})
    assert not leaks(repr(found)) and found["n"] == 1


NAMED = (
    "objective.minimize = 'y'\noutputs.y = { after = 'y =' }\nsimulation.command = ['./sim', '{n}']"
)
PLAIN = "objective.command = ['./sim', '{n}']"


@pytest.mark.parametrize(
    ("problem", "body"),
    [
        (PLAIN, "sys.exit('denied: ' + key)"),
        (PLAIN, "sys.exit(key + 'x' * (1975 + 10 * n))"),
        (PLAIN, "sys.exit(key + 'x' * (175 + 10 * n))"),
        (PLAIN, "print('x' * (75 + 10 * n) + key)"),
        (PLAIN, """print('{"value": 1, "info": {"with": ["%s"]}}' % key)"""),
        (NAMED, "print('y = ' + ' ' * n + 'denied for the key ' + key)"),
        (NAMED, "print('x' * (975 + 10 * n) + key + 'x' * 3000 + key + 'x' * 980)"),
        ("objective.function = 'model:cost'\nrun.catch = ['OSError']\nrun.workers = 2", ""),
        ("objective.function = 'model:cost'", ""),
        ("objective.function = 'model:text'", ""),
    ],
)
def test_nothing_that_a_run_leaves_has_one(folder, caplog, problem, body):
    caplog.set_level(logging.DEBUG, "peanopt")
    folder.program("sim", f"key = os.environ['SOLVER_TOKEN']\n{body}")
    model = "import os\ndef text(x): return os.environ['SOLVER_TOKEN']\n"
    folder.write("model.py", model + "def cost(x): raise OSError(text(x))")
    file, journal = folder.write("p.toml", N + problem), folder.path / "p.db"
    commands = [("run", file, "--json"), ("check", file), ("check", file, "--json")]
    commands += [("report", journal), ("show", journal, "--csv", folder.path / "p.csv")]
    said = "".join(folder.invoke(*command).output for command in commands) + caplog.text
    for path in journal, folder.path / "p.html", folder.path / "p.csv":
        said += path.read_bytes().decode("latin_1")
    assert "TOKEN>" in said
    assert not leaks(said)


def test_ask_and_tell():
    optimizer = peanopt.Optimizer([(0, 1)])
    first, second = optimizer.ask(2)
    optimizer.fail(first, f"denied for {SECRET}")
    optimizer.tell(second, peanopt.Outcome(1.0, info={"url": f"?t={SECRET}"}))
    trials = optimizer.result().trials
    assert trials.error[0] == "denied for <masked SOLVER_TOKEN>"
    assert trials.info[1] == {"url": "?t=<masked SOLVER_TOKEN>"}
