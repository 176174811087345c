"""`peanopt ask` and `peanopt tell`."""

import csv
import json

import pytest

import peanopt

LAB = """\
[variables]
heat = { low = 20, high = 100, step = 5, unit = "°C" }
dose = { low = 0.1, high = 2, log = true }
solvent = { choices = ["water", "=THF", "none"] }

[outputs]
yield = { unit = "%" }
purity = { low = 90 }
colour = {}

[objective]
maximize = "yield"
"""
HEADER = "trial,heat,dose,solvent,yield,purity,colour\n"


@pytest.fixture
def lab(folder):
    problem = folder.write("lab.toml", LAB)

    def ask(n, name="asked.csv", *options):
        done = folder.invoke("ask", problem, "-n", n, "-o", folder.path / name, *options)
        assert done.exit_code == 0, done.output
        return list(csv.reader((folder.path / name).read_text().splitlines()))

    def tell(text, *options):
        done = folder.invoke("tell", problem, folder.write("told.csv", text), "--json", *options)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    folder.ask, folder.tell, folder.problem = ask, tell, problem
    folder.trials = lambda: peanopt.load(folder.path / "lab.db").trials
    return folder


def rows(found):
    return {kind: count for kind, count in found["rows"].items() if count}


def test_a_sheet_as_people_hand_it_back(lab):
    header, *asked = lab.ask(6)
    assert ",".join(header) + "\n" == HEADER and [row[4:] for row in asked] == [[""] * 3] * 6
    asked[0][4:], asked[1][4:] = ["71.250", "95", "1"], ["80 %", "85", ""]
    asked[2][1], asked[2][4:6] = "72", ["75.5", "91"]
    asked[3][4], asked[4][4] = "Failed: boiled over", "50"
    again = [*asked[0][:4], "69", "94", ""]
    lines = [header, *reversed(asked), again]
    sheet = "Monday\n\n" + "\n".join(";".join(row).replace(".", ",") for row in lines)
    found = lab.tell(sheet)
    assert rows(found) == {
        "told": 2,
        "changed": 1,
        "added": 1,
        "failed": 1,
        "incomplete": 1,
        "empty": 1,
    }
    assert (found["fun"], found["x"]["heat"], found["pending"]) == (75.5, 72, [4, 5])
    assert (lab.trials().fun[0], found["failures"]) == (71.25, {"boiled over": 1})
    assert lab.tell(sheet) | {"rows": 0} == found | {"rows": 0}
    assert [row[0] for row in lab.ask(1, "next.csv", "--pending")] == ["trial", "4", "5", "7"]
    assert lab.tell("trial,yield,purity\n5,90,99")["x"]["dose"] == float(asked[5][2])


def test_earlier_runs_are_knowledge_even_outside_the_bounds(lab):
    sheet = """\
        Solvent,Heat (°C),Dose,Yield,Purity,who
        water,42,1,60,95,Al
        water,42,1,60,95,Bo
        None,150,0,99,95,Al
        =THF,50,1,failed,,Al
    """
    for _ in range(2):
        found = lab.tell(sheet)
        assert (found["nfev"], found["fun"], found["x"]["heat"]) == (4, 60, 42)
    assert lab.trials().x[2, 0] == 150 and lab.trials().info[1] == {"who": "Bo"}
    assert all(20 <= float(row[1]) <= 100 for row in lab.ask(4)[1:])
    assert lab.invoke("report", lab.path / "lab.db").exit_code == 0
    lab.write("lab.toml", LAB.replace("low = 90", "low = 96"))
    assert not lab.tell(sheet)["success"]


def test_with_noise_runs_outside_the_bounds_guide_the_search(lab):
    text = 'variables = { a = [0, 10] }\noutputs = { y = {} }\nobjective = { maximize = "y" }\n'
    lab.write("lab.toml", text + "run = { noise = 0.1 }")
    earlier = [-3, -2, -1, -0.5, 10.5, 11, 12, 13, 14, 15, 5]
    found = lab.tell("a,y\n" + "\n".join(f"{a},{-((a - 8) ** 2)}" for a in earlier))
    assert found["x"] == {"a": 5} and found["counts"]["excluded"] == 10
    assert min(abs(float(row[1]) - 8) for row in lab.ask(2)[1:]) < 1


def test_an_earlier_run_is_completed_not_repeated(lab):
    lab.tell(HEADER + ",50,1,water,60,95")
    found = lab.tell(HEADER + ",50,1,water,60,95,7")
    assert (found["nfev"], found["outputs"]["colour"]) == (1, 7)


@pytest.mark.parametrize(
    ("step", "limit"), [(", step = 5", "equals"), ("", "equals"), ("", "high")]
)
def test_the_shares_of_a_mixture_add_up(lab, step, limit):
    shares = "".join(f"{name} = {{ low = 0, high = 100{step} }}\n" for name in "abc")
    outputs = f'[outputs]\ny = {{}}\ntotal = {{ formula = "a + b + c", {limit} = 100 }}\n'
    lab.write("lab.toml", f'objective = {{ maximize = "y" }}\n[variables]\n{shares}{outputs}')
    for day in range(4):
        header, *asked = lab.ask(5, f"{day}.csv")
        totals = [sum(map(float, row[1:4])) for row in asked]
        assert totals == pytest.approx([100] * 5) if limit == "equals" else max(totals) < 100 + 1e-9
        filled = [[*row[:4], str(float(row[1]) * float(row[2]) + float(row[3]))] for row in asked]
        found = lab.tell("\n".join(map(",".join, [header, *filled])))
    assert found["counts"]["feasible"] == 20 and found["fun"] > 2000


