"""The formulas that users write in their files."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peanopt._formats.formulas import Call, Name, Number, affine, parse

VALUES = {"a": 2, "b": 3.0, "v": [1, -4, 2], "w": [1, 2], "yield": 5, "lambda": 7, "H+": 0.5}
VALUES |= {"5FU": 4, "max": 10, "µ": 0.25}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b * 2", 8),
        ("2 * a^3 + 1", 17),
        ("-a ** 2", -4),
        ("2^3^2", 512),
        ("a^-1 + 007 + .5e1", 12.5),
        ("yield / lambda", 5 / 7),
        ("`H+` * `5FU`", 2),
        ("max(max, a) − μ", 9.75),
        ("ln(e) + cos(pi) + pow(a, b)", 8),
        ("max(abs(v)) + min(v) + sum(v) + sum(a, b)", 4),
        ("v[0] + v[-1] + len(v) + mean(w)", 7.5),
        ("max([a, b, v])", 3),
        ("a *\n  b", 6),
        ("max(v, 0) * a", [2, 0, 4]),
        ("round([0.5, 1.5, 2.5, -2.5, 2.4, 0.49999999999999994])", [1, 2, 3, -3, 2, 0]),
        ("9^9^9^9", math.inf),
        ("sqrt(-a) + 1 / 0", math.nan),
    ],
)
def test_values(text, expected):
    formula = pickle.loads(pickle.dumps(parse(text, VALUES)))
    np.testing.assert_allclose(formula(VALUES), expected)


def test_the_tree_and_the_names():
    formula = parse("e * -`H+`^pi", ["e", "H+", "unused"])
    power = Call("^", (Name("H+"), Number(math.pi)))
    assert formula.tree == Call("*", (Name("e"), Call("negative", (power,))))
    assert formula.names == {"e", "H+"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("yeild", "Did you mean 'yield'"),
        ("2a", r"2 \* a"),
        ("5FU * 2", "backticks"),
        ("H+ * 2", "`H\\+` in backticks"),
        ("a (b + 1)", "no function"),
        ("(a + b", "brackets"),
        ("a +", "missing"),
        ("1,5 * a", "decimal point"),
        ("a <= 3", "low, high"),
        ("sqrt(a, b)", "one argument"),
        ("v[a]", "whole number"),
        ("a.real", "no meaning"),
        ("open('x')", "no meaning"),
        ("exit()", "unknown function"),
        ("[a for a in v]", "missing"),
        ("max(*v)", "missing"),
        ("1e999", "too large"),
        pytest.param("(" * 3000 + "a" + ")" * 3000, "too deeply", id="brackets"),
        pytest.param("-" * 9000 + "a", "too deeply|split it", id="signs"),
        pytest.param("a+" * 4000 + "a", "too deeply|split it", id="chain"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, VALUES)


@pytest.mark.parametrize(("text", "message"), [("v + w", "3 and 2"), ("w[2]", "vector of 2")])
def test_vectors_that_do_not_fit(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text, VALUES)(VALUES)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("2 * (a - b / 4) + sqrt(9) - -a", {"a": 3, "b": -0.5, None: 3}),
        ("sum(a, b, 1) * 2^2", {"a": 4, "b": 4, None: 4}),
        *[(text, None) for text in ("a * b", "1 / a", "a / 0", "max(a, 1)", "a + v", "[1, 2] * a")],
    ],
)
def test_linear_formulas_are_recognized(text, form):
    assert affine(parse(text, VALUES).tree, {"a": {"a": 1.0}, "b": {"b": 1.0}}) == form


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"av+-*/^()[],`. 12", "max", "sqrt", "if", "**"]), max_size=8))
def test_any_text_gives_numbers_or_a_message(tokens):
    try:
        value = parse("".join(tokens), VALUES)(VALUES)
    except ValueError as error:
        assert "formula" in str(error) or "element" in str(error)
    else:
        assert np.asarray(value).dtype == float


def test_vectors_cannot_grow_without_end():
    with pytest.raises(ValueError, match="at most 1,000,000 elements"):
        parse("[a, a]", ["a"])({"a": np.zeros(600_000)})
