"""An output option replaces its own earlier output, and no other file."""

import pytest

MEASURED = "time,A\r\n1,0.61\r\n2,0.36\r\n4,0.14\r\n"
MODEL = 'data = "m.csv"\nreactions = ["A -> B"]\ninitial = { A = 1.0 }\nrun.maxfev = 8\n'
LAB = 'variables = { status = [0, 1] }\noutputs = { y = {} }\nobjective = { minimize = "y" }\n'


@pytest.fixture
def commands(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    (folder.path / "m.csv").write_bytes(MEASURED.encode())
    folder.write("m.toml", MODEL), folder.write("lab.toml", LAB)
    folder.write("told.csv", 'status,y,"who, µ"\n0.5,1,"a ""b""\nc"\n0.25,failed,\n')
    assert folder.invoke("tell", "lab.toml", "told.csv").exit_code == 0
    return {
        "trials.csv": ("show", "lab.db", "--csv"),
        "page.html": ("report", "lab.db", "-o"),
        "residuals.csv": ("kinetics", "m.toml", "--residuals"),
        "sheet.csv": ("ask", "lab.toml", "-o"),
    }


def refuses(folder, command, name):
    before = (folder.path / name).read_bytes()
    assert "name another file" in folder.refused(*command, name)
    assert (folder.path / name).read_bytes() == before


def test_each_replaces_only_its_own(folder, commands):
    for name, command in [*commands.items()] * 2:
        (folder.path / name).touch()
        assert folder.invoke(*command, name).exit_code == 0
    for own, command in commands.items():
        for name in "m.csv", "told.csv", "trials.csv", "residuals.csv", "sheet.csv":
            if name != own:
                refuses(folder, command, name)
    for name in "m.toml", "lab.db":
        refuses(folder, commands["page.html"], name)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("trials.csv", b"\r\n", b",note\r\n"),
        ("trials.csv", b"False", b"FALSE"),
        ("trials.csv", b"\r\n1,", b"\r\nmy note\r\n1,"),
        ("residuals.csv", b"\r\n", b",note\r\n"),
        ("sheet.csv", b"y\r\n", b"y,who\r\n"),
        ("page.html", b"</h1>", b"</h1><p>My conclusions</p>"),
    ],
)
def test_an_edited_output_is_the_users(folder, commands, name, old, new):
    folder.invoke(*commands[name], name)
    (folder.path / name).write_bytes((folder.path / name).read_bytes().replace(old, new))
    refuses(folder, commands[name], name)


@pytest.mark.parametrize("ending", ["png", "svg", "pdf", "jpg", "tif"])
def test_plots(folder, commands, ending):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    figure.savefig(f"photo.{ending}")
    for option in "--plot", "--residuals":
        refuses(folder, ("kinetics", "m.toml", option), f"photo.{ending}")
        done = folder.invoke("kinetics", "m.toml", option, f"fit.{ending}")
        assert (done.exit_code, done.stderr) == (0, "")


@pytest.mark.parametrize("edit", ["formula", "comment", None])
def test_a_workbook_that_was_prepared(folder, commands, edit):
    openpyxl = pytest.importorskip("openpyxl")
    folder.write("lab.toml", LAB.replace("y = {}", 'y = { unit = "g" }'))
    folder.invoke("ask", "lab.toml", "-o", "s.xlsx")
    book = openpyxl.load_workbook("s.xlsx")
    book.active["C2"] = "=D2" if edit == "formula" else None
    book.active["B2"].comment = (
        openpyxl.comments.Comment("Hot", "Al") if edit == "comment" else None
    )
    book.save("s.xlsx")
    if edit:
        refuses(folder, commands["sheet.csv"], "s.xlsx")
    else:
        assert folder.invoke("ask", "lab.toml", "-o", "s.xlsx").exit_code == 0
