"""What a model says of one table of data: where it is, and how it is laid out."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from peanopt._formats.toml import Section
from peanopt.kinetics._columns import Columns, LongColumns
from peanopt.kinetics._measurements import Layout
from peanopt.kinetics._reactions import keys_by_name
from peanopt.kinetics._source import File, Frame, Source

# An experiment takes those that it lacks from the top of the file.
OF_EXPERIMENT = (
    *("data", "initial", "temperature", "sigma", "time", "ignore", "decimal"),
    *("long", "group", "where"),
)


class Data:
    """One of `[[experiments]]`, or else the top of the file.

    Attributes:
        sigma: The errors that the model gives as numbers, by species or signal.
    """

    def __init__(
        self, table: Section, top: Section, names: tuple[str, ...], residuals: str
    ) -> None:
        """`names` are those of the species and the signals."""
        self.table, self._top = table, top
        self.sigma, by_column = self._sigma(names)
        group = self.home("group").text("group", None)
        self.layout = layout = Layout(self._long(), group, self._where(), by_column, residuals)
        self.initial = self.home("initial").table("initial", {})
        texts = [*self.initial.data.values(), self.home("temperature").get("temperature", None)]
        mentions = (*layout.mentions, *(text for text in texts if isinstance(text, str)))
        time, ignore = self.home("time").text("time", None), self._ignore()
        self.names = Columns(names, time, ignore)
        kind = LongColumns if layout.long else Columns
        self.label, self.source = self._read(
            kind(() if layout.long else names, time, ignore, mentions)
        )

    def home(self, key: str) -> Section:
        """The table that has this setting."""
        return self.table if key in self.table or key not in self._top else self._top

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Give a place in the model to an error in data that have no file."""
        with self.table.checking("data"):
            yield

    def shown(self) -> set[str]:
        """The species and signals that the table or `initial` name."""
        source, long = self.source, self.layout.long
        found = set(source.meanings)
        if long:
            with self.checking():
                cells = set(source.texts(source.column(long["name"], "the names")))
            found = {name for cell in cells for name in self.names.meanings(cell)}
        return found.union(*(self.names.named(str(key)) for key in self.initial))

    def _sigma(self, names: tuple[str, ...]) -> tuple[dict[str, float], dict[str, str]]:
        home, places = self.home("sigma"), dict.fromkeys(names, "sigma")
        if isinstance(home.get("sigma", None), dict):
            home = home.table("sigma")
            places = keys_by_name(home, names)
        numbers, columns = {}, {}
        for name, key in places.items():
            if not isinstance(given := home.get(key, None), str):
                numbers[name] = home.number(key, 1.0, above=0)
            elif given.casefold() != "fit":
                columns[name] = given
            elif home is not self._top:
                raise home.error(
                    'sigma is fitted for all or none: write sigma = "fit" at the top', key
                )
        return numbers, columns

    def _long(self) -> dict[str, str]:
        if "long" not in (home := self.home("long")):
            return {}
        (table := home.table("long")).only("name", "value", "sigma")
        return {key: table.text(key) for key in ("name", "value", *["sigma"] * ("sigma" in table))}

    def _where(self) -> dict[str, list[Any]]:
        table, found = self.home("where").table("where", {}), {}
        for key in table:
            given = table.get(key)
            found[str(key)] = wanted = (
                list(given) if isinstance(given, list | tuple | range) else [given]
            )
            for one in wanted or [None]:
                if isinstance(one, bool) or not (isinstance(one, str) or hasattr(one, "__float__")):
                    raise table.error("give a number or a text in quotes, or a list of them", key)
        return found

    def _ignore(self) -> tuple[str, ...]:
        if isinstance((home := self.home("ignore")).get("ignore", None), str):
            return (home.text("ignore"),)
        listed = home.array("ignore", [])
        return tuple(listed.text(place) for place in listed)

    def _read(self, columns: Columns) -> tuple[str, Source]:
        table, given = self.table, self.table.get("data")
        if (decimal := self.home("decimal").text("decimal", None)) not in (None, ".", ","):
            raise self.home("decimal").error(f'must be "." or ","; got {decimal!r}', "decimal")
        if hasattr(given, "keys") and not isinstance(given, os.PathLike):
            number = table.keys[-1] if table.keys else None
            label = f"experiment {number + 1}" if isinstance(number, int) else ""
            with self.checking():
                return label, Frame(given, columns)
        path = table.path("data")
        if not os.path.exists(path) and "\\" in str(given):  # Written on Windows.
            path = table.folder / str(given).replace("\\", "/")
        if not os.path.isfile(path):
            raise table.error(f"there is no file {path}", "data")
        return path.name, File(path, columns, decimal)
