"""Placeholders, a program's output, and TOML files as people save them."""

import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt._core.errors import InputError
from peanopt._evaluation.programs.placeholders import BadPlaceholder, Text
from peanopt._formats.outputs.printed import MAX_LINE, Unreadable, last_line, read_line
from peanopt._formats.toml import read_toml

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


def printed(data):
    return read_line(last_line(io.BytesIO(data)))


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (b"step 1\n  1.5D-3 \r\n\n", [1.5e-3]),
        (b"0.15000-299", [1.5e-300]),
        (b"-.5\n", [-0.5]),
        (b"10%\r99%\r+2.\n", [2]),
        (b"\x1b[32m7\x1b[0m\n", [7]),
        (b"caf\xe9\n7", [7]),
        ("\ufeff−7\n".encode(), [-7]),
        ("log\r\n1e3\r\n".encode("utf-16"), [1000]),
        (b"1.5,2.5", [1.5, 2.5]),
        (b"1, 2\t3;4", [1, 2, 3, 4]),
        (b"[1, 2]", [1, 2]),
        (b'{"value": "1.5"}', [1.5]),
        (b"-Infinity", [-math.inf]),
        pytest.param(b"x" * 2 * MAX_LINE + b"\n4", [4], id="long"),
    ],
)
def test_results_as_programs_print_them(data, values):
    assert printed(data).values == values


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b" \n", "nothing"),
        (b"1.5\ndone", "'done'"),
        (b"1,5", "decimal comma"),
        (b"1,234.5", "thousands"),
        (b'{\n  "value": 1\n}', "print it on one"),
        (b"1_000", "no result"),
        (b"10-100", "no result"),
        (b"******", "no result"),
        (b'{"value": true}', "where a number belongs"),
        (b'{"val": 1}', 'no key "value"'),
        (b'{"value": 1, "value": 2}', "twice"),
        (b'{"value": 1, "constraint": [2]}', 'write "constraints"'),
        pytest.param(b"[" * 100_000, "no result", id="deep"),
        pytest.param(b"1" * 2 * MAX_LINE, "limit of 1 MiB", id="long"),
    ],
)
def test_output_that_is_no_result(data, said):
    with pytest.raises(Unreadable, match=said):
        printed(data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_toml_in_any_encoding(tmp_path, encoding, end):
    (tmp_path / "f").write_bytes(f'# °C{end}[a]{end}b = "é"{end}'.encode(encoding))
    assert read_toml(tmp_path / "f").data == {"a": {"b": "é"}}


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"a = 1\nb = 0,5\n", "line 2.*decimal point"),
        (b"a = [.5, 1]\n", "digit on each side"),
        (b"a = True\n", "lower case"),
        (b'a = "C:\\data"\n', "backslash"),
        ("a = “b”\n".encode(), "straight quotes"),
        (b"a = 1\na = 2\n", "line 2.*once"),
        (b"PK\3\4\0\0\1\2\3", "not a text file"),
        pytest.param(b"a = " + b"[" * 100_000, "too deeply", id="deep"),
        pytest.param(b"#" * 2**21, "limit of 1 MiB", id="large"),
    ],
)
def test_toml_that_cannot_be_read(tmp_path, data, said):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=said):
        read_toml(tmp_path / "f")
