"""Named outputs in the text, tables and JSON of programs, and the values written for them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peanopt import Real
from peanopt._core.rounding import for_formats, for_people, for_programs, written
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
PARTIAL = "1.5 E-3", "1.5e", "10^-3", "1.5x10-3", "1.5(2)e-3", "(1.5 ± 0.2)e-3", "1+2j", "1h 30m"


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
        ("E = 1.5 x 10^-3", {"after": "E ="}, 0.0015),
        ("E = 1.5×10⁻³ J", {"after": "E ="}, 0.0015),
        ("E = 1.5 * 10**(3)", {"after": "E ="}, 1500),
        ("E = 1.5eV", {"after": "E ="}, 1.5),
        ("E = 1.5 +/- 0.2", {"after": "E ="}, 1.5),
        ("f = 1.5 kHz", {"after": "f =", "unit": "kHz"}, 1.5),
        ("C = 3uF", {"after": "C =", "unit": "µF"}, 3),
        ("m = 12 kg", {"after": "m ="}, 12),
        ("m = 12 k=3", {"after": "m ="}, 12),
        ("v = 1.5 m/s = 5.4 km/h", {"after": "v"}, 1.5),
        ("Area [m^2] = 17.5", {"after": "Area"}, 17.5),
        ("Area m**2 17.5", {"after": "Area"}, 17.5),
        ("Rate 1/s 17.5", {"after": "Rate"}, 17.5),
        ("Flux (W m-2 K-1): 5", {"after": "Flux"}, 5),
        ("Mass [1e3 kg] 1.5", {"after": "Mass"}, 1.5),
        ("Use l/100km 5.5", {"after": "Use"}, 5.5),
        ("Residual 2-norm: 3", {"after": "Residual"}, 3),
        ("Stress at node 12 = 350", {"after": "Stress"}, 350),
        ("g: -20*log10(v(a)/2)=84 at 3", {"after": "g:"}, 84),
        ("loss: tensor(3.5)", {"after": "loss:"}, 3.5),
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
        ("t y\n0 1\n1 2\nhigh y\n2 3\n", {"column": "y"}, [1, 2, 3], [2, 3, 5]),
        ("t y\n0 1\n1 2\n\nnode u\n1 7\n2 8\n", {"column": "y"}, [1, 2], [2, 3]),
        ("t y z\n0 1 5\n1 2 5\nt z y\n1 5 3\n", {"column": "y"}, [1, 2, 3], [2, 3, 5]),
        ("t y z\n0 1 5\n1 2 5\nt z w\n1 5 3\n", {"column": "y"}, [1, 2], [2, 3]),
        ("t y\n0 1\n1 2\nTotal 3\n3 warnings\n", {"column": "y"}, [1, 2], [2, 3]),
        ("t Total Energy\n0 -5.5\n", {"column": "Total Energy"}, [-5.5], [2]),
        ("   y  Total Energy\n0  3          -5.5\n", {"column": "y"}, [3], [2]),
        ("n x y\n1 1.0E-01-2.0E-01\n", {"column": "y"}, [-0.2], [2]),
        ("t U y\n0 (1 2 3) 7\n", {"column": "y"}, [7], [2]),
        ("day hour y\n2025-01-01 10:00 1.5\n", {"column": "y"}, [1.5], [2]),
        (",x,y\n0,1,2\n1,3,\n2,4,5\n", {"column": "y"}, [2, 5], [2, 4]),
        ("| x | y |\n|---|---|\n| 1 | 2 |\n", {"column": 2}, [2], [3]),
        ("42\nt,y\n0,1\n1,2\n", {"column": "y"}, [1, 2], [3, 4]),
        ("3\n1 2\n3 4\n", {"column": 2}, [2, 4], [2, 3]),
        ("A\nArea [m^2] 5\nWARNING: 7 left\n6\nB", {"after": "A", "until": "B"}, [5, 6], [2, 4]),
        ("A 1 B 2 A 3 B", {"after": "A", "until": "B", "every_section": True}, [1, 3], [1, 1]),
        (
            "A\ny=1\nB\ny=2\nA\ny=3\nB",
            {"after": "A", "until": "B", "pattern": r"y=(\d)", "every_section": True},
            [1, 3],
            [2, 6],
        ),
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
        ("\nf = 1.5kHz", {"after": "f =", "unit": "Hz"}, "line 2 .*scaled"),
        ("f = 999 Hz", {"after": "f =", "unit": "kHz"}, 'unit = "Hz"'),
        ("t = 12 ms", {"after": "t ="}, 'unit = "ms"'),
        ("p = 3 MPa", {"after": "p =", "unit": "Pa"}, "scaled"),
        ("r = 4k7", {"after": "r ="}, "scaled"),
        *((f"c = {number}", {"after": "c ="}, "part of one") for number in PARTIAL),
        ("c = 100*p/q = 84", {"after": "c"}, "an expression"),
        ("c: - 5.2", {"after": "c:"}, "no plain number"),
        ("t: v(out)=0.5 AT 0.1", {"after": "t:"}, "after AT"),
        ("Gain at 1 kHz = 20", {"after": "Gain"}, "belong to the label"),
        ("Volume for time 1.0\n\n 7.5", {"after": "Volume"}, "belong to the label"),
        ("Step Temp Press\n0 300 5\n", {"after": "Temp"}, "give its column"),
        ("pm\nugf 3", {"after": "pm"}, "line 1 .*nothing"),
        ("A 1 B A 2", {"after": "A", "until": "B", "every_section": True, "every": True}, "no 'B'"),
        ("t y\n0 1\n1 2\n\nForces\n\n7 5\n", {"column": "y"}, "line 7 .*may not continue"),
        ("t y\n0 1\n\n  n   s\n  1   2\n", {"column": 2}, "line 5 .*another table"),
        ("t y\n0 1\n1 failed\n", {"column": "y"}, "line 3 .*not a number"),
        ("t y z\n0 1 2\n1 2 3 4\n2 3 4\n", {"column": "y", "every": True}, "line 3 .*4 cells"),
        ("t Total Energy y\n0 1 2\n", {"column": "y"}, "line 2 .*number the column"),
        ("t U\n0 (1 2 3)\n", {"column": "U"}, "is a vector"),
        ("pm = 1.5k", {"after": "pm ="}, "scaled"),
        ("pm =\n3 warnings", {"pattern": r"pm\s*=\s*(\S+)"}, "no line matches"),
        ("pm = 1.5e", {"pattern": r"= (\S+)"}, "not a number"),
        (NODES, {"after": "stresses", "until": "total"}, "no 'total' after"),
        (NODES, {"pattern": r"^ +12 +(\S+)"}, "not a number"),
        ("t,y\n1,(3.5)", {"column": "y"}, "not a number"),
        ("y = 3.5-", {"pattern": r"= (\S+)"}, "not a number"),
        ("1 2", {}, "several numbers"),
        ("t,y\n0,1\n1,\n", {"column": "y"}, "line 3 .* no value"),
        ("t y z\n0 1 2\n1 2\n", {"column": "y"}, "line 3 .* 2 cells"),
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


@given(
    st.floats(0, 1),
    st.sampled_from([(0.14, 1.96), (-1234.56, -3.21), (1e-9, 7.77), (-0.04, 123456.7)]),
    st.sets(st.sampled_from([".1f", "12.5e", ".2g", ",.0f", "+08.3f", ".0%", ""]), min_size=1),
)
def test_every_format_writes_the_very_value_of_a_trial(share, bounds, forms):
    kind = Real(*bounds)
    value = for_formats(min(kind.low + share * (kind.high - kind.low), kind.high), kind, forms)
    assert kind.low <= value <= kind.high
    assert {written(value, form) for form in forms} == {value}


def test_braces_that_only_look_like_placeholders():
    text = Text.parse('{2*r} {r} {2*{r}} {{2*r}}\n{"r": 1} {rr*2} { r }', {"r": [1.0]})
    assert text.doubts == ((1, "{2*r}"), (2, "{ r }"))
