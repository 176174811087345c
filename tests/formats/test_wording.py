from peanopt._formats.wording import printable, quantity, text_table


def test_a_table_aligns_what_is_printed_and_leaves_out_an_empty_column():
    rows = [["a\x1b[31m", "", 1 / 3, "x"], ["b\tc", "", 7, ""]]
    assert text_table(rows).splitlines() == [r"a\x1b[31m  0.3333333333  x", "b c        7"]
    assert text_table([]) == ""


def test_a_number_is_written_with_its_unit():
    assert quantity(-8.809294e-05, "dB", 10) == "-8.809294e-05 dB"
    assert quantity(60.0, "°") == "60°" and quantity(-0.0, "") == "0"
    assert quantity(0.1 + 0.2, "m", None) == "0.30000000000000004 m"


def test_control_characters_are_escaped_once():
    text = printable("\x1b]0;title\x07 a\r\nb\rc \udcff")
    assert text == "\\x1b]0;title\\x07 a\nb\\rc \\udcff" == printable(text)
