"""Reading the table of an objective or a constraint: a command, or a function."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from peanopt._core.errors import InputError, suggest
from peanopt._evaluation.programs import shells, windows
from peanopt._evaluation.programs.command import Command, Template
from peanopt._evaluation.programs.expected import Expected
from peanopt._evaluation.programs.function import UserFunction
from peanopt._evaluation.programs.placeholders import BadPlaceholder, Text, spell
from peanopt._evaluation.programs.stages import Step
from peanopt._evaluation.programs.study_folder import StudyFolder
from peanopt._formats.text import encoding_of, read_bytes
from peanopt._formats.toml import Section
from peanopt._studyfile.settings import refuse

MAX_TEMPLATE = 64 * 2**20
MAX_OUTPUT = 256  # MiB
_OF_COMMANDS = ("command", "templates", "isolate", "stdin", "max_output", "exit_codes")
STEP_KEYS = ("function", *_OF_COMMANDS, "data")
WRITES = "outputs", "writes"  # The files that a command writes. [simulation] has only the second.
_INTERPRETER = re.compile(
    r"(python[\d.]*|py|pypy3?|(ba|z)?sh|Rscript|julia|node|perl|ruby|lua)(.exe)?"
)
_SHELL_WORDS = ("|", "||", "&&", ">", ">>", "<", "2>", "2>&1")


@dataclass
class StepReader:
    """Reads steps, and gathers the files on which their results depend."""

    folder: StudyFolder
    samples: Mapping[str, Collection[Any]]  # For each placeholder.
    catch: tuple[type[Exception], ...]
    files: set[Path] = field(default_factory=set)  # And folders.
    functions: dict[tuple[str | int, ...], UserFunction] = field(default_factory=dict)  # By table.
    outputs: set[Path] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def read(self, table: Section, count: int | None) -> Step:
        if ("command" in table) == ("function" in table):
            raise table.error(
                'give either command = ["./simulate", "{width}"] or function = "model:cost"'
            )
        self._data(table)
        if "command" in table:
            return self._command(table, count)
        refuse(table, _OF_COMMANDS + WRITES, "it goes with a command, not with a function")
        with table.checking("function"):
            given = table.get("function")
            given = given if callable(given) else table.text("function")
            function = UserFunction(self.folder, given, self.catch)
        self.files.update(function.sources())
        self.functions[table.keys] = function
        return function

    def _data(self, table: Section) -> None:
        listed = table.array("data", [])
        for place in listed:
            path = listed.path(place)
            if not path.exists():
                raise listed.error(_missing(path), place)
            self.files.add(path)

    def _command(self, table: Section, count: int | None) -> Command:
        if isinstance(table.get("command"), str) or not len(words := table.array("command")):
            raise table.error(
                'write a list with one item for each word, such as ["python3", "simulate.py", '
                '"{width}"]. No shell splits it',
                "command",
            )
        arguments = [self._text(words, place) for place in words]
        templates, isolate = self._templates(table), table.flag("isolate", False)
        made = {template.name for template in templates} if isolate else set()
        here = table.folder
        for outputs in (table.array(key, []) for key in WRITES):
            self.outputs.update(outputs.path(place) for place in outputs)
        if not len(codes := table.array("exit_codes", [0])):
            raise table.error("list the codes with which the program ends normally", "exit_codes")
        fixed = {
            place: text.fill({"here": str(here)})
            for place, text in enumerate(arguments)
            if text.names <= {"here"}
        }
        if 0 in fixed and os.path.normpath(fixed[0]) not in made:
            arguments[0] = Text((self._program(words, fixed[0]),))
        script = fixed.get(1, "-")
        interpreted = _INTERPRETER.fullmatch(os.path.basename(fixed.get(0, "")))
        if interpreted and script[:1] != "-" and os.path.normpath(script) not in made:
            if not os.path.exists(here / script):
                raise words.error(_missing(here / script), 1)
            if os.path.isfile(here / script):
                self.files.add(here / script)
            if isolate and not os.path.isabs(script):
                raise words.error(
                    f"with isolate the command runs in the trial's folder: write "
                    f'"{{here}}/{script}"',
                    1,
                )
        stdin = self._text(table, "stdin") if "stdin" in table else None
        for place, word in fixed.items():
            if word in _SHELL_WORDS:
                raise words.error(
                    f"no shell runs the command, so {word} means nothing. Put the line in a "
                    'script, or for input set stdin = "{dir}/input.dat"',
                    place,
                )
        with table.checking("command"):
            shells.check_samples(arguments, self.samples)
        if sys.platform == "win32" and 0 in fixed:
            self._check_batch(words, arguments, arguments[0].fill({"here": str(here)}))
        shown = words.get(1 if interpreted and script[:1] != "-" else 0)
        return Command(
            place="".join(f"[{k + 1}]" if isinstance(k, int) else k for k in table.keys),
            label=os.path.basename(str(shown)),
            arguments=tuple(arguments),
            here=here,
            templates=templates,
            stdin=stdin,
            isolate=isolate,
            max_output=table.number("max_output", MAX_OUTPUT, above=0),
            expected=Expected(count),
            exit_codes=tuple(codes.whole(place) for place in codes),
        )

    def _check_batch(self, words: Section, arguments: list[Text], name: str) -> None:
        """Refuse now what a batch file could not be given in some later trial."""
        found = None if os.path.dirname(name) else windows.on_path(name)
        for place, text in enumerate(arguments if windows.is_batch(found or name) else ()):
            with words.checking(place):
                for piece in text.pieces(self.samples):
                    windows.batch_word(piece)

    def _text(self, section: Section, key: str | int) -> Text:
        given = section.get(key)
        with section.checking(key):
            text = Text.parse(
                spell(given) if isinstance(given, int | float) else section.text(key), self.samples
            )
            if "\0" in str(given) + self._characters(text):
                raise ValueError("an argument cannot hold the character NUL")
        self.warnings += [str(section.error(_doubt(braces), key)) for _, braces in text.doubts]
        return text

    def _characters(self, text: Text) -> str:
        return "".join(str(value) for name in text.names for value in self.samples[name])

    def _program(self, words: Section, name: str) -> str:
        """The program as it is started, from whichever folder."""
        path = words.folder / os.path.expanduser(name)
        which = windows.on_path if sys.platform == "win32" else shutil.which
        if not os.path.dirname(name) and (found := which(name)):
            # Each trial looks again, since another machine of a cluster may keep it elsewhere.
            return name if os.path.isabs(found) else os.path.abspath(found)
        if sys.platform == "win32":
            path = windows.with_ending(path) or path
        if not os.path.isfile(path) and not (path := Path(f"{path}.exe")).is_file():
            path = path.with_suffix("")
            if " " in name.strip():
                raise words.error(f"there is no program {name!r}. Give each word its own item", 0)
            if os.path.dirname(name):
                raise words.error(_missing(path), 0)
            raise words.error(f"there is no program {name!r} on the PATH or in {words.folder}", 0)
        if sys.platform == "win32" and not windows.can_start(path):
            raise words.error(f"{path} is not executable: put its interpreter first", 0)
        if not os.access(path, os.X_OK):
            raise words.error(
                f"{path} is not executable: use chmod +x, or put its interpreter first", 0
            )
        self.files.add(path)
        return str(path)

    def _templates(self, table: Section) -> tuple[Template, ...]:
        """A list of files, or a table of their names in the trial's folder to the files."""
        renamed = isinstance(table.get("templates", None), dict)
        listed = table.table("templates") if renamed else table.array("templates", [])
        templates: dict[str, Template] = {}
        for key in listed:
            path = listed.path(key)
            name = os.path.normpath(key if renamed else listed.text(key))
            if Path(name).anchor or Path(name).parts[:1] in ((), ("..",), ("~",)):
                if renamed:
                    raise listed.error("this name leads out of the trial's folder", key)
                name = path.name
            if not os.path.isfile(path):
                raise listed.error(_missing(path), key)
            if name in templates:
                raise listed.error(f"two templates would be written as {name}", key)
            templates[name] = self._template(name, path)
            self.files.add(path)
        return tuple(templates.values())

    def _template(self, name: str, path: Path) -> Template:
        """All but the placeholders is written back byte for byte."""
        data = read_bytes(path, MAX_TEMPLATE)
        encoding = encoding_of(data)
        try:
            text = Text.parse(data.decode(encoding), self.samples)
            self._characters(text).encode(encoding, "surrogateescape")
        except BadPlaceholder as error:
            raise InputError(f"{path}, line {error.line}: {error}") from None
        except UnicodeEncodeError as error:
            letter = error.object[error.start]
            raise InputError(f"{path} cannot hold {letter!r}: save it as UTF-8") from None
        self.warnings += [f"{path}, line {line}: {_doubt(one)}" for line, one in text.doubts]
        return Template(name, text, encoding, path.stat().st_mode & 0o777)


def _doubt(braces: str) -> str:
    return (
        f"{braces[:60]} holds a variable's name, but is no placeholder and stays as it is. Put the "
        "name in braces of its own, or double these if they are meant for the program"
    )


def _missing(path: Path) -> str:
    near = ""
    with suppress(OSError):
        near = suggest(path.name, os.listdir(path.parent))
    return f"there is no file {path}. {near}" if near.endswith("?") else f"there is no file {path}"
