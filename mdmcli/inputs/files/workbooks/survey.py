"""What must be known of a workbook before the library reads it, and what the library omits.

Fastexcel makes a blank of every error cell, and knows nothing of merged cells. It also lays a sheet
out as a full rectangle, so that one far-off cell can ask for more memory than any machine has, and
that ends the process. Each file format has a module that looks for these things.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_CELLS = 100_000_000
"""In a sheet's rectangle. The library needs 32 bytes for each, filled or not."""
_MOST_CELLS_IF_SPARSE = 10_000_000
_SPARSE_SHARE = 0.02

ERROR_TEXTS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
"""By their codes in xls and xlsb."""
OTHER_ERROR = "#ERROR!"
ERROR_PATTERN = r"^#(N/A|GETTING_DATA|[A-Z][A-Z/0 ]+[!?])$"


class LostCell(NamedTuple):
    """A cell that the library will give as a blank. Places count from 0, here and below."""

    row: int
    column: int
    text: str


class Merge(NamedTuple):
    """Merged cells, of which the first holds the value."""

    first_row: int
    last_row: int
    column: int


@dataclass
class Extent:
    """The rectangle from A1 that holds all the values of a sheet."""

    n_rows: int = 0
    n_columns: int = 0
    n_filled: int = 0

    def include(self, row: int, column: int, n_cells: int = 1) -> None:
        """Counts cells, the last of which is at this place."""
        self.n_rows = max(self.n_rows, row + 1)
        self.n_columns = max(self.n_columns, column + 1)
        self.n_filled += n_cells

    @property
    def area(self) -> int:
        """The number of cells, filled or not."""
        return self.n_rows * self.n_columns

    @property
    def is_too_large(self) -> bool:
        """Whether the library must not be asked to load the sheet."""
        is_sparse = self.n_filled < _SPARSE_SHARE * self.area
        return self.area > (_MOST_CELLS_IF_SPARSE if is_sparse else MOST_CELLS)


@dataclass
class SheetSurvey:
    """What was found in one sheet."""

    extent: Extent = field(default_factory=Extent)
    lost_cells: list[LostCell] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    true_rows: Sequence[int] | None = None
    """If empty rows were taken out for the library, where each of the others stood."""
    true_columns: Sequence[int] | None = None


class Survey(NamedTuple):
    """A workbook that is ready for the library."""

    content: bytes
    sheets: list[SheetSurvey]
    """In the order of the workbook."""
    loads_all_sheets: bool = False
    """The library loads every sheet at once, whichever is wanted, and the format sets no limit."""
