"""Masking the environment's secrets in text that is stored or shown, such as a program's errors."""

import json
import operator
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from numbers import Number
from typing import Any
from urllib.parse import quote, quote_plus, unquote

import numpy as np

# Names of variables, with _ between their words.
_SECRET = re.compile(
    r"PASSW(OR)?D|PASSPHRASE|SECRET|TOKEN(_|\d|$)|CREDENTIAL|(API|ACCESS|PRIVATE|LICEN[CS]E)_?KEY"
    r"|_(PASS|PWD|PW)\d*$"
)
_PERHAPS = re.compile(
    r"(^|_)(KEYS?|PASS|PAT|PIN|AUTH|AUTHORIZATION|BEARER|JWT|COOKIE|CREDS|DSN|WEBHOOK|SAS"
    r"|SIGNATURE|SERIAL|LICEN[CS]E)(_|\d|$)"
)
_ABOUT = re.compile(r"_(FILE|PATH|DIR|SOCK|NAME|USER|TYPE|MODE|METHOD|SERVER|HOST|PORT|LIMIT)$")
# In a variable of any name: the password of a URL or a connection string, or a well-known token.
_WITHIN = re.compile(
    r"://[^/@:\s]*:([^/\s]+)@|(?i:password|pwd|secret|token|(?:api|account)_?key|sig)=([^&;\s]+)"
    r"|^((?:gh[pousr]_|github_pat_|glpat-|xox[abp]-|sk-|hf_|pypi-|AKIA|eyJ)[\w.-]{16,})$"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|[-+\d.]+(e[-+]?\d+)?")  # As in ordinary text.
_CUT = re.compile(r"\s?\[?(?:\.\.\.|…)\]?\s?|\A|\Z")
_DEEPEST = 32


def secrets() -> dict[str, str]:
    """Each form in which a secret may be printed, with its variable's name. The longest first."""
    return _secrets(tuple(os.environ.items()))


@lru_cache(1)
def _secrets(environment: tuple[tuple[str, str], ...]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, value in environment:
        for secret in _secrets_in(name, value.strip()):
            forms = secret, repr(secret)[1:-1], json.dumps(secret)[1:-1], unquote(secret)
            traced = secret.replace("'", "'\\''"), secret.replace("'", "'\"'\"'")  # By a shell.
            with suppress(UnicodeError):
                found |= dict.fromkeys((quote(secret, safe=""), quote_plus(secret)), name)
            found |= dict.fromkeys((*forms, *traced), name)
    return dict(sorted(found.items(), key=lambda pair: -len(pair[0])))


def _secrets_in(name: str, value: str) -> Iterator[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|\W", "_", name).upper()
    parts = [part for groups in _WITHIN.findall(value) for part in groups if part]
    is_path = os.path.isabs(value) and os.path.exists(value)
    ordinary = re.fullmatch(r"[A-Za-z][a-z_ ]{,14}|[A-Z_]{,15}", value)  # As in SORT_KEY=pressure.
    named = _SECRET.search(name) or (_PERHAPS.search(name) and len(value) >= 8 and not ordinary)
    if named and not (is_path or _ABOUT.search(name)):
        # A key's lines, or the token behind "Bearer", may be printed apart.
        parts += [value, *(word for word in value.split() if len(word) >= 16)]
    return (part for part in parts if len(part) >= (6 if _WORD.fullmatch(part) else 4))


def masked(text: str) -> str:
    """With <masked NAME> for each secret, and for what a cut has left of one."""
    return _masked(text, secrets())


def _masked(text: str, known: dict[str, str]) -> str:
    spans = []
    for secret, name in known.items():
        if secret in text:
            # A short or an ordinary one may by chance be part of a longer word or number.
            whole = len(secret) < 6 or (len(secret) < 12 and _WORD.fullmatch(secret))
            pattern = rf"(?<![^\W_])(?<!\d\.){re.escape(secret)}(?![^\W_]|\.\d)" if whole else ""
            spans += [(*at.span(), name) for at in re.finditer(pattern or re.escape(secret), text)]
        if not _WORD.fullmatch(secret) and (secret[:4] in text or secret[-4:] in text):
            spans += [(*span, name) for span in _remnants(text, secret)]
    parts, done = list[str](), 0
    for start, end, name in sorted(spans):
        if start >= done:
            parts += text[done:start], f"<masked {name}>"
        done = max(done, end)
    return "".join(parts) + text[done:]


def _remnants(text: str, secret: str) -> Iterator[tuple[int, int]]:
    """Its beginning before an ellipsis or the text's end, and its end behind one or the start."""
    for cut in _CUT.finditer(text):
        start, end = cut.span()
        before, behind = text[max(start - len(secret), 0) : start], text[end : end + len(secret)]
        for piece, whole, side in (before, secret, -1), (behind[::-1], secret[::-1], 1):
            place = piece.find(whole[:4])
            while place >= 0 and not whole.startswith(piece[place:]):
                place = piece.find(whole[:4], place + 1)
            size, is_word = len(piece) - place, _WORD.fullmatch(piece[place:][::-side])
            if place >= 0 and size >= (12 if is_word else 4 if cut[0] else 8):
                yield (start - size, start) if side < 0 else (end, end + size)


def masked_info(info: Any) -> Any:
    """Side results. An object whose text would show a secret gives way to that text, masked.

    Whatever has no secret in it stays the very object that it was.
    """
    known, done = list[dict[str, str]](), dict[int, Any]()

    def convert(item: Any, depth: int, key: bool = False) -> Any:
        numeric = isinstance(item, np.ndarray) and item.dtype.kind in "biufc"
        if item is None or numeric or isinstance(item, Number) or depth > _DEEPEST:
            return item
        if isinstance(item, str) and key and len(item) < 16 and item.isidentifier():
            return item  # So numbers under plain names cost no look at the environment.
        if id(item) not in done:
            done[id(item)] = item  # A link back to it ends here.
            if isinstance(item, dict | list | tuple):
                pairs = isinstance(item, dict)
                old = list(chain.from_iterable(item.items()) if isinstance(item, dict) else item)
                new = [convert(one, depth + 1, pairs and i % 2 == 0) for i, one in enumerate(old)]
                if any(map(operator.is_not, old, new)):
                    done[id(item)] = dict(zip(new[::2], new[1::2], strict=True)) if pairs else new
            else:
                known[:] = known or [secrets()]
                with suppress(Exception):  # It may have no text.
                    if known[0] and (hidden := _masked(text := str(item), known[0])) != text:
                        done[id(item)] = hidden
        return done[id(item)]

    return convert(info, 0)
