"""HTML in which text is escaped unless it is known to be markup."""

from collections.abc import Iterable, Sequence
from html import escape

from peanopt._formats.wording import printable

OPEN_ROWS = 20  # Of a long table.


class Html(str):
    """Markup made here. Any other string is text."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(printable(p)) for p in parts))


def tag(name: str, *content: str, **attributes: str) -> Html:
    """An element. `name` may end in classes, as in "p.note"; "_" in an attribute stands for "-"."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    pairs = (f' {key.replace("_", "-")}="{join([value])}"' for key, value in attributes.items())
    return Html(f"<{name}{''.join(pairs)}>{join(content)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Html:
    """A table that scrolls sideways where the screen is too narrow for it."""
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div.scroll", tag(f"table.{kind}", head if header else "", body), tabindex="0")


def long_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    more: str = "more",
    *,
    kind: str = "words",
    shown: int = OPEN_ROWS,
    spare: int = 5,
) -> Html:
    """The rows after the first `shown` are folded away, if they are more than `spare`."""
    if len(rows) <= shown + spare:
        return table(header, rows, kind)
    rest = folded(f"{len(rows) - shown:,} {more}", table(header, rows[shown:], kind))
    return join([table(header, rows[:shown], kind), rest])


def folded(summary: str, *content: str) -> Html:
    return tag("details", tag("summary", summary), *content)
