"""The layouts of real simulators, whole and damaged: the right value, or a line to blame."""

import random
import re
import tomllib
from contextlib import chdir, suppress
from pathlib import Path

import pytest
import simulator_logs as logs

import peanopt
from peanopt._formats.numbers import NotFound, NumberFormat
from peanopt._formats.outputs.reading import Reading

PAGES = {"after": "DISPLACEMENT", "until": "PAGE", "every_section": True}
# Each has all the values of a column.
COLUMNS = [
    (
        "LAMMPS",
        {"column": "PotEng"},
        [-6.7733681, -4.8082494, -4.7875609, -4.7875609, -4.7508, -4.7774006, -4.75],
    ),
    ("LAMMPS", {"column": "temp", "after": "Step"}, [1.6713, 1.6471542, 1.6645597, 1.6444]),
    (
        "LAMMPS",
        {"column": 2, "after": "Step", "until": "Loop time"},
        [-4.7875609, -4.7508, -4.7774006, -4.75],
    ),
    ("LAMMPS", {"column": "Volume"}, [301.17647] * 4),
    ("LAMMPS_OLD", {"column": "PotEng"}, [-6.5, -6.75, -6.75, -4.625, -4.875, -4.5]),
    ("FOAM_FORCE", {"column": "total_x"}, [12.5, 11.5, 11.25]),
    ("FOAM_FORCE", {"column": "pressure_y"}, [-0.2, -0.3, -0.35]),
    ("FOAM_FORCE", {"column": 5}, [11, 10, 9.75]),
    ("FOAM_COEFFICIENTS", {"column": "Cd"}, [0.44, 0.42, 0.415]),
    ("FOAM_COEFFICIENTS", {"column": "Cd(r)"}, [0.21, 0.2, 0.1975]),
    ("FOAM_PROBES", {"column": 5}, [-0.5, -0.625]),
    ("XVG", {"column": "Density"}, [977.5, 984.25, 991.75]),
    ("XVG", {"column": "Kinetic En."}, [8140.25, 11328.75, 8249.5]),
    ("XVG", {"column": "Time"}, [0, 2, 4]),
    ("XVG", {"column": 2}, [-3975.5, -11990, -11745.25]),
    ("MD_LOG", {"column": "Total Energy", "until": "AVERAGES"}, [-7500, -7700]),
    ("MD_LOG", {"column": "Temperature", "after": "AVERAGES"}, [303.5]),
    ("MD_LOG", {"column": "Potential"}, [-12100, -12300, -12250]),
    ("MD_LOG", {"column": "Pressure"}, [66, 12, 25]),
    ("NASTRAN", {"column": "T3", **PAGES}, [0, -0.25, -0.5, -0.875, -1.25]),
    ("NASTRAN", {"column": "POINT ID.", **PAGES}, [1, 2, 3, 11, 12]),
    ("NASTRAN", {"column": 5, **PAGES}, [0, -0.25, -0.5, -0.875, -1.25]),
    ("NASTRAN", {"column": "T3", "after": "MAXIMUM DISPLACEMENTS", "until": "PAGE"}, [1.25]),
    ("LTSPICE_STEPS", {"column": 2, "after": "Measurement: ripple"}, [0.05, 0.035, 0.02]),
    ("LTSPICE_STEPS", {"column": "v(out)", "after": "Measurement: early"}, [1.5, 2.5, 3.5]),
    ("LTSPICE_STEPS", {"column": "v(out)", "after": "Measurement: gain"}, [-3.5, -2.25, -1]),
    ("LTSPICE_STEPS", {"column": 3, "after": "Measurement: gain"}, [-45, -30.5, -15]),
    ("EPLUS", {"column": "OFFICE:Zone Mean Air Temperature"}, [24.5, 24.75, 25, 26.5]),
    ("EPLUS", {"column": "Electricity:Facility [J](Hourly)"}, [1.5e6, 1.75e6]),
    ("EPLUS", {"column": "Electricity:Facility [J](RunPeriod)"}, [3.25e6]),
    ("EPLUS_REPORT", {"column": "Electricity", "until": "End Uses By"}, [0, 18.5, 160.25]),
    ("XFOIL", {"column": "CD"}, [0.0066, 0.00565, 0.0069]),
    ("XFOIL", {"column": 2}, [0.022, 0.237, 0.714]),
    ("CALCULIX", {"column": 3, "after": "displacements", "until": "forces"}, [-3.7, -3.9, -1.6]),
    ("CALCULIX", {"column": 2, "after": "forces"}, [-3e5, 3e5]),
    ("ABAQUS", {"column": "U2"}, [-0.025, -0.0375, -0.05]),
    ("SU2", {"column": "CD"}, [0.09, 0.04, 0.022, 0.0215]),
    ("SU2_HISTORY", {"column": "CL"}, [0.1, 0.25, 0.325]),
    ("NGSPICE", {"column": "v(out)"}, [0, 0.625, 0.875]),
    ("NGSPICE", {"column": 4}, [0, 0.625, 0.875]),
]
LABELS = [
    ("LAMMPS", "Loop time", 0.0633),
    ("LAMMPS_MULTI", "PotEng =", -4.8022),
    ("LAMMPS_MULTI", "Temp", 1.68),
    ("FOAM_LOG", "Cd :", 0.415),
    ("FOAM_LOG", "Cd(f)", 0.2175),
    ("FOAM_LOG", "Total", 11.25),
    ("FOAM_LOG", "max(p)", 5.25),
    ("FOAM_LOG", "Courant Number", 0.144),
    ("MD_LOG", "Performance:", 57.715),
    ("LTSPICE", "vout:", 4.975),
    ("LTSPICE", "pin:", 2.5),
    ("LTSPICE", "eff:", 84),
    ("LTSPICE", "half:", 2.4875),
    ("LTSPICE", "v2:", 1.25),
    ("LTSPICE", "gain:", -3.01),
    ("LTSPICE", "rise", 0.0022),
    ("EPLUS_REPORT", "Total Site Energy", 225.5),
    ("EPLUS_REPORT", "Occupied Heating", 12.5),
]


