"""Batch files, the PATH, network folders and the console."""

import errno
import json
import os
import subprocess
import sys

import pytest
from platforms import APART, on_a_share, windows_only
from waiting import gone

import peanopt
from peanopt._evaluation.leader import GroupLeader
from peanopt._evaluation.programs.windows import Refused, batch_word

N = "variables.n = { low = 1, high = 2, integer = true }\n"


@pytest.mark.parametrize(
    ("word", "given"),
    [
        ("-1.5e+20", "-1.5e+20"),
        (r"C:\decks\é.inp", r"C:\decks\é.inp"),
        ("", '""'),
        *((f"a{sign}b", f'"a{sign}b"') for sign in "&|<>^()!=,; \t\xa0"),
        ("a b\\", '"a b\\\\"'),
    ],
)
def test_a_word_for_a_batch_file_is_quoted_if_cmd_would_act_on_it(word, given):
    assert batch_word(word) == given


@pytest.mark.parametrize("word", ['a"b', "%PATH%", "5%", "a\nb", "a\rb", "a\x1a"])
def test_what_no_quotes_protect_is_refused(word):
    with pytest.raises(Refused, match="pass it in a template"):
        batch_word(word)


@windows_only
def test_a_batch_file_on_the_path_gets_its_arguments_as_text(folder, monkeypatch):
    folder.program("R&D tools/solver", "note('seen', *args); print(n)")
    monkeypatch.setenv("PATH", str(folder.path / "R&D tools"), prepend=os.pathsep)
    words = ["a&echo>made", "x|y", "(1,2);3", "--k=v", "", "é ü", "!PATH!", "<in"]
    for name in "solver", "solver.bat":
        command = json.dumps([name, "{n}", *words, "{here}"])
        assert folder.run(N + f"objective.command = {command}", "--maxfev=1")["success"]
        assert (folder.path / "seen").read_text("utf-8").splitlines()[1:] == [
            *words,
            str(folder.path),
        ]
        (folder.path / "seen").unlink()
    assert not (folder.path / "made").exists()


@windows_only
@pytest.mark.parametrize("word", ["{alloy}", "{n:.0%}", 'say "hi"'])
def test_text_that_cmd_would_act_on_is_refused_before_any_trial(folder, word):
    folder.program("sim", "note('seen', n); print(n)")
    alloy = 'variables.alloy = { choices = ["steel", "%PATH%"] }\n'
    said = folder.mistake(N + alloy + f"objective.command = ['./sim', '{{n}}', '{word}']")
    assert "objective.command[3]: a batch file cannot be given" in said
    assert not (folder.path / "seen").exists()


@windows_only
def test_a_batch_file_that_is_a_template_runs_in_the_trials_folder(folder):
    folder.write("run.bat", "@echo {n}\n")
    problem = N + "[objective]\ncommand = ['run.bat']\ntemplates = ['run.bat']\nisolate = true"
    assert folder.run(problem)["fun"] == 1
    assert "cmd.exe would act" in folder.mistake(problem.replace("']\nt", "', '%OS%']\nt"))


@windows_only
def test_an_edited_program_in_the_current_folder_does_not_resume(folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    folder.write("solver.bat", "@echo %1\n")
    problem = N + "objective.command = ['solver', '{n}']\nrun.journal = 'study.db'"
    folder.run(problem, "--maxfev=1")
    folder.write("solver.bat", "@echo -%1\n")
    assert "solver.bat changed" in folder.mistake(problem)


def test_python_is_that_of_the_path_and_keeps_its_environment(folder, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    folder.write("sim.py", "import json, sys; print(json.dumps({'value': 1, 'in': sys.prefix}))")
    found = folder.run(N + "objective.command = ['python', 'sim.py', '{n}']", "--maxfev=1")
    assert found["info"] == {"in": sys.prefix}


@windows_only
def test_a_study_on_a_network_share(folder):
    folder.path = on_a_share(folder.path)
    folder.write("sim.py", "import sys; print(sys.argv[1])")
    problem = N + "run.journal = 'study.db'\nobjective.command = "
    assert folder.run(problem + f"['{sys.executable}', '{{here}}/sim.py', '{{n}}']")["fun"] == 1
    assert peanopt.load(folder.path / "study.db").nfev == 2
    folder.write("solver.bat", "@echo %1\n")
    problem = problem.replace("study.db", "other.db") + "['solver.bat', '{n}']"
    assert "map it to a drive letter" in folder.mistake(problem)


@windows_only
def test_folders_that_may_not_be_written_hold_nothing_up(folder, monkeypatch):
    def denying(call):
        def denied(path, *args, **options):
            if str(folder.path) in str(path) and not os.path.exists(path):
                refusals.append(path)
                assert len(refusals) < 20
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return call(path, *args, **options)

        return denied

    refusals = []
    folder.write("solver.bat", "@echo %1\n")
    folder.write("problem.trials/notes", "")
    for name in "open", "mkdir":
        monkeypatch.setattr(os, name, denying(getattr(os, name)))
    problem = N + "objective.command = ['solver.bat', '{n}']"
    assert folder.run(problem)["fun"] == 1
    done = folder.invoke("run", folder.write("problem.toml", problem[:-1] + ", '{dir}']"))
    assert done.exit_code == 3 and "Access is denied" in done.stderr


ON_THE_CONSOLE = """
import ctypes, msvcrt, os, subprocess, sys
screen = os.open("CONOUT$", os.O_RDWR)
command = [sys.executable, "-m", "peanopt", "run", "problem.toml"]
code = subprocess.call(command, stdout=screen, stderr=screen)
text, count = ctypes.create_unicode_buffer(2001), ctypes.c_ulong()
handle = ctypes.c_void_p(msvcrt.get_osfhandle(screen))
ctypes.windll.kernel32.ReadConsoleOutputCharacterW(handle, text, 2000, 0, ctypes.byref(count))
print(code, ascii(" ".join(text.value.split())))
"""


@windows_only
def test_the_result_reaches_a_console(folder):
    # A handle that is closed and made again may get its number back, so the function looks too.
    folder.write(
        "model.py",
        """
        import msvcrt, click._winconsole
        def cost(x):
            assert click._winconsole.STDOUT_HANDLE != msvcrt.get_osfhandle(1)
            return 7
        """,
    )
    folder.write("problem.toml", N + "objective.function = 'model:cost'")
    command = [sys.executable, "-c", ON_THE_CONSOLE]
    shown = subprocess.check_output(command, cwd=folder.path, timeout=200, text=True, **APART)
    assert shown.startswith("0 ") and "Trials: 2" in shown, shown


@windows_only
def test_a_child_that_asks_to_break_away_starts_and_ends_with_its_group():
    """Git's bash starts every child so. This one is an orphan, with no mark to find it by."""
    sleep = [sys._base_executable, "-c", "import time; time.sleep(600)"]
    flag = subprocess.CREATE_BREAKAWAY_FROM_JOB
    code = f"import subprocess; print(subprocess.Popen({sleep}, creationflags={flag}).pid)"
    with GroupLeader([sys._base_executable, "-c", code], stdout=subprocess.PIPE) as leader:
        orphan = int(leader.stdout.readline())
        leader.wait()
        kept = leader.has_members
        leader.kill_group([])
        if not (ended := gone(orphan)):
            os.kill(orphan, 9)
    assert kept and ended
