"""Which run a row is: a repeat, a correction, a further result, or one that is known."""

import json
from collections import Counter

import pytest

import peanopt
from peanopt._run.study import Study
from peanopt._studyfile.sheets.matching import Matching

LAB = """\
variables = { heat = [20, 100] }
outputs = { yield = {}, colour = {} }
objective = { maximize = "yield" }
"""
PURE = LAB.replace("colour", "purity = { low = 90 }, colour")


@pytest.fixture
def lab(folder):
    problem = folder.write("lab.toml", LAB)

    def sheet(name, text):
        return folder.write(f"{name}.csv", text.replace(" | ", "\n"))

    def tell(name, text, *options):
        """Twice, since that must change nothing."""
        found = []
        for _ in range(2):
            done = folder.invoke("tell", problem, sheet(name, text), "--json", *options)
            assert done.exit_code == 0, done.output
            found.append((json.loads(done.stdout), folder.runs(), folder.info()))
        assert found[0][1:] == found[1][1:]
        assert {kind for kind, n in found[1][0]["rows"].items() if n} <= {"known", "incomplete"}
        return found[0][0]

    def trials():
        return peanopt.load(folder.path / "lab.db").trials

    folder.tell, folder.info = tell, lambda: trials().info
    folder.runs = lambda: [
        (x, y if y == y else None) for (x,), y in zip(trials().x, trials().fun, strict=True)
    ]
    folder.doubt = lambda name, text, *more: folder.refused(
        "tell", problem, sheet(name, text), *more
    )
    folder.ask = lambda n: folder.invoke("ask", problem, "-n", n).stdout.split()[1:]
    return folder


@pytest.mark.parametrize(
    ("name", "rows", "runs"),
    [
        ("a", "60,92 | 40,50", [(60, 92), (40, 50)]),
        ("a", "40,50 | 90,29 | 30,1", [(90, 29), (40, 50), (30, 1)]),
        ("a_mended", "60,92 | 40,50", [(60, 92), (40, 50)]),
        ("a_mended", "60,92", [(60, 92), (40, 50)]),
        ("a", "60,92 | 45,50", [(60, 92), (45, 50)]),
        ("a", "90,failed | 40,50", [(90, None), (40, 50)]),
    ],
)
def test_a_row_with_no_number_is_corrected(lab, name, rows, runs):
    lab.tell("a", "heat,yield | 90,92 | 40,50")
    if "40,50" in rows:
        assert "seems to replace trial 0" in lab.doubt(name, f"heat,yield | {rows}")
    lab.tell(name, f"heat,yield | {rows}", "--correct")
    assert lab.runs() == runs


def test_a_correction_that_fits_no_run_or_several_is_refused(lab):
    lab.tell("a", "heat,yield | 90,92 | 80,92 | 40,50")
    for rows in "60,29 | 80,92 | 40,50", "60,92 | 40,50":
        assert "not clear whether" in lab.doubt("a", f"heat,yield | {rows}", "--correct")
    lab.tell("a", "trial,heat,yield | 0,60,29", "--correct")
    assert lab.runs() == [(60, 29), (80, 92), (40, 50)]


def test_a_correction_spares_the_runs_of_other_sheets(lab):
    lab.tell("a", "heat,yield | 60,70")
    lab.tell("b", "heat,yield | 30,700 | 40,50")
    lab.tell("b", "heat,yield | 30,70 | 40,50 | 60,75", "--correct")
    assert lab.runs() == [(60, 70), (30, 70), (40, 50), (60, 75)]


def test_one_name_serves_every_day(lab):
    for rows in "60,72 | 40,50", "60,75 | 30,50", "60,75 | 30,50 | 30,50":
        lab.tell("today", f"heat,yield | {rows}")
    assert lab.runs() == [(60, 72), (40, 50), (60, 75), (30, 50), (30, 50)]


def test_repeats_count_even_with_the_same_result(lab):
    for day in "mon", "tue", "mon":
        lab.tell(day, f"heat,yield,day | 60,72,{day} | 40,failed,{day}")
    lab.tell("wed", "heat,yield,who | 60,72,Al")
    lab.tell(
        "all", "heat,yield,day | 60,72,thu | 60,72,tue | 60,72,mon | 40,failed,mon | 40,failed,tue"
    )
    assert Counter(lab.runs()) == {(60, 72): 4, (40, None): 2}


def test_repeats_of_an_asked_trial(lab):
    lab.ask(1)
    assert lab.tell("mon", "trial,yield,day | 0,72,mon | 0,72,mon")["nfev"] == 2
    assert "leave its number out" in lab.doubt("tue", "trial,yield,day | 0,72,tue")


