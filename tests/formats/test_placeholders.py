"""Placeholders in commands and templates."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt._evaluation.programs.placeholders import BadPlaceholder, Text

VALUES = {"x": 0.1 + 0.2, "n": 3, "on": True, "a b": "{x}"}
SAMPLES = {name: [value] for name, value in VALUES.items()}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("--x={x}", "--x=0.30000000000000004"),
        ("{x:8.3f}|{n:03d}|{on}", "   0.300|003|true"),
        ("{a b}", "{x}"),
        ("{{x}} {{{n}}} ${{HOME}}", "{x} {3} ${HOME}"),
        ('{{"value": {n}}}', '{"value": 3}'),
        ('{"a": {"n": {n}}}', '{"a": {"n": 3}}'),
        ("{{1, {n}}, {3, 4}}", "{{1, 3}, {3, 4}}"),
        ("BEGIN {print $1} {} {0} } {", "BEGIN {print $1} {} {0} } {"),
        ("inlet\n{\n  speed {n};\n}", "inlet\n{\n  speed 3;\n}"),
    ],
)
def test_placeholders(text, filled):
    assert Text.parse(text, SAMPLES).fill(VALUES) == filled


@pytest.mark.parametrize(
    ("text", "said"),
    [("\n{X}", "Did you mean 'x'"), ("\n{x.real}", "unknown"), ("\n{x:d}", "does not suit")],
)
def test_bad_placeholders(text, said):
    with pytest.raises(BadPlaceholder, match=said) as caught:
        Text.parse(text, SAMPLES)
    assert caught.value.line == 2


@given(st.text("{}x: \n"))
def test_any_braces_are_read_or_refused(text):
    try:
        parsed = Text.parse(text, SAMPLES)
    except BadPlaceholder:
        return
    assert parsed.names or "{{" in text or parsed.fill({}) == text
