"""The files that a model may read: those that it names, and those in a program's folder.

They are found from words, so it is the same for a function and a program, in any worker. A file's
name here does not depend on where its folder is.
"""

import os
import re
import stat
import sys
import tempfile
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

from peanopt._evaluation.fingerprint import digests, origin
from peanopt._formats.tables.writing import is_table_of_residuals, is_table_of_trials

_MOST_ENTRIES, _OF_ONE_FOLDER = 20_000, 5_000  # That are looked at.
_MOST_PATHS = 2_000  # Words with a dot or a slash, which are looked up one by one.
_TEXT, _ALL_TEXTS = 2**20, 2**22  # Bytes in which further names are looked for.
_SOURCE, _ALL_SOURCES = 2**18, 2**20  # Bytes of Python whose comments do not count.
_FILE, _ALL_FILES = 2**26, 2**28  # Bytes that are read. Of other files the size and time count.
_FORMAT = re.compile(r"%[-+0-9.]*[sdifg]|\$?\{[^{}]*\}|\$\w+")
_WORD = re.compile(r"[\w.~*/\\+-]+")
_QUOTED = re.compile(r"""["']([^"'\n]{1,200})["']""")
_ENDING = re.compile(r"[^*/\\]*\.[A-Za-z]\w*$")
_SYSTEM = re.compile(r"/(bin|sbin|usr|etc|lib\w*|dev|proc|sys|run|var/(log|run))(/|$)")
_NO_INPUT = re.compile(
    r"\..*|#.*|.*~|__pycache__|node_modules|.*\.(trials|egg-info)|.*-(lock|journal|incomplete)"
    r"|.*-spill(-\w+)?"
)
_SELDOM_INPUT = re.compile(
    r".*\.(log|out|err|md|rst|png|pdf|svg|html|ipynb|pyc|bak|swp|tmp|[eo]\d{3,})", re.IGNORECASE
)
_JOURNAL = re.compile(rb"SQLite format 3\0.{52}PEAN", re.DOTALL)
# The output of --json, and another problem file.
_OURS = re.compile(
    rb'\A\{\s*"x":.*"success":|^(\[variables\]|variables *=).*\bobjective', re.DOTALL | re.MULTILINE
)
_HEAD = 2**13


class Tie(IntEnum):
    """How sure it is that the model reads a file."""

    NEAR = 0  # It lies in the model's folder, or fits a part of a name.
    NAMED = 1
    DECLARED = 2  # It is never taken for the model's own output.


class Found(NamedTuple):
    path: str
    tie: Tie
    status: os.stat_result


@dataclass(frozen=True)
class Places:
    """Where to look.

    Attributes:
        homes: The folders to which a relative name may refer.
        whole: Every file in the first of them counts.
        declared: Files and folders that are known to be read.
        ignored: Those that are known not to be.
    """

    homes: tuple[str, ...]
    whole: bool = False
    declared: Collection[str] = ()
    ignored: Collection[str] = ()


