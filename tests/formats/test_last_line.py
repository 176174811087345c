"""The result in the last line of a program's output."""

import io
import math

import pytest

from peanopt._formats.outputs.printed import MAX_LINE, Unreadable, last_line, read_line


def printed(data):
    return read_line(last_line(io.BytesIO(data)))


@pytest.mark.parametrize(
    ("data", "values"),
    [
        (b"step 1\n  1.5D-3 \r\n\n", [1.5e-3]),
        (b"0.15000-299", [1.5e-300]),
        (b"1.5-300 2.5+100", [1.5e-300, 2.5e100]),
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
