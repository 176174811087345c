"""Tables as people save them: CSV in any dialect, with titles and notes, .xlsx or data frames."""

from peanopt._formats.tables.reader import MAX_BYTES, read_frame, read_table
from peanopt._formats.tables.table import IGNORED, MAX_CELLS, Headings, Table

__all__ = ["IGNORED", "MAX_BYTES", "MAX_CELLS", "Headings", "Table", "read_frame", "read_table"]
