"""Every encoding that the manual lists, in users' files and in programs' output."""

import codecs
import struct
import subprocess
import sys

import pytest

from peanopt._core.errors import InputError
from peanopt._formats.text import encoding_of, file_text, program_text

ROWS = "".join(f"{i};{i * 0.37:.2f};{100 / i:.3f}\n" for i in range(1, 3000))
VARIABLES = "".join(f"x{i} = {{ low = 0, high = {i}.5 }}\n" for i in range(60))
WESTERN = [
    "°C = 81.5\n",
    "T (°C),c (µM)\n20,1.5\n",
    "time,A,Bé\n1,2,3\n",
    '# °C\nb = "é"\n',
    "température (°C);durée;débit (µl/min)\n20;5;1,5\n",
    "essai;rendement;remarque\n1;80;a déjà été mesuré, à vérifier\n",
    "Lösungsmittel\tGröße (µm)\tRührer\nÄthanol\t5 ± 1\t„grob“\n",
    "año,presión,área (m²),coste (€)\n1,2,3,4\n",
    "durée;T (°C);c (µM)\n" + ROWS,
    "t;A;B\n" + ROWS + "# mesuré par Hélène\n",
    VARIABLES + 'd = { low = 1, high = 2, unit = "Å" }\n' + VARIABLES,
]
CYRILLIC = [
    "температура,выход\n20,5\n",
    "Время (мин);A;B\n1;2;3\n",
    "trial,x,yield,solvent\n1,2,3,вода\n2,3,4,этанол\n",
    "Опыт №;Температура (°C);Выход, %;Примечание\n1;20;80,5;её измерил Иванов\n",
    "температура;тиск;вихід\n20;1;80\n",
    "время;давление;выход\n" + ROWS,
    VARIABLES + "# Температура реактора, в градусах\n" + VARIABLES,
]
OTHERS = ["1.5\n", "1.5,2.5\n", "=" * 79 + "\n", ROWS, "温度,収率\n20,80\n", "ΔG = −7 ✓ █████\n"]
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


def assert_read(data, text):
    assert file_text("f", data) == text
    assert data.decode(encoding := encoding_of(data)).encode(encoding) == data


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(("texts", "encoding"), [(WESTERN, "cp1252"), (CYRILLIC, "cp1251")])
def test_code_pages(texts, encoding, end):
    for text in texts:
        assert_read(data := text.replace("\n", end).encode(encoding), text)
        assert program_text(data) == text


def test_a_file_has_one_encoding_though_some_of_its_bytes_pass_for_utf_8():
    assert_read((text := "Nr;Größe\n1;„groß“\n").encode("cp1252"), text)


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode(encoding, mark):
    for text in WESTERN + CYRILLIC + OTHERS:
        assert_read(data := (mark + text).encode(encoding), text)
        assert program_text(data) == text


@pytest.mark.parametrize(
    "data",
    [
        bytes(range(256)),
        b"a,b\n1,\x81\x98\n",
        "a,b\n1,2\n".encode("utf-16")[:-1],
        codecs.BOM_UTF8 + b"trial,note\n1,caf\xe9\n",
    ],
)
def test_a_binary_or_damaged_file_is_refused(data):
    with pytest.raises(InputError, match="not a text file"):
        file_text("f", data)
    assert data.decode(encoding := encoding_of(data)).encode(encoding) == data


@pytest.mark.parametrize("log", ["", ROWS], ids=["short", "long"])
@pytest.mark.parametrize(
    "stray",
    [
        b"\xff",
        b"\x81\x98\x00",
        b"name" + b"\0" * 60,
        bytes(range(256)),
        struct.pack("<3d2i", 0.1, 2.5, -7.3, 1, 2),
        b"".join(b"\b\b\b\b%3d%%" % i for i in range(100)),
    ],
    ids=["one", "undefined", "padding", "all", "record", "progress"],
)
def test_stray_bytes_spoil_nothing_else_in_a_programs_output(log, stray):
    line = "\nΔG: −7.5 °C\n"
    for pad in range(4):
        assert program_text(log.encode() + b" " * pad + stray + line.encode()).endswith(line)


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_programs_output_may_end_within_a_character(encoding, mark):
    for text in "ΔG: −7.5\n", ROWS + "ΔG: −7.5\n":
        assert program_text(f"{mark}{text}✓".encode(encoding)[:-1]).startswith(text)


def test_importing_peanopt_does_not_import_the_detector():
    code = "import sys, peanopt, peanopt._cli; sys.exit('charset_normalizer' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
