"""Formulas, merged cells, further tabs and units: each is read rightly, or refused by its cell."""

import re
import zipfile

import pytest

import peanopt
from peanopt import kinetics
from peanopt._core.errors import InputError
from peanopt._formats.tables.trials import TrialSheet
from peanopt._formats.tables.units import is_unit, spelling

xlsxwriter = pytest.importorskip("xlsxwriter")
pytest.importorskip("openpyxl")
VARIABLES = {"heat": peanopt.Real(20, 100), "time": peanopt.Real(1, 120)}
HEADER = ["heat", "time", "a", "b", "mass"]


@pytest.fixture
def book(tmp_path):
    def write(*tabs, merged=(), edit=None):
        with xlsxwriter.Workbook(path := tmp_path / "runs.xlsx") as made:
            for rows in tabs:
                sheet = made.add_worksheet()
                for cells in merged:
                    sheet.merge_range(cells, None)
                for i, row in enumerate(rows):
                    sheet.write_row(i, 0, row)
            if edit:
                edit(made, sheet)
        return path

    return write


def read(path):
    entries = TrialSheet(path, VARIABLES, ["mass"], {"time": "min", "mass": "g"}).entries()
    return [(*one.settings.values(), one.failure or one.results.get("mass")) for one in entries]


def as_if_saved(path, program=b"xl"):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, data in parts.items():
            data = data.replace(b' fullCalcOnLoad="1"', b"")
            new.writestr(name, data.replace(b'appName="xl"', b'appName="%s"' % program))
    return path


@pytest.mark.parametrize(
    ("rows", "edit", "cell"),
    [
        ([[30, 5, 8, 10, "=AVERAGE(C2:D2)"]], None, "E2"),
        ([["=20+10", 5, 8, 10, 9]], None, "A2"),
        ([["=F1", "=F2", None, None, "=F3"], [30, 5, 8, 10, 9]], None, "A2"),
        ([[30, 5, 8], [40, 5, 9]], lambda _, s: s.write_array_formula("D2:E3", "{=B2:C3}"), "E2"),
        ([[30, 5, 8, 10, "=C2"]], lambda made, _: made.set_calc_mode("manual"), "E2"),
    ],
)
def test_a_formula_that_was_not_computed_is_refused(book, rows, edit, cell):
    with pytest.raises(InputError, match=f"the formula in {cell}, .* has not been computed"):
        read(book([HEADER, *rows], edit=edit))


def test_a_formula_with_a_value_is_read(book):
    given = book(
        [HEADER, [30, 5, "=1", 10]], edit=lambda _, s: s.write_formula("E2", "=D2", None, 10)
    )
    assert read(given) == [(30, 5, 10)]
    rows = [[30, 5, 2, 2, "=C2-D2"], [40, 5, None, None, "=SUM(C3:D3)*$A$2"]]
    assert read(as_if_saved(book([HEADER, *rows]))) == [(30, 5, 0), (40, 5, None)]
    with pytest.raises(InputError, match="formula in E2"):  # LibreOffice computes nothing unasked.
        read(as_if_saved(book([HEADER, *rows]), b"Calc"))


def test_a_merged_setting_holds_for_all_its_rows(book):
    rows = [["Monday"], HEADER, [70.125, 5, 1, 1, 3], [None, 6, 1, 1, 4], [None, 7, 1, 1, "failed"]]
    found = read(book(rows, merged=["A1:E1", "A3:A9"]))
    assert found == [(70.125, 5, 3), (70.125, 6, 4), (70.125, 7, "marked as failed")]


def test_a_run_that_spans_two_rows_counts_once(book):
    rows = [HEADER, [70, 5, 8, None, 9], [None, None, 10]]
    assert read(book(rows, merged=["A2:A3", "B2:B3", "E2:E3"])) == [(70, 5, 9)]


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([[70, 5, 1, 1, 3], [80, 6, 1, 1]], "E2:E3"),
        ([[70, None, 1, 1, 3]], "A2:B2"),
        ([[70, 5, 1, 3]], "D2:E2"),
    ],
)
def test_other_merged_values_are_refused(book, rows, merged):
    with pytest.raises(InputError, match=f"is merged over {merged}"):
        read(book([HEADER, *rows], merged=[merged]))


