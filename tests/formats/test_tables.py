"""Workbooks, and tables of any names. The dialects of CSV are in the tests of kinetics."""

import sys

import numpy as np
import pytest

from peanopt._core.errors import InputError
from peanopt._formats.tables import Headings, read_table

KIND = Headings(("width", "yield"))
ROWS = [["Monday's runs"], [], ["Width (mm)", "who", "yield"], [1.234, "Al", 80], [2, "", "7,5"]]


def workbook(folder, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "runs.xlsx")
    return folder / "runs.xlsx"


def test_a_workbook_reads_as_its_csv_file_does(tmp_path):
    (tmp_path / "runs.csv").write_text("Runs\n\nWidth (mm);who;yield\n1,234;Al;80\n2;;7,5\n")
    for path in tmp_path / "runs.csv", workbook(tmp_path, notes=[["a", "b"], [1, 2]], runs=ROWS):
        table = read_table(path, KIND)
        assert [line for line, _ in table.rows] == [4, 5]
        np.testing.assert_array_equal(table.numbers("width"), [1.234, 2])
        np.testing.assert_array_equal(table.numbers("yield"), [80, 7.5])


def test_doubts_in_a_workbook(tmp_path):
    with pytest.raises(InputError, match="sheets 'one' and 'two'"):
        read_table(workbook(tmp_path, one=ROWS, two=ROWS), KIND)
    with pytest.raises(InputError, match=r"sheet 'one', line 6: the formula in C6, =A6\*2,"):
        read_table(workbook(tmp_path, one=[*ROWS, [3, "", "=A6*2"]]), KIND).numbers("yield")


@pytest.mark.parametrize(
    ("form", "read"),
    [
        *((form, "25%") for form in ("0%", "0.0%_)", "0.0%;-0.0%;-", '0 %" pure"')),
        *((form, "0.25") for form in ('0.00"%"', r"0.00\%", "0.00_%", "0.00 [$%]")),
    ],
)
def test_a_cell_is_a_percentage_if_it_is_shown_a_hundred_times_larger(tmp_path, form, read):
    path = workbook(tmp_path, runs=[["width", "yield"], [1, 0.25]])
    book = pytest.importorskip("openpyxl").load_workbook(path)
    book["runs"]["B2"].number_format = form
    book.save(path)
    assert read_table(path, KIND).rows == [(2, ["1", read])]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = workbook(tmp_path, runs=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"peanopt\[xlsx\]"):
        read_table(path, KIND)