def read(text, unit="", **keys):
    return Reading("y", NumberFormat(None, unit), **keys).in_text(text)[0]


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_a_column(log, keys, values):
    assert read(getattr(logs, log), every=True, **keys) == values
    assert read(getattr(logs, log), **keys) == values[-1]


@pytest.mark.parametrize(("log", "after", "value"), LABELS)
def test_a_label(log, after, value):
    assert read(getattr(logs, log), after=after) == value


# For each output in the manual's recipes, its text and its value.
RECIPES = {
    "energy": ("LAMMPS", -4.75),
    "temps": ("LAMMPS", [1.6713, 1.6471542, 1.6645597, 1.6444]),
    "pressure": ("LAMMPS_MULTI", 5.5632),
    "drag": ("FOAM_COEFFICIENTS", 0.415),
    "fx": ("FOAM_FORCE", 11.25),
    "ux": ("FOAM_PROBES", -0.625),
    "density": ("XVG", [977.5, 984.25, 991.75]),
    "total": ("MD_LOG", -7650),
    "sag": ("NASTRAN", [0, -0.25, -0.5, -0.875, -1.25]),
    "efficiency": ("LTSPICE", 84),
    "gain": ("LTSPICE", -3.01),
    "delay": ("LTSPICE", 0.000693),
    "ripple": ("LTSPICE_STEPS", [0.05, 0.035, 0.02]),
    "hourly": ("EPLUS", [1.5e6, 1.75e6]),
    "site": ("EPLUS_REPORT", 225.5),
    "gas": ("EPLUS_REPORT", 65.25),
}


def test_the_recipes_of_the_manual(folder):
    page = (Path(__file__).parents[2] / "docs/reading-outputs.md").read_text("utf-8")
    recipes = "".join(re.findall("```toml\n(.*?)```", page.partition("## Recipes")[2], re.DOTALL))
    outputs = tomllib.loads(recipes)
    assert outputs.keys() == RECIPES.keys()
    for name, keys in outputs.items():
        keys["file"] = name
        encoding = "utf-16-le" if "LTSPICE" in RECIPES[name][0] else "utf-8"
        (folder.path / name).write_bytes(getattr(logs, RECIPES[name][0]).encode(encoding))
    folder.program("sim", "import shutil\nfor name in args[1:]: shutil.copy(name, args[0])")
    problem = {
        "variables": {"x": [0, 1]},
        "simulation": {"command": ["./sim", "{dir}", *outputs]},
        "outputs": outputs,
        "objective": {"minimize": "x"},
    }
    with chdir(folder.path):
        found = peanopt.run(problem, maxfev=1).trials._table.outputs[0]
    assert found == {name: value for name, (_, value) in RECIPES.items()}


@pytest.mark.parametrize("piece", ["(", "(1 ", "a(", '"', "1.5-", "a, ", "1/", "for ", "y 1\n"])
def test_no_text_makes_a_reader_hang(piece):
    for keys in {"column": "y"}, {"column": 2}, {"after": "y"}:
        with suppress(NotFound):
            assert read(f"y {piece * 20_000} 1\n", **keys) in (1, 1.5)


# Damaged layouts. A case's rows are the lines from which its values come.

MARKED = [
    "WARNING: Too many warnings: 101 vs 100 (src/thermo.cpp:471)",
    "Warning: time step reduced",
    "warning, 3 iterations, 0.5 s",
    " *** USER WARNING MESSAGE 4698 (DCMPD)",
    "--> FOAM Warning : 12 faces",
    "2025-03-03 10:00:00 INFO step 5 of 10",
    "# checkpoint 3 written",
    "# restart",
    "@ world 0, 0, 10, 20",
]
UNMARKED = [
    "Writing restart file at step 200",
    "Rebuilding the mesh...",
    "dt = 0.5",
    "Box: 10.0 10.0 10.0",
    "Residual 1e-5 after 12 iterations",
    "3 atoms deleted",
    "50% done",
]
DOUBTFUL = [
    *("restarted", "solver restarted", "time step reduced", "mesh was now refined"),
    *("run 400", "Total 1.5 2.5", "Restarting, please wait", "", "**********", "-----"),
    *("\nsolver restarted\n", "100 200 atoms lost", "100 of 400"),
]


