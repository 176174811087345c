"""TOML files as people save them."""

import pytest

from peanopt._core.errors import InputError
from peanopt._formats.toml import read_toml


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
