"""Tables as people save them: CSV in any dialect and encoding, with titles and notes, or .xlsx."""

from peanopt._formats.tables.body import MAX_CELLS, Table
from peanopt._formats.tables.headings import IGNORED, Headings
from peanopt._formats.tables.reader import MAX_BYTES, read_table

__all__ = ["IGNORED", "MAX_BYTES", "MAX_CELLS", "Headings", "Table", "read_table"]