def test_a_size_that_is_not_listed(lab):
    lab.write("lab.toml", LAB.replace("low = 0.1, high = 2, log = true", "choices = [0.5, 1, 2]"))
    found = lab.tell(HEADER + ",50,0.8,water,99,95\n,50,1,water,60,95")
    assert (found["fun"], rows(found)) == (60, {"added": 1, "excluded": 1})
    assert len(lab.ask(2)) == 3


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("1,50,1,water,7o,95", "line 3: '7o' in the column 'yield' is not a number"),
        ("1,50,1,watr,70,95", "line 3: solvent cannot be 'watr'. Did you mean 'water'?"),
        ("9,50,1,water,70,95", "line 3: there is no trial 9"),
        (",50,,water,70,95", "line 3: the row has neither a trial's number nor its dose"),
        ("1,50,1,water,70,5,95,1", "line 3: the row has 8 cells"),
        ('1,50,1.5,water,"1,250",95', "line 3: '1,250' in the column 'yield' may be 1.25 or 1250"),
    ],
)
def test_a_sheet_with_a_mistake_is_refused_whole(lab, row, said):
    lab.ask(2)
    before = (lab.path / "lab.db").read_bytes()
    sheet = lab.write("bad.csv", f"{HEADER}0,50,1,water,70,95\n{row}")
    assert said in lab.refused("tell", lab.problem, sheet)
    assert (lab.path / "lab.db").read_bytes() == before


def test_a_misspelt_heading_loses_no_setting(lab):
    lab.ask(1)
    sheet = lab.write("bad.csv", "trial,haet,yield,purity\n0,55,1,2")
    assert "Is 'haet' meant?" in lab.refused("tell", lab.problem, sheet)


def test_a_correction_must_be_meant_and_an_addition_need_not(lab):
    lab.ask(1)
    lab.tell("trial,yield,purity\n0,17,95")
    assert lab.tell("trial,yield,purity,colour\n0,17,95,3")["outputs"]["colour"] == 3
    sheet = "trial,yield,purity\n0,71,95"
    assert "--correct" in lab.refused("tell", lab.problem, lab.write("told.csv", sheet))
    assert lab.tell(sheet, "--correct")["fun"] == 71 and lab.trials().fun.tolist() == [71]


def test_ask_overwrites_no_filled_sheet_and_loses_no_trial(lab):
    lab.ask(2)
    assert [row[0] for row in lab.ask(2)] == ["trial", "2", "3"]
    path = lab.path / "asked.csv"
    blank = path.read_text()
    for text in blank.replace(",,,", ",70,,", 1), blank + "# rinse first\n", "my notes":
        path.write_text(text)
        assert "filled in" in lab.refused("ask", lab.problem, "-o", path)
        assert path.read_text() == text
    assert "cannot write" in lab.refused("ask", lab.problem, "-o", lab.path / "absent/a.csv")
    assert lab.invoke("ask", lab.problem).stdout.splitlines()[1].startswith("4,")
    assert "peanopt ask" in lab.refused("run", lab.problem)


def test_a_workbook_goes_round(lab):
    openpyxl = pytest.importorskip("openpyxl")
    path = lab.path / "monday.xlsx"
    assert lab.invoke("ask", lab.problem, "-n", 9, "-o", path).exit_code == 0
    book = openpyxl.load_workbook(path)
    assert {(cell.value, cell.data_type) for cell in book.active["D"]} >= {("=THF", "s")}
    book.active["E2"], book.active["F2"], book.active["E2"].number_format = 0.8125, 95, "0%"
    book.save(path)
    assert "yield = 81.25%" in lab.invoke("tell", lab.problem, path).stdout
    assert "filled in" in lab.refused("ask", lab.problem, "-o", path)


def test_a_workbook_with_a_further_sheet_is_not_overwritten(lab):
    openpyxl = pytest.importorskip("openpyxl")
    path = lab.path / "monday.xlsx"
    assert lab.invoke("ask", lab.problem, "-o", path).exit_code == 0
    book = openpyxl.load_workbook(path)
    book.create_sheet("readings")["A1"] = 3.2
    book.save(path)
    assert "filled in" in lab.refused("ask", lab.problem, "-o", path)


def test_a_row_with_no_number_is_corrected(lab):
    sheet = "heat,dose,solvent,yield,purity\n40,1,water,700,95\n40,1,water,71,95\n"
    lab.tell(sheet)
    lab.tell(sheet.replace("700", "70"), "--correct")
    assert lab.trials().fun.tolist() == [70, 71]


def test_a_sheet_outlives_a_tighter_screen(lab):
    header, *asked = lab.ask(4)
    limit = 'warmth = { formula = "heat", high = 20 }\n[objective]'
    lab.write("lab.toml", LAB.replace("[objective]", limit))
    lab.ask(1, "next.csv")
    lab.tell(
        "\n".join(",".join(row) for row in [header, *([*one[:4], "50", "95", ""] for one in asked)])
    )
    assert len(lab.trials()) == 4
