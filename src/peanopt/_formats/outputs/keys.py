"""An output by its key, in JSON or in the dict that a function returns."""

import json
import math
import re
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from peanopt._core.conversion import on_host
from peanopt._core.errors import suggest
from peanopt._formats.numbers import NotFound, NumberFormat

# Not so a log's [INFO] or [12:00:01].
_OPENING = re.compile(r'^[ \t]*+(?=\{|\[\s*+(?:[\[{"\]]|[-+.\deE]++\s*+[,\]]))', re.MULTILINE)
_MOST_TRIES = 1000  # Of lines that begin like JSON.


def value_in_json(text: str, key: str, numbers: NumberFormat) -> tuple[Any, int]:
    """The value and about its line, in the last JSON document of a text that has the key."""
    documents, end, failure = [], 0, NotFound("there is no JSON")
    decoder, tries, stem = json.JSONDecoder(), 0, '"' + re.split(r"[.\[]", key)[0]
    for opening in _OPENING.finditer(text):
        if opening.end() >= end and tries < _MOST_TRIES:
            try:
                content, end = decoder.raw_decode(text, opening.end())
                documents.append((content, opening.end(), end))
            except (ValueError, RecursionError) as error:
                # A part of a broken document must not pass for a whole one.
                tries, end = tries + 1, getattr(error, "pos", len(text))
                if stem in text[opening.end() : end]:
                    documents = []  # Nor may an earlier iteration's pass for one that was cut off.
                failure = NotFound(f"the JSON is broken: {getattr(error, 'msg', 'too deep')}")
    for i, (content, start, end) in enumerate(reversed(documents)):
        try:
            found = look_up(content, key)
        except NotFound as error:
            failure = failure if i else error
            continue
        for name in [key, *re.split(r"[.\[\]]+", key)]:
            start = max(text.find(json.dumps(name, ensure_ascii=False), start, end), start)
        return as_output(found, numbers), 1 + text.count("\n", 0, start)
    raise failure


def look_up(content: Any, key: str) -> Any:
    """The item at a key, or at a path such as modes[0].hz. A name goes to each item of a list."""
    if isinstance(content, Mapping):
        if key in content:
            return content[key]
        for split in reversed(list(re.finditer(r"\.|(?=\[)", key))):
            if key[: split.start()] in content:
                return look_up(content[key[: split.start()]], key[split.end() :])
        name = re.split(r"[.\[]", key)[0]
        raise NotFound(f"there is no key {name!r}. {suggest(name, list(map(str, content)))}")
    if isinstance(content, list | tuple | np.ndarray) and key:
        if not (place := re.match(r"\[?(-?\d{1,9})(?:\]\.?|\.|$)", key)):
            return [look_up(item, key) for item in content]
        with suppress(IndexError):
            item = content[int(place[1])]
            return look_up(item, key[place.end() :]) if key[place.end() :] else item
    raise NotFound(f"there is no {key!r} in {reprlib.repr(content)}")


def as_output(given: Any, numbers: NumberFormat) -> Any:
    """A finite number, or a flat list of them."""
    given = on_host(given)
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str):
        return numbers.word(given)
    if isinstance(given, list | tuple):
        flat: list[float] = []
        for item in given:
            flat += found if isinstance(found := as_output(item, numbers), list) else [found]
        if not flat:
            raise NotFound("the list is empty")
        return flat
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(value := float(given)):
            return value
    raise NotFound(f"{reprlib.repr(given)} is not a number")
