"""How Windows finds a program, and how a batch file gets its arguments.

CreateProcess looks beside the running interpreter before the PATH, knows only the ending .exe, and
takes a relative name from its caller's folder. So it is always given a whole path.
"""

import errno
import ntpath
import os
import re
from contextlib import suppress
from pathlib import Path

_ENDINGS = ".com", ".exe", ".bat", ".cmd"  # In the order in which cmd.exe tries them.
# cmd.exe acts on the first even within quotes, and on the second, or parts words at it, outside.
_NEVER_TEXT = re.compile(r'["%\x00-\x08\x0a-\x1f]')
_TEXT_IN_QUOTES = re.compile(r"[^\w.:/\\+-]|^$")


class Refused(ValueError):
    """A shell would not run a command or a batch file as it was asked to."""


def with_ending(path: Path) -> Path | None:
    """The program that this path names, with or without its ending."""
    endings = ("",) if path.suffix.lower() in _ENDINGS else _ENDINGS
    return next(filter(os.path.isfile, (Path(f"{path}{one}") for one in endings)), None)


def on_path(name: str) -> str | None:
    """Unlike `shutil.which`, it leaves out the current folder, and what needs an interpreter."""
    for folder in filter(None, os.get_exec_path()):
        if found := with_ending(Path(folder.strip('"'), name)):
            return str(found)
    return None


def can_start(path: Path) -> bool:
    """A compiled program may have any name, but begins with these two letters."""
    with suppress(OSError), open(path, "rb") as file:
        return is_batch(str(path)) or file.read(2) == b"MZ"
    return True  # One may be allowed to run a file, but not to read it.


def is_batch(program: str) -> bool:
    return program.rstrip(". ").lower().endswith((".bat", ".cmd"))  # Windows drops such a tail.


def command_line(arguments: list[str], folder: Path) -> str | list[str]:
    """What `Popen` needs, to run these arguments in this folder."""
    name, *others = arguments
    found = None if os.path.dirname(name) else on_path(name)
    program = os.path.abspath(found or with_ending(folder / name) or folder / name)
    if not os.path.isfile(program):
        raise FileNotFoundError(errno.ENOENT, f"there is no program {name!r}")
    if not is_batch(program):
        return [program, *others]
    if str(folder).startswith("\\\\"):  # It would run in the folder of Windows instead.
        raise Refused(f"cmd.exe cannot run a batch file in {folder}: map it to a drive letter")
    return batch_line([program, *others])


def batch_line(words: list[str]) -> str:
    """No AutoRun (/d), no !name! (/v:off), and only the outer quotes are dropped (/s)."""
    cmd = ntpath.join(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "cmd.exe")
    return f'"{cmd}" /d /v:off /s /c "{" ".join(map(batch_word, words))}"'


def batch_word(word: str) -> str:
    if found := _NEVER_TEXT.search(word):
        raise Refused(
            f"a batch file cannot be given {word!r}, since cmd.exe would act on the {found[0]!r}. "
            "Leave that out, pass it in a template, or run the program itself"
        )
    if not _TEXT_IN_QUOTES.search(word):
        return word
    # A program to which the batch file hands it on would take \" for a quote within the word.
    return '"' + word + "\\" * (len(word) - len(word.rstrip("\\"))) + '"'
