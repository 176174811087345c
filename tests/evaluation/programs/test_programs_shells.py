"""A value behind `sh -c` is text, or is refused before any trial."""

import json
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from platforms import posix_only, windows_only

from peanopt._evaluation.programs.placeholders import Text
from peanopt._evaluation.programs.shells import check_values
from peanopt._evaluation.programs.windows import Refused


def passes(command, value):
    try:
        check_values([Text.parse(word, {"c": [value]}) for word in command], {"c": value})
    except Refused:
        return False
    return True


CODE = [
    ["sh", "-c", "./sim {c}"],
    ["/bin/bash", "-lc", "./sim {c}"],
    ["bash", "-eo", "pipefail", "-c", "./sim {c}"],
    ["bash", "-c", "-o", "pipefail", "--", "./sim {c}"],
    ["env", "A=1", "timeout", "9", "zsh", "-c", "./sim {c}"],
    ["env", "-S", "sh -c './sim {c}'"],
    ["srun", "busybox", "sh", "-c", "{c}"],
    ["fish", "--command=./sim {c}"],
    ["sh", "-c", 'eval "./sim $1"', "sh", "{c}"],
    ["sh", "-c", "bash -c './sim {c}'"],
    ["sh", "-c", "echo './sim {c}' | sh"],
    ["sh", "-c", 'echo "$(./sim {c})"'],
    ["ssh", "node", "./sim", "{c}"],
    ["sbatch", "--wait", "--wrap=./sim {c}"],
    ["cmd", "/c", "sim.bat", "{c}"],
    [r"C:\Windows\System32\CMD.EXE", "/d", '/C sim "{c}"'],
    ["powershell", "-NoProfile", "-Command", "./sim {c}"],
    ["powershell.exe", "./sim.ps1", "{c}"],
    ["pwsh", "-c", "./sim.ps1", "{c}"],
]


@pytest.mark.parametrize("command", CODE)
def test_code_takes_only_numbers_and_plain_words(command):
    assert all(passes(command, one) for one in (-1.5e20, True, "steel", "Ti-6Al-4V", "k/ω_2.0", ""))
    assert not any(passes(command, one) for one in ("a & b", "a|b", "a\nb", "$(b)", "a>b"))


@pytest.mark.parametrize(
    "command",
    [
        ["./sim", "-c", "{c}"],
        ["sh", "sim.sh", "{c}"],
        ["sh", "-c", './sim "$1"', "sh", "{c}"],
        ["bash", "-c", 'cd x && sh run.sh "$@"', "-", "{c}"],
        ["powershell", "-File", "sim.ps1", "-c", "{c}"],
        ["pwsh", "sim.ps1", "{c}"],
    ],
)
def test_an_argument_takes_any_text(command):
    assert passes(command, "a; b & '$(c)")


@pytest.mark.parametrize("shell", [["sh", "-c"], ["pwsh", "-c"]])
def test_quotes_protect_what_they_can(shell):
    for quote in "'\"":
        command = [*shell, f"./sim $(nproc) {quote}{{c}}{quote}"]
        assert passes(command, "R&D steel (ELI); #2") and not passes(command, f"a{quote}b")
    assert not passes([*shell, './sim "${c}"'], "(b)")


SCRIPTS = [
    "echo {c}",
    "echo '{c}'",
    'echo "{c}"',
    "X={c} true",
    'echo "it\'s" {c}',
    "echo \\'{c}",
    'echo "$(echo \'{c}\')" "`echo {c}`"',
    'echo "$(echo {c})"',
    "echo '{c}{c}' \"{c}{c}\"",
    "true # it's\necho {c}",
    "cat <<E\n'{c}'\nE",
    "eval echo '{c}'",
]
PIECES = [*" ;&|\n'\"\\`$()#<>!{}", "touch ran", "$(touch ran)", "; touch ran;", " touch ran", "a"]


@posix_only("has no sh")
@settings(max_examples=400)
@given(st.sampled_from(SCRIPTS), st.lists(st.sampled_from(PIECES), min_size=1, max_size=4))
def test_what_passes_is_never_run(tmp_path_factory, script, pieces):
    if passes(["sh", "-c", script], value := "".join(pieces)):
        where = tmp_path_factory.mktemp("shell")
        for shell in filter(shutil.which, ["sh", "bash"]):
            subprocess.run(
                [shell, "-c", script.replace("{c}", value)], cwd=where, capture_output=True
            )
        assert not list(where.iterdir())


def problem(choices, command):
    return f"variables.c.choices = {json.dumps(choices)}\nobjective.command = {json.dumps(command)}"


@posix_only("has no sh")
def test_a_study_with_a_shell(folder):
    command = ["sh", "-c", "cd '{dir}' && echo '{c}' | wc -c"]
    assert folder.run(problem(["mild steel", "a;b"], command), "--no-journal")["fun"] == 4
    said = folder.mistake(problem(["steel", "a'; touch ran; '"], command))
    assert "objective.command: {c} may be" in said and not (folder.path / "ran").exists()
    assert "act on its ' '" in folder.mistake(
        problem(["a", "b"], ["sh", "-c", "cd {dir}; echo {c}"])
    )


@windows_only
def test_a_study_with_cmd(folder):
    assert folder.run(problem(["2", "1"], ["cmd", "/c", "echo {c}"]), "--no-journal")["fun"] == 1
    assert "act on its '&'" in folder.mistake(problem(["2", "1&dir"], ["cmd", "/c", "echo", "{c}"]))