def sources(log, keys):
    """The lines of a log, and the places among them of the column's rows."""
    text = getattr(logs, log)
    lines = Reading("y", NumberFormat(), every=True, **keys).in_text(text)[1]
    return text.split("\n"), [line - 1 for line in lines]


def outcome(lines, keys, every):
    """The value, or `None` for a failure that names a line."""
    try:
        return read("\n".join(lines), every=every, **keys)
    except NotFound as error:
        assert re.search(r"line \d+", str(error)), "\n".join([*lines, str(error)])
        return None


def check(lines, keys, values, may_fail=True):
    for every, right in (True, values), (False, values[-1]):
        found = outcome(lines, keys, every)
        assert found == right or (may_fail and found is None), "\n".join(lines)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_a_message_beside_a_row_changes_nothing(log, keys, values):
    lines, rows = sources(log, keys)
    for message in MARKED + UNMARKED:
        for place in {*rows, *(row + 1 for row in rows)}:
            check([*lines[:place], message, *lines[place:]], keys, values, may_fail=False)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_several_messages_of_any_kind_give_no_wrong_value(log, keys, values):
    lines, rows = sources(log, keys)
    chance = random.Random(log)
    for _ in range(40):
        damaged = list(lines)
        for place in sorted(chance.choices(rows, k=3), reverse=True):
            damaged.insert(place + chance.randrange(2), chance.choice(MARKED + UNMARKED + DOUBTFUL))
        check(damaged, keys, values)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_a_header_that_comes_again_changes_nothing(log, keys, values):
    lines, rows = sources(log, keys)
    if keys.get("after") == "Step" or log in ("XVG", "CALCULIX", "SU2"):
        return
    for row in rows[1:]:
        above = (one for one in reversed(lines[:row]) if not re.match(r"[\W\d]*$|\W*\d|,\w", one))
        header = next(one for one in above if not re.match(" *(NOTE|WARN|.SU2|.*File Wr)", one))
        check([*lines[:row], header, *lines[row:]], keys, values, may_fail=False)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_a_row_that_is_cut_off_gives_no_wrong_value(log, keys, values):
    lines, rows = sources(log, keys)
    last = lines[rows[-1]]
    for end in (
        range(len(last) - len(last.lstrip(" |,")) + 1, len(last))
        if rows[2:] and ("until" not in keys or log == "NASTRAN")
        else ()
    ):
        check([*lines[: rows[-1]], last[:end]], keys, values)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_an_overflow_or_fields_that_run_together_give_no_wrong_value(log, keys, values):
    lines, rows = sources(log, keys)
    for row in rows:
        if len((line := lines[row]).split()) == 1:
            continue  # A line of nothing but stars is a rule.
        for found in re.finditer(r" *-?\d[\d.]*(?:[eE][-+]\d+)?(?![^\s,|)])", line):
            before, behind = line[: found.start()], line[found.end() :]
            for word in "*" * max(len(found[0]), 3), "nan".rjust(max(len(found[0]), 4)):
                check([*lines[:row], before + word + behind, *lines[row + 1 :]], keys, values)
            if "." in found[0] and re.search(r"\.\d+(?:[eE]...)?$", before):
                joined = before + found[0].strip() + behind
                check([*lines[:row], joined, *lines[row + 1 :]], keys, values)


@pytest.mark.parametrize(("log", "keys", "values"), COLUMNS)
def test_a_short_row_between_rows_is_none_of_them(log, keys, values):
    lines, rows = sources(log, keys)
    for row in rows[1:]:
        if row - 1 in rows and len(lines[row].split()) > 2 and "," not in lines[row]:
            check([*lines[:row], "150 0.5", *lines[row:]], keys, values, may_fail=False)


def test_no_text_around_a_table_gives_a_wrong_value():
    texts = [getattr(logs, name).split("\n") for name in dir(logs) if name.isupper()]
    chance, right = random.Random(0), 0
    for _ in range(600):
        separator, width = chance.choice([" ", "    ", ",", " | "]), chance.choice([2, 3, 4, 6])
        values = [round(chance.uniform(-9, 9), 4) for _ in range(5)]
        rows = [["it", "Qq", *"abcd"]] + [
            [str(i), str(v), *["0.5"] * 4] for i, v in enumerate(values)
        ]
        before, behind = (
            text[chance.randrange(len(text)) :] for text in chance.choices(texts, k=2)
        )
        lines = [*before, *(separator.join(row[:width]) for row in rows), "Done.", "", *behind]
        found = outcome(lines, {"column": "Qq"}, every=True)
        assert found in (values, None), "\n".join(lines)
        right += found == values
    assert right > 570
