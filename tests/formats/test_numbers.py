"""One grammar of numbers, for a table's cell, a named output and a last line."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt._formats.numbers import NumberFormat, cell_values, parse_number


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *(("7", 7), ("+2.", 2), ("-.5", -0.5), ("−1.5e−3", -1.5e-3)),
        *(("1.5D-3", 1.5e-3), ("1E5", 1e5), ("1,234.5", 1234.5)),
    ],
)
def test_a_number_is_the_same_in_every_context(word, value):
    assert cell_values(word)["."] == NumberFormat().word(word) == parse_number(word) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_is_read_back_exactly(value):
    word, comma = repr(value), repr(value).replace(".", ",")
    assert cell_values(word)["."] == NumberFormat().word(word) == parse_number(word) == value
    assert cell_values(comma)[","] == NumberFormat(",").word(comma) == value


@pytest.mark.parametrize(
    ("word", "value"),
    [("1.5-300", 1.5e-300), ("1.+100", 1e100), ("0.15-003", 1.5e-4), ("2024Q1", 20240)],
)
def test_fortrans_exponents_are_numbers_from_a_program_but_not_in_a_cell(word, value):
    assert NumberFormat().word(word) == parse_number(word) == value
    assert cell_values(word) == {}


@pytest.mark.parametrize("word", ["10-200", "1.5-30", "1.5-3000", "1_000", "1.2.3", "1e", "."])
def test_what_is_a_number_in_no_context(word):
    assert cell_values(word) == {}
    with pytest.raises(ValueError, match="not a number"):
        NumberFormat().word(word)
    with pytest.raises(ValueError, match="not a number"):
        parse_number(word)


@pytest.mark.parametrize("word", ["nan", "-nan(ind)", "NaNQ", "+Inf", "-Infinity"])
def test_only_a_last_line_may_be_not_finite(word):
    assert not math.isfinite(parse_number(word))
    assert cell_values(word) == {}
    with pytest.raises(ValueError, match="not a number"):
        NumberFormat().word(word)
