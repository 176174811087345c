"""Named outputs in the text, tables and JSON of programs, and the values written for them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt import Real
from peanopt._core.rounding import for_people, for_programs
from peanopt._evaluation.programs.placeholders import Text, spell
from peanopt._formats.numbers import NotFound, NumberFormat
from peanopt._formats.outputs import patterns
from peanopt._formats.outputs.reading import Reading
from peanopt._formats.text import program_text

NODES = """\
 displacements (vx,vy) at time 0.1E+01
   1  8.4E-01 -3.7E+00
  12 -9.5E-01-3.9E+00
 stresses at time 0.1E+01
   1  1.9E+04  1.0E-10
"""
SPICE = """\
No. of Data Rows : 3
Index   time            v(out)
--------------------------------
0\t0.0e+00\t1.0e+00\t
1\t1.0e-03\t2.0e+00\t
\x0c
     Transient Analysis
Index   time            v(out)
--------------------------------
2\t2.0e-03\t3.0e+00\t
Total time 0.5
"""


def read(text, decimal=None, unit="", **keys):
    data = text if isinstance(text, bytes) else text.encode()
    return Reading("y", NumberFormat(decimal, unit), **keys).in_text(program_text(data))


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("pm = 1\npm \t =   -2.5e1\nrpm = 3000", {"after": "pm ="}, -25),
        ("gain 5\ngain_db 14\n", {"after": "gain"}, 5),
        ("node 1 4.5\nnode 12 7", {"after": "node 1"}, 4.5),
        ("E = 1.5D-3", {"after": "E ="}, 1.5e-3),
        ("E = 1.5-003", {"after": "E ="}, 1.5e-3),
        ("E = −.5.", {"after": "E ="}, -0.5),
        ("E = 1,234.5 J", {"after": "E ="}, 1234.5),
        ("E = 1.5,2.5", {"after": "E ="}, 1.5),
        ("E = 1.234,5e1", {"after": "E =", "decimal": ","}, 12345),
        ("E = 300K", {"after": "E =", "unit": "K"}, 300),
        ("E = 3.2dB", {"after": "E ="}, 3.2),
        ("Energy of H2O (eV): 7", {"after": "Energy"}, 7),
        ("Volume:\n\n  4.1E+04\n", {"after": "Volume:"}, 41000),
        ("\x1b[32mT\x1b[0m = 4\r\n".encode("utf-16"), {"after": "T ="}, 4),
        ("Ω°: 4".encode() + b"\xff", {"after": "Ω°:"}, 4),
        ("T° 4".encode("cp1252"), {"after": "T°"}, 4),
        ("pm=1\npm = 2;\nend", {"pattern": r"pm\s*=\s*(\S+)"}, 2),
        ("a\n 2.5", {"pattern": r"a\n +(\d+(\.\d+)?)"}, 2.5),
        (" 42\n", {}, 42),
        ("t,y\n0,1\n1,2\n", {"column": "y"}, 2),
        ('log\n{"a": 1}\n{"a": 2, "b": {"c": [3, 4]}}\ndone', {"key": "b.c[-1]"}, 4),
        ('{\n "a.b": "1.5"\n}', {"key": "a.b"}, 1.5),
        pytest.param("[12:00] step\n" * 2000 + '{"a": 1}', {"key": "a"}, 1, id="log"),
        ('[{"hz": 1}, {"hz": 2}]', {"key": "hz"}, [1, 2]),
    ],
)
def test_one_value(text, keys, value):
    assert read(text, **keys)[0] == value


@pytest.mark.parametrize(
    ("text", "keys", "values", "lines"),
    [
        (
            NODES,
            {"after": "displ", "until": "stress", "pattern": r"^ +\d+ +(\S+?E...)"},
            [0.84, -0.95],
            [2, 3],
        ),
        (NODES, {"after": "12", "until": "stresses"}, [-0.95, -3.9], [3, 3]),
        ("1 y = 5\n2 y = 6\n3 steps", {"after": "y ="}, [5, 6], [1, 2]),
        ("modes: 1, 2\n 3\n4 warnings", {"after": "modes:"}, [1, 2, 3], [1, 1, 2]),
        (SPICE, {"column": "v(out)"}, [1, 2, 3], [4, 5, 10]),
        (SPICE, {"column": 3}, [1, 2, 3], [4, 5, 10]),
        (
            "Run 3\nt;Y (mm)\ns;mm\n0,5;1,5\n1;2\n",
            {"column": "y", "decimal": ","},
            [1.5, 2],
            [4, 5],
        ),
        ("# t y\n0 1.5\n# pause\n1 2\n", {"column": "y"}, [1.5, 2], [2, 4]),
        ("y,part\n1,left wing\n2,tail\n", {"column": "y"}, [1, 2], [2, 3]),
        ("y\n1\n2\n", {"column": "y"}, [1, 2], [2, 3]),
        ("0,1.5\n1,2\n", {"column": 2}, [1.5, 2], [1, 2]),
    ],
)
def test_vectors_and_their_lines(text, keys, values, lines):
    assert read(text, every=True, **keys) == (values, lines)


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("pm = failed\nugf = 3", {"after": "pm ="}, "'failed', no number"),
        ("pm =\nugf = 3", {"after": "pm ="}, "nothing"),
        ("pm: n/a\nugf: 3", {"after": "pm"}, "no number"),
        ("pm failed after 20 steps", {"after": "pm"}, "no number"),
        ("pm = 1\npm = -nan\nugf = 3", {"after": "pm ="}, "not a number"),
        ("pm = ***** 3", {"after": "pm ="}, "not a number"),
        ("pm = 1.#INF", {"after": "pm ="}, "not a number"),
        ("pm = 1e999", {"after": "pm ="}, "too large"),
        ("rpm = 3", {"after": "pm ="}, "only 'rpm ='"),
        ("PM=3", {"after": "pm ="}, "only 'PM='"),
        ("pm = 1,5", {"after": "pm ="}, "decimal comma"),
        ("pm = 1.5", {"after": "pm =", "decimal": ","}, "not a number"),
        ("pm = 1.5k", {"after": "pm ="}, "scaled"),
        ("pm =\n3 warnings", {"pattern": r"pm\s*=\s*(\S+)"}, "no line matches"),
        ("pm = 1.5e", {"pattern": r"= (\S+)"}, "not a number"),
        (NODES, {"after": "stresses", "until": "total"}, "no 'total' after"),
        (NODES, {"pattern": r"^ +12 +(\S+)"}, "not a number"),
        ("t,y\n1,(3.5)", {"column": "y"}, "not a number"),
        ("y = 3.5-", {"pattern": r"= (\S+)"}, "not a number"),
        ("1 2", {}, "several numbers"),
        ("t,y\n0,1\n1,\n", {"column": "y"}, "not a number"),
        ("t y z\n0 1 2\n1 2\n", {"column": "y"}, "2 cells under 3"),
        ("t,z\n0,1\n", {"column": "y"}, "no column"),
        ('{"power": 1}', {"key": "powr"}, "Did you mean 'power'"),
        ('{"a": 1}\n{"a": 2, "b', {"key": "a"}, "broken"),
        ('{"a": NaN}', {"key": "a"}, "not a number"),
        ('{"a": null}', {"key": "a"}, "not a number"),
        ('[\n{"a": 1},\n{"a": 2', {"key": "a"}, "broken"),
        pytest.param("[" * 100_000, {"key": "a"}, "broken", id="deep"),
    ],
)
def test_no_other_number_stands_in_for_a_missing_one(text, keys, said):
    with pytest.raises(NotFound, match=said):
        read(text, **keys)


def test_a_pattern_cannot_hang(monkeypatch):
    monkeypatch.setattr(patterns, "SECONDS", 0.05)
    with pytest.raises(NotFound, match="too long"):
        read("a" * 60 + "!", pattern="^(?:a|aa)+$")
    with pytest.raises(ValueError, match="counts"):
        patterns.check("((a{1000}){1000}){1000}")


@given(st.floats(-1, 1), st.integers(-300, 300))
def test_a_real_is_written_exactly_in_20_characters(share, power):
    kind = Real(-(10.0**power), 10.0**power)
    value = for_programs(share * kind.high, kind)
    assert len(spell(value)) <= 20 and float(spell(value)) == value
    assert kind.low <= value <= kind.high
    assert value == pytest.approx(share * kind.high, rel=1e-12, abs=0)


def test_rounding_keeps_to_the_bounds_and_spares_a_narrow_range():
    value = 5.265000223147652e-05
    assert for_programs(value, Real(0, value)) == 5.26500022314765e-05
    assert for_programs(value, Real(value, 1)) == 5.26500022314766e-05
    assert for_programs(value, Real(value - 1e-17, value + 1e-17)) == value
    assert for_people(73.284719, Real(20, 100)) == 73.28
    assert for_people(0.00123456, Real(1e-4, 1, log=True)) == 0.001235


def test_braces_that_only_look_like_placeholders():
    text = Text.parse('{2*r} {r} {2*{r}} {{2*r}}\n{"r": 1} {rr*2} { r }', {"r": [1.0]})
    assert text.doubts == ((1, "{2*r}"), (2, "{ r }"))
