"""Tables of measurements, as people save them."""

import numpy as np
import pytest

from peanopt._core.errors import InputError
from peanopt._formats.tables import MAX_BYTES
from peanopt.kinetics import fit
from peanopt.kinetics._fit import read as read_model

CLEAN = "time,A,Bé\n0.5,0.75,0.25\n20,,0.5\n1230,0.125,1\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
NAMES = "A", "Bé", "C"


def experiment(data, names=NAMES, **keys):
    model = {"reactions": [f"0 -> {name}" for name in names], "data": data}
    return read_model(model | keys, {})[0].experiments[0]


def read(folder, content, decimal=None, names=NAMES, **keys):
    path = folder / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return experiment(path, names, decimal=decimal, **keys)


def assert_clean(found):
    assert (found.columns, found.times.tolist()) == (("A", "Bé"), [0.5, 20, 1230])
    np.testing.assert_array_equal(found.values, [[0.75, 0.25], [np.nan, 0.5], [0.125, 1]])


SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": "# " + CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "spaces and units": "t (s)  A [mol/L]  Bé\n0.5 0.75 0.25\n20 - 0.5\n1230 0.125 1\n",
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": 'time,A,Bé\n"0,5","0,75","0,25"\n20,,"0,5"\n1230,"0,125",1\n',
    "thousands with a point": SEMICOLONS.replace("1230", "1.230"),
    "thousands with a comma": CLEAN.replace("1230", '"1,230"'),
    "thousands with a space": SEMICOLONS.replace("1230", "1\u202f230"),
    "exponents": CLEAN.replace("1230", "1.23E+03").replace("0.125", "1.25D-1"),
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "line ends": CLEAN.replace("\n", "\r"),
    "title": "A, C and Bé over time\nRun,7\n\n" + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "empty rows and columns": "\n,,,,\n," + CLEAN.replace("\n", ",\n,,,,\n\n,"),
    "order": "Bé,time,A\n1,1230,0.125\n0.25,0.5,0.75\n0.5,20\n",
    "case": CLEAN.upper(),
    "units": CLEAN.replace("time,A,Bé", "Time (min),[A],Bé / mM"),
    "row of units": CLEAN.replace("Bé\n", "Bé\nmin,mol L-1,mol/L\n"),
    "missing": CLEAN.replace(",,", ",#N/A,"),
    "notes": CLEAN.replace("\n20", "\n# pump changed\n20") + "Source: lab book 3\n",
    "row numbers": ",time,A,Bé\n0,0.5,0.75,0.25\n1,20,,0.5\n2,1230,0.125,1\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_every_form_gives_the_clean_table(name, tmp_path):
    assert_clean(read(tmp_path, SAVED[name]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no header"),
        ("1,2\n3,4\n", "has no header"),
        ("time,A\n", "no measurements"),
        ("time,A\n0,1\n", "after time 0"),
        ("\ntime,A,Be\n1,2,3\n", r"line 2: the column 'Be' matches no.*ignore = \['Be'\]"),
        ("x,A\n1,2\n", "line 1: no column is named 'time'"),
        ("time,A,a\n1,2,3\n", "'A' and 'a' both stand for A"),
        ("time,A,T\n1,2,300\n", "'time' and 'T' both"),
        ("time,A,\n1,2,3\n", "line 2: '3' is in column 3, which has no name"),
        ("time,A\n1,0,5\n", "line 2: the row has 3 cells.*decimal commas"),
        ("time A C\n1 2 3\n4 5\n", "line 3: 2 values stand under 3 names"),
        ("time;A\n1.230;5\n", "line 2: '1.230' in the column 'time' may be 1.23 or 1230"),
        ("time\tA\n1\t2,500\n", "may be 2.5 or 2500"),
        ("time,A\n1,2\n2,<LOD\n", "line 3: '<LOD' in the column 'A' is not a number"),
        ("time,A\n1,50%\n", "not a number"),
        ("time,A\n1,1e999\n", "not a number"),
        ("time,A\n0:30,n.d.\n1,2\n", "line 2: '0:30'"),
        ("time,A\n1,2\nmean,2\n", "line 3: 'mean'.*Remove the row"),
        ("time,A\n1,2\n,3\n", "line 3: the row has measurements, but no time"),
        ("time,A\n1,2\n#N/A,3\n", "line 3: the row has measurements, but no time"),
        ("time,A\n1,2\n#DIV/0!,3\n", "line 3: '#DIV/0!'"),
        ("time,A\n-1,2\n", "line 2: the time -1 is negative"),
        ("time,A\n1,2\n\ntime,A\n1,3\n", "line 4: the header comes again"),
        ("time,A\n1,2\n\ntime,A,C\n1,3,4\n", "line 4"),
        ('time,A\n1,"2\n3,4\n5,6\n', "line 2"),
        ('time,A\n1,2\n"oops\n3,4\n5,6\n', "line 3"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_doubt_is_a_message(content, message, tmp_path):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(tmp_path, content)


def test_the_model_settles_doubts(tmp_path):
    content = "who;x;A\n#1;1.230;5\n"
    for decimal, time in (".", 1.23), (",", 1230):
        assert read(tmp_path, content, decimal, time="x", ignore=("who",)).times == [time]


def test_names_that_differ_only_in_case(tmp_path):
    names = "CO", "Co", "T"
    found = read(tmp_path, "t,Co,CO,T\n1,2,3,4\n", names=names)
    assert (found.columns, found.values.tolist()) == (names, [[3, 2, 4]])
    with pytest.raises(InputError, match="may be CO or Co"):
        read(tmp_path, "t,co\n1,2\n", names=names)


def test_a_column_that_is_left_out_is_named(tmp_path, caplog):
    assert read(tmp_path, "time,A,C\n1,2,\n").columns == ("A",)
    assert "column of C is empty" in caplog.text


def test_limits(tmp_path):
    with pytest.raises(InputError, match="limit of 20 MiB"):
        read(tmp_path, b"1" * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="limit of 500,000 cells"):
        read(tmp_path, "time,A" + "," * 98 + "\n" + "1,2\n" * 5001)


def test_columns_from_python():
    given = {"Time": [1230, 0.5, 20], "a": [0.125, 0.75, None], "Bé": np.array([1, 0.25, 0.5])}
    assert_clean(experiment(given))
    with pytest.raises(ValueError, match="differ in length"):
        experiment(given | {"C": [1]})
    assert_clean(experiment(pytest.importorskip("pandas").DataFrame(given)))


def test_a_frame_is_read_as_its_csv_file_is():
    given = {"time": ["1.230", "0,5", 20], "A": [0.125, "0,75", "n/a"], "Bé": [1, 0.25, 0.5]}
    assert_clean(experiment(given))
    records = [(0.5, 0.75, 0.25), (20, np.nan, 0.5), (1230, 0.125, 1)]
    assert_clean(experiment(np.rec.fromrecords(records, names=["time", "A", "Bé"])))


@pytest.mark.parametrize("cell", [np.inf, "lost"])
def test_a_mistake_in_a_frame_has_its_experiment_and_row(cell):
    experiments = [{"data": {"time": [1, 2], "A": [1, last]}} for last in (2, cell)]
    with pytest.raises(InputError, match=f"experiment 2, row 2: '{cell}' in the column 'A'"):
        read_model({"reactions": ["0 -> A"], "experiments": experiments}, {})


def test_a_frame_has_no_comments_and_its_booleans_are_numbers():
    given = {"vial": ["#1", "#2"], "time": [1, 1], "A": [1, 2], "fed": [True, False]}
    model = {"reactions": ["0 -> A"], "data": given, "group": "vial", "initial": {"A": "fed"}}
    assert [one.initial[0] for one in read_model(model, {})[0].experiments] == [1, 0]


def test_a_cyrillic_table(tmp_path):
    content = "Время (мин);этанол\n1;0,5\n".encode("cp1251")
    assert read(tmp_path, content, names=("этанол",)).values == [[0.5]]


def test_the_problem_ids_in_existing_journals_still_match():
    plain = {
        "reactions": ["A -> B"],
        "initial": {"A": 1},
        "data": {"time": [1, 2, 4], "A": [0.6, 0.4, None]},
    }
    with_formulas = {
        "reactions": [{"equation": "A -> B", "rate": "k * sqrt(A) / -K"}],
        "parameters": {"k": [0, 1], "K": [-2, -1]},
        "initial": {"A": "dose"},
        "data": {"time": [1, 2, 4], "A": [0.6, 0.4, "<0.2"], "dose": [2, 2, 2]},
        "sigma": "fit",
    }
    assert read_model(plain, {})[0].problem_id == "kinetics-b74cc26a22042188"
    assert read_model(with_formulas, {})[0].problem_id == "kinetics-58e75be0e89f849b"


def test_other_data_make_a_result_stale_and_an_edited_constraint_refuses_a_journal(tmp_path):
    def run(k, **options):
        data = {"time": [1, 2, 4, 8], "A": np.exp(-k * np.array([1, 2, 4, 8]))}
        return fit(reactions=["A -> B"], initial={"A": 1}, data=data, maxfev=20, **options)

    first = run(0.5, constraints=lambda x: x["k1"] - 1, journal=tmp_path / "fit.db")
    second = run(0.2, constraints=lambda x: x["k1"] - 1, prior=first)
    assert second.x["k1"] == pytest.approx(0.2, abs=0.01)
    with pytest.raises(ValueError, match=r"constraints\[0\] changed"):
        run(0.5, constraints=lambda x: x["k1"] - 0.3, journal=tmp_path / "fit.db")