class InputFiles:
    """Finds them anew at each call. Each file's words are read once."""

    def __init__(self, places: Places, variables: Collection[str]) -> None:
        self._places = places
        script = origin.file_of(sys.modules.get("__main__"))  # Its calls are no part of the model.
        self._ignored = {os.path.realpath(path) for path in (*places.ignored, script) if path}
        self._texts: dict[str, tuple[set[str], str | None]] = {}  # Words, and Python's digest.
        self._read = self._parsed = 0
        names = "|".join(map(re.escape, variables))
        self._sheet = re.compile(rf'\A\ufeff?"?trial_*"?[,;\t]"?({names})\W')

    def find(self, texts: Iterable[str]) -> dict[str, Found]:
        """By name. Empty files are left out: they are markers, or outputs yet to be written."""
        places, search = self._places, _Search(self._places.homes, self._ignored)
        for path in sorted(places.declared):
            search.add(_name(path, places.homes), path, Tie.DECLARED)
        search.follow(_words(texts), places.homes, outside=True)
        while search.unread:
            found = search.found[search.unread.popleft()]
            words = self._text(found)[0]
            search.follow(words, (*places.homes, os.path.dirname(found.path)), outside=False)
        if places.whole:
            search.folders.appendleft(("", places.homes[0], Tie.NEAR))
        search.walk()
        return {name: one for name, one in search.found.items() if one.status.st_size}

    def digests(self, files: Mapping[str, Found]) -> dict[str, str]:
        """By name, without the files that peanopt wrote."""
        found, left = {}, _ALL_FILES
        for name, file in sorted(
            files.items(), key=lambda f: (-f[1].tie, f[1].status.st_size, f[0])
        ):
            with suppress(OSError):
                if self._is_output(file) or (file.tie < Tie.DECLARED and origin.is_secret(name)):
                    continue
                if (size := file.status.st_size) > min(_FILE, left):
                    found[name] = digests.of_status(file.status)
                    continue
                left -= size
                source = self._texts.get(file.path, (None, None))[1]
                found[name] = source or digests.of_file(file.path)
        return found

    def _is_output(self, file: Found) -> bool:
        with open(file.path, "rb") as stream:
            head = stream.read(_HEAD)
        if _JOURNAL.match(head):
            return True
        if file.tie is not Tie.NEAR or not file.path.endswith((".csv", ".json", ".toml", ".txt")):
            return False
        lines = head[: head.rfind(b"\n") + 1]
        if is_table_of_trials(lines) or is_table_of_residuals(lines):
            return True
        return bool(_OURS.search(head) or self._sheet.match(head.decode(errors="replace")))

    def _text(self, file: Found) -> tuple[set[str], str | None]:
        if file.path not in self._texts:
            data, source = b"", None
            with suppress(OSError), open(file.path, "rb") as stream:
                data = stream.read(min(_TEXT, _ALL_TEXTS - self._read))
            self._read += len(data)
            small = len(data) == file.status.st_size <= min(_SOURCE, _ALL_SOURCES - self._parsed)
            if small and file.path.endswith(".py"):
                self._parsed += len(data)
                source = digests.without_comments(data)
            text = "" if b"\0" in data else source or data.decode(errors="replace")
            self._texts[file.path] = _words([text]), source and digests.digest(source)
        return self._texts[file.path]


def kind_of(name: str) -> str:
    """Such as `tables/*.csv`."""
    folder, file = os.path.split(name)
    return f"{folder}/*{os.path.splitext(file)[1]}".lstrip("/")


def _name(path: str, homes: tuple[str, ...]) -> str:
    inside = os.path.join(homes[0], "")
    return path.removeprefix(inside) if path.startswith(inside) else os.path.basename(path)


def _words(texts: Iterable[str]) -> set[str]:
    """A placeholder becomes `*`. Numbers are left out."""
    words: set[str] = set()
    for text in texts:
        starred = _FORMAT.sub("*", text)
        found = *_WORD.findall(starred), *_WORD.findall(text), *_QUOTED.findall(text)
        # Windows would look for the rest of a URL on the network.
        words.update(word for word in found if word[:2].strip("/\\"))
        if len(text) < 1000 and "\n" not in text:  # A name may have spaces.
            words.add(text)
    return {word for word in words if word.strip("0123456789.+-*eE") and "\0" not in word}