@pytest.mark.parametrize(
    "second",
    [
        [["trial", "mass"], [1, 2]],
        [["Tuesday"], ["run no.", "mass"], [1, 2]],
        [["trial", "heat"], [1, 25]],
        [[40, 6, 1, 1, 4]],
    ],
)
def test_a_further_tab_with_results_is_refused(book, second):
    first = [HEADER, [70, 5, 1, 1, 3]]
    for tabs in (first, second), (second, first):
        with pytest.raises(InputError, match="such a table in the sheets"):
            read(book(*tabs))
    assert read(book(first, second, edit=lambda _, sheet: sheet.hide())) == [(70, 5, 3)]


def test_other_tabs_are_left_alone(book):
    others = [["heat", "reading"], [20, 21]], [["Signed", "Al"]], [HEADER], []
    assert read(book(*others, [HEADER, [70, 5, 1, 1, 3]])) == [(70, 5, 3)]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (
            [["heat", "time (h)", "mass"]],
            "line 1: the column 'time (h)' is in h, but time is in min",
        ),
        ([["heat", "time", "Mass / mg"]], "is in mg, but mass is in g"),
        ([["heat", "time", "mass"], ["°C", "min", "[kg]"]], "line 2: the column 'mass' is in [kg]"),
        ([["heat", "time", "mass"], [30, 5, 1], [None, None, "mg"]], "line 3: the column 'mass'"),
        ([["heat", "time", "mass", "unit"], [30, 5, 1, "g"], [30, 5, 900, "mg"]], "line 3"),
        ([["heat (K)", "time", "mass"], ["°C", "min", "g"]], "is in °C, but heat is in K"),
    ],
)
def test_another_unit_is_refused(book, rows, said):
    with pytest.raises(InputError, match=re.escape(said)):
        read(book([*rows, [70, 5, 3]]))


def test_a_unit_in_a_cells_format_counts(book):
    def shown_as(form):
        rows = [["heat (set)", "time [minutes]", "mass (g, dry)"], [70, 5]]
        return book(
            rows, edit=lambda made, s: s.write("C2", 3, made.add_format({"num_format": form}))
        )

    assert read(shown_as('0.0 "g"')) == [(70, 5, 3)]
    with pytest.raises(InputError, match=r"line 2: .* is in mg"):
        read(shown_as(r"0.0\ \m\g"))


def test_spellings_of_a_unit():
    alike = ["°C|deg C|℃|ºC|degrees Celsius", "mL/min|ml / minute|millilitres/min", "µg|ug|μg"]
    alike += [
        "h|hrs|(in hours)",
        "mol%|mol %",
        "mm",
        "mM",
        "Mm",
        "min|Min.",
        "m",
        "ms",
        "mS",
        "s",
        "S",
    ]
    found = [set(map(spelling, forms.split("|"))) for forms in alike]
    assert all(len(one) == 1 for one in found) and len(set().union(*found)) == len(alike)
    assert not any(map(is_unit, ["", "Monday", "GC", "set", "2", "mean"]))


def test_priors_fits_and_kinetics_read_workbooks_alike(book):
    def prior(path):
        return peanopt.minimize(lambda x: 1.0, {"t": (0, 9)}, prior=path, maxfev=1)

    def fit(path):
        problem = {"variables": {"k": [0, 1]}, "outputs": {"A": {"unit": "mM"}}}
        problem["simulation"] = {"function": lambda x: {"A": [x["k"]] * 2}}
        return peanopt.run(problem | {"objective": {"fit": str(path)}}, maxfev=1)

    def rates(path):
        return kinetics.fit(reactions=["A -> B"], initial={"A": 1}, data=path, maxfev=1)

    rows = [["t", "A"], [1, 0.5]]
    for reader in prior, fit, rates:
        with pytest.raises(ValueError, match="formula in B3"):
            reader(book([*rows, [2, "=B2/2"]]))
        with pytest.raises(ValueError, match="merged over B2:B3"):
            reader(book([*rows, [2]], merged=["B2:B3"]))
        with pytest.raises(ValueError, match="such a table in the sheets"):
            reader(book([*rows, [2, 0.2]], [["age", "A"], [3, 0.1]]))
    assert len(rates(book([*rows, [None, 0.4]], merged=["A2:A3"])).residuals) == 2
    with pytest.raises(ValueError, match=r"is in .M, but A is in mM"):
        fit(book([["t", "A (µM)"], [1, 500], [2, 250]]))