def test_an_edited_note_makes_no_repeat(lab):
    lab.tell("a", "heat,yield,who,pH | 60,72,Al,7.0 | 40,50,Al,")
    lab.tell("a", "heat,yield,who,pH | 60,72,Alice,7 | 40,50,Alice,")
    lab.tell("copy", "heat,yield,status | 60,72,ok | 40,50,cloudy")
    assert lab.info() == [
        {"who": "Alice", "pH": "7.0", "status": "ok"},
        {"who": "Alice", "status": "cloudy"},
    ]
    lab.tell("b", "heat,yield,day | 30,10,mon")
    assert "rename the file" in lab.doubt("b", "heat,yield,day | 30,10,tue")
    assert lab.tell("b", "heat,yield,day | 30,10,tue", "--correct")["nfev"] == 3


@pytest.mark.parametrize("key", ["trial", "heat"])
def test_results_arrive_in_several_sheets(lab, key):
    lab.write("lab.toml", PURE)
    a, b = (row.split(",")[key == "heat"] for row in lab.ask(2))
    found = lab.tell("gc", f"{key},purity,who | {a},95,Al | {b},80,Al")
    assert (found["rows"]["incomplete"], found["pending"]) == (2, [0, 1])
    lab.tell("eye", f"{key},yield,purity,colour | {a},,,3")
    found = lab.tell("balance", f"{key},yield,who | {b},99,Bo | {a},70,Bo")
    assert (found["outputs"], found["pending"]) == ({"yield": 70, "purity": 95, "colour": 3}, [])
    assert lab.tell("gc", f"{key},purity,who | {a},95,Al | {b},80,Al")["rows"]["known"] == 2
    assert lab.info() == [{"who": "Al; Bo"}] * 2
    lab.tell("gc", f"{key},purity,who | {a},95,Al | {b},98,Al", "--correct")
    assert peanopt.load(lab.path / "lab.db").fun == 99


def test_a_changed_setting_waits_with_its_result(lab):
    lab.write("lab.toml", PURE)
    lab.ask(1)
    lab.tell("a", "trial,heat,yield,purity | 0,33,70,")
    assert "add --correct" in lab.doubt("b", "trial,yield,purity | 0,71,95")
    lab.tell("b", "trial,purity | 0,95")
    assert lab.runs() == [(33, 70)]


def test_parts_of_ones_own_runs_are_joined_only_if_that_is_clear(lab):
    lab.write("lab.toml", PURE)
    lab.tell("a", "heat,yield,purity,vial | 30,70,,A | 30,,95,A | 50,60,,B | 50,65,,C")
    assert "may complete the run with yield = 60" in lab.doubt("b", "heat,purity | 50,91")
    lab.tell("b", "heat,purity,vial | 50,91,C")
    assert lab.runs() == [(30, 70), (50, 65)]
    assert "no column is named 'purity'" in lab.doubt("c", "heat,yield,GC area | 40,70,95")
    lab.write("lab.toml", LAB)
    assert lab.tell("d", "heat,yield | 40,1")["nfev"] == 4


def test_the_users_status_and_error_stay(lab):
    found = lab.tell("a", "heat,yield,error,Status,c,c | 60,9,0.4,cloudy,x,y | 50,70,0.3,failed,,")
    assert found["failures"] == {"marked as failed": 1}
    assert lab.info() == [
        {"error": "0.4", "Status": "cloudy", "c": "x; y"},
        {"error": "0.3", "Status": "failed", "yield": "70.0"},
    ]


def test_sheets_must_agree_on_a_unit_that_the_problem_lacks(lab):
    lab.tell("a", "heat,yield (g) | 60,2")
    assert "is in mg, but yield is in g" in lab.doubt("b", "heat,yield (mg) | 50,900")


def test_the_work_grows_as_the_rows_do(lab, monkeypatch):
    calls = Counter()
    for owner, name in (Matching, "_agree"), (Study, "start"):
        inner = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=inner, k=name: calls.update([k]) or f(*a))
    for day in range(2):
        rows = " | ".join(f"{(60, 150)[i % 2]},{day}.{i:03d},{day}" for i in range(400))
        lab.tell(f"day{day}", f"heat,yield,day | {rows}")
    assert len(lab.runs()) == 800 and calls["_agree"] < 2000 and calls["start"] < 10


def test_an_exported_table_can_be_mended_and_told(lab):
    lab.tell("a", "heat,yield,who | 60,720,=Al | 40,failed,Bo")
    lab.invoke("show", lab.path / "lab.db", "--csv", path := lab.path / "trials.csv")
    lab.tell("mended", path.read_text().replace("720", "72"), "--correct")
    assert (lab.runs(), lab.info()) == ([(60, 72), (40, None)], [{"who": "=Al"}, {"who": "Bo"}])