class _Search:
    """
    Attributes:
        unread: The names of files that may name further ones.
        folders: Those all of whose files count: each with its name and their tie.
    """

    def __init__(self, homes: tuple[str, ...], ignored: set[str]) -> None:
        self.found: dict[str, Found] = {}
        self.unread: deque[str] = deque()
        self.folders: deque[tuple[str, str, Tie]] = deque()
        self._homes, self._ignored = [os.path.realpath(home) for home in homes], ignored
        self._names: dict[tuple[int, int] | str, str] = {}  # By the file's identity.
        self._listings: dict[str, list[str]] = {}
        self._entries = self._paths = 0

    def add(self, name: str, path: str, tie: Tie, outside: bool = True) -> None:
        """A file, or a folder. One `outside` the homes counts only if that is set."""
        try:
            status = os.stat(path)
        except (OSError, ValueError):
            return
        if (real := os.path.realpath(path)) in self._ignored:
            return
        name = os.path.normpath(name).replace(os.sep, "/")
        if stat.S_ISDIR(status.st_mode):
            inside = real.startswith(tuple(os.path.join(home, "") for home in self._homes))
            if tie is Tie.DECLARED:
                self.folders.append((name, path, Tie.NAMED))
            elif (inside or outside) and not self._is_general(real):
                self.folders.append((name, path, Tie.NEAR))
            return
        foreign = tie is not Tie.DECLARED and (_SYSTEM.match(path) or origin.is_library(real))
        if stat.S_ISREG(status.st_mode) and not foreign:
            # Source that changes during a run was edited by a person.
            source = tie is Tie.NAMED and path.endswith(".py")
            self._file(name, Found(path, Tie.DECLARED if source else tie, status), True)

    def follow(self, words: set[str], homes: Iterable[str], outside: bool) -> None:
        """Add what these words name, in these folders or in any that they name."""
        bases = dict.fromkeys(homes, "")
        paths = [word for word in words if "/" in word or "\\" in word]
        paths.sort(key=lambda word: (os.path.basename(word), word))
        for word in paths[: max(_MOST_PATHS - self._paths, 0)]:
            self._paths += 1
            fixed = word.partition("*")[0]
            path = os.path.expanduser(fixed if fixed == word else os.path.dirname(fixed))
            if os.path.isabs(path) and os.path.isdir(path):
                self.add("", path, Tie.NEAR, outside)
                bases.setdefault(path, "")
            elif os.path.isabs(path):
                self.add(os.path.basename(path), path, Tie.NAMED)
            # A placeholder for the folder may have stood before it.
            tail = word.rpartition("*/")[2].lstrip("/\\").partition("*")[0]
            for relative in tail, os.path.dirname(tail) if tail != word or "." not in tail else "":
                for base in list(bases) if relative else ():
                    self.add(relative, os.path.join(base, relative), Tie.NAMED, outside)
        ends = (_ENDING.search(word) for word in words if word[0] in "._-" or "*" in word)
        endings = tuple({end[0] for end in ends if end})
        stems = words | {word.partition(".")[0] for word in words}
        for base in bases:
            names = self._listing(base)
            if len(names) == _OF_ONE_FOLDER:  # It has more.
                names = sorted({*names, *islice(sorted(w for w in words if "." in w), _MOST_PATHS)})
            for name in names:
                stem, ending = os.path.splitext(name)
                if name in words or (ending == ".py" and stem in stems):
                    self.add(name, os.path.join(base, name), Tie.NAMED, outside)
                elif (stem in words or name in stems or name.endswith(endings)) and _may_be_input(
                    name
                ):
                    self.add(name, os.path.join(base, name), Tie.NEAR, outside)

    def walk(self) -> None:
        """Add the files of the `folders`, the nearest first."""
        seen: set[str] = set()
        while self.folders and self._entries < _MOST_ENTRIES:
            prefix, folder, tie = self.folders.popleft()
            if (real := os.path.realpath(folder)) in seen or real in self._ignored:
                continue
            seen.add(real)
            names = self._listing(folder)
            for name in () if "pyvenv.cfg" in names or "conda-meta" in names else names:
                if _NO_INPUT.fullmatch(name) or (tie is Tie.NEAR and not _may_be_input(name)):
                    continue
                self._entries += 1
                path, known = os.path.join(real, name), f"{prefix}/{name}".removeprefix("./")
                with suppress(OSError):
                    if stat.S_ISDIR((status := os.stat(path)).st_mode):
                        self.folders.append((known.lstrip("/"), path, tie))
                    elif stat.S_ISREG(status.st_mode) and path not in self._ignored:
                        self._file(known.lstrip("/"), Found(path, tie, status), False)

    def _file(self, name: str, file: Found, read: bool) -> None:
        identity = (file.status.st_dev, file.status.st_ino) if file.status.st_ino else file.path
        if identity not in self._names:
            while name in self.found:
                name += "'"
            self._names[identity] = name
        elif self.found[name := self._names[identity]].tie >= file.tie:
            return
        self.found[name] = file
        if read and file.tie is not Tie.NEAR:
            self.unread.append(name)

    def _listing(self, folder: str) -> list[str]:
        if folder not in self._listings:
            self._listings[folder] = []
            with suppress(OSError), os.scandir(folder) as entries:
                self._listings[folder] = sorted(one.name for one in islice(entries, _OF_ONE_FOLDER))
        return self._listings[folder]

    def _is_general(self, folder: str) -> bool:
        """Whether it holds much besides this model's files."""
        general = [*self._homes, os.path.expanduser("~"), *map(os.path.dirname, self._ignored)]
        with suppress(OSError):
            general.append(os.path.realpath(tempfile.gettempdir()))
        inside = os.path.join(folder, "")
        above = any(os.path.join(one, "").startswith(inside) for one in general)
        return above or bool(_SYSTEM.match(folder)) or origin.is_library(inside)


def _may_be_input(name: str) -> bool:
    return not (_NO_INPUT.fullmatch(name) or _SELDOM_INPUT.fullmatch(name))
