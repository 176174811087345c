"""Commands that hand a shell its code, such as `sh -c`. A value in that code must be mere text."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from peanopt._evaluation.programs.placeholders import Text, spell
from peanopt._evaluation.programs.windows import Refused


class Dialect(NamedTuple):
    """What a shell acts on in a value: outside quotes, and within each kind that it has."""

    acts_on: Mapping[str, str]
    fix: str


_POSIX = Dialect(
    {
        "": r"""[\s\x00-\x1f;&|<>$`'"\\()*?\[\]{}!]|^[#~]""",
        "'": r"[\n\r'$`!]|\\(\\|$)",  # Arithmetic expands even these, and csh and fish more.
        '"': r'[\n\r"$`!]|\\(\\|$)',
    },
    """Pass it as an argument of its own, as in ["sh", "-c", './sim "$1"', "sh", "{%s}"]""",
)
_CMD = Dialect(
    {"": r'[\x00-\x1f&|<>^%!"]|\((?!x86\))|(?<!\(x86)\)'},
    "Name the program or the batch file itself, and then {%s}",
)
_POWERSHELL = Dialect(
    {
        "": r"""[\x00-\x1f;&|<>$`'"(){}@#,‘-„]""",
        "'": r"""['"‘-„]""",
        '"': r'["$`‘-„]',
    },
    'Put the code in a script, and give "-File", "script.ps1", "{%s}"',
)
_SHELLS = r"(?:a|ba|c|da|fi|k|mk|rba|tc|ya|z)?sh[\d.]*"
# With these, the code may be read a second time, and its quotes protect nothing.
_READ_AGAIN = re.compile(
    rf"(?<![\w.-])(?:{_SHELLS}\b(?! +[\w./-]+\.\w*sh\b)"
    r"|(?:eval|trap|ssh|su|cmd|pwsh|powershell|iex|invoke-expression|--wrap)\b)",
    re.IGNORECASE,
)
_TOKEN = re.compile(r"\\.|\$[('\"]|<<|(?<![^\s;&|(])#|\bcase\b|.", re.DOTALL)


def check_samples(arguments: Sequence[Text], samples: Mapping[str, Collection[Any]]) -> None:
    """Refuse now what some later trial would. `samples` has all the choices of each name."""
    first = {name: next(iter(values)) for name, values in samples.items()}
    for name in {name for text in arguments for name in text.names}:
        for value in samples[name]:
            check_values(arguments, first | {name: value})


def check_values(arguments: Sequence[Text], values: Mapping[str, Any]) -> None:
    """Raises `Refused` if a shell would take one of these values for code."""
    words = [text.fill(values) for text in arguments]
    for dialect, places in _code(words):
        fixed = [part for i in places for part in arguments[i].parts if isinstance(part, str)]
        before, twice = "", bool(_READ_AGAIN.search(" ".join(fixed)))
        if twice:  # Its further arguments may become code too.
            places = range(places.start, len(words))
        for part in (part for i in places for part in (*arguments[i].parts, " ")):
            text = part if isinstance(part, str) else spell(values[part[0]], part[1])
            if not isinstance(part, str) and isinstance(values[part[0]], str):
                rule = dialect.acts_on.get(
                    "" if twice else _open_quote(before), dialect.acts_on[""]
                )
                if found := re.search(rule, values[part[0]]):
                    raise Refused(
                        f"{{{part[0]}}} may be {values[part[0]]!r}, and the shell would act on its "
                        f"{found[0]!r}. {dialect.fix % part[0]}"
                    )
            before += text


def _code(words: list[str]) -> Iterator[tuple[Dialect, range]]:
    """The places of the words that are a shell's code. Any word may start one, as behind `env`."""
    for place, word in enumerate(words):
        name = re.split(r"[/\\]", word)[-1].lower().removesuffix(".exe")
        later = list(enumerate(words))[place + 1 :]
        if re.fullmatch(rf"{_SHELLS}|su|runuser|flock", name):
            option = r"-[a-zA-Z]*c[a-zA-Z]*|--command(=.*)?"
            for i in (i for i, one in later if re.fullmatch(option, one, re.DOTALL)):
                operands = (k for k in range(i + 1, len(words)) if not _is_option(words, k))
                first = i if "=" in words[i] else next(operands, i)
                yield _POSIX, range(first, first + 1)
        elif name == "cmd":
            for i in (i for i, one in later if re.match(r"(?i)(/\w)*//?[ckr]", one)):
                yield _CMD, range(i, len(words))
        elif name in ("powershell", "pwsh"):
            file = r"(?i)[-/]f(i|il|ile)?" + (r"|\S+\.ps1" if name == "pwsh" else "")
            kinds = (one for _, one in later if re.fullmatch(rf"{file}|[-/]c(om\w*|o|wa)?", one))
            if not re.fullmatch(file, next(kinds, "")):
                yield _POWERSHELL, range(place + 1, len(words))
        elif name in ("ssh", "rsh") or (name == "wsl" and not {"-e", "--exec"} & set(words)):
            yield _POSIX, range(place + 1, len(words))  # They join their arguments into code.
        elif re.match(r"--wrap(=|$)", word):
            first = place if "=" in word else min(place + 1, len(words) - 1)
            yield _POSIX, range(first, first + 1)
        elif words[max(place - 2, 0) : place] == [
            "env",
            "-S",
        ]:  # It splits this word as a shell does.
            yield _POSIX, range(place, place + 1)


def _is_option(words: list[str], place: int) -> bool:
    """Or the value of one, as in -o pipefail."""
    own = re.fullmatch(r"[-+][\w-]*", words[place])
    return bool(own or re.fullmatch(r"[-+]\w*[oO]", words[place - 1]))


def _open_quote(code: str) -> str:
    """The quote within which this code ends; "" if there is none, or if that is not sure."""
    opened = [""]  # Each $( begins anew.
    for token in _TOKEN.findall(code):
        if opened[-1] == "'":
            if token.endswith("'"):
                if token == "\\'":  # Shells differ on whether that ends it.
                    return ""
                opened.pop()
        elif token == "$(":
            opened.append("")
        elif token == "`":
            return ""
        elif opened[-1] == '"':
            if token in ('"', '$"'):
                opened.pop()
        elif token in ("'", '"'):
            opened.append(token)
        elif token in ("$'", '$"', "<<", "#", "case"):
            return ""
        elif token == "(":
            opened.append("")
        elif token == ")" and len(opened) > 1:
            opened.pop()
    return "" if code.endswith(("$", "\\")) else opened[-1]
