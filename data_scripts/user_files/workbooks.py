"""Turn one sheet of a workbook (.xlsx, .xls, .xlsb, .ods) into CSV, so that text's rules apply."""

import csv
import io
import struct
from contextlib import suppress
from xml.etree.ElementTree import ParseError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.contents import is_zip, opened_zip
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.sheet_extents import (
    CellAddress,
    SheetExtent,
    excel_extent,
    extent_of_rows,
    ods_extents,
)
from sni.data_scripts.user_files.table import shown

_BYTES_PER_CELL = 40  # blank or not: 32 in calamine, and 8 in a Python list
# A sheet is refused for a stray cell if it spans this many cells, and its empty rows and columns
# make it this many times larger than it would be without them.
_MANY_CELLS = 5_000_000
_MOST_STRETCH = 10
# An archive of another kind, or a damaged one, is left for calamine to read or to refuse.
_NOT_MEASURABLE = (KeyError, ParseError, struct.error)


def sheet_as_csv(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the sheet that holds the table, as UTF-8 text with commas.

    Line n of the text is row n of the sheet. Its first column is the first that is used.
    """
    try:
        sheet = _choose_sheet(_Workbook(raw, options), options)
    except PasswordError:
        raise DataError("is a workbook with a password; save a copy without one") from None
    except CalamineError as error:
        raise DataError(f"is a damaged workbook, or another kind of document ({error})") from None
    notes.append(Note(f"sheet {shown(sheet.name)} of a workbook"))
    if sheet.start is None:
        raise DataError(f"sheet {shown(sheet.name)} is empty")
    rows_above, _ = sheet.start
    text = io.StringIO()
    text.write("\n" * rows_above)
    csv.writer(text, lineterminator="\n").writerows(
        [" ".join(cell_text(cell).splitlines()) for cell in row] for row in sheet.to_python()
    )
    return text.getvalue().encode()


class _Workbook:
    """A workbook that measures each sheet before calamine loads it."""

    def __init__(self, raw: bytes, options: ReadOptions) -> None:
        self._raw, self._options = raw, options
        self._measured: set[str] = set()
        if is_zip(raw):
            # Calamine loads every sheet of an .ods as it opens the file.
            with opened_zip(raw, options) as archive, suppress(*_NOT_MEASURABLE):
                for name, extent in ods_extents(archive):
                    self._check(name, extent)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    @property
    def names(self) -> list[str]:
        return self._book.sheet_names

    @property
    def visible_names(self) -> list[str]:
        """The names of the sheets that are neither hidden nor charts."""
        return [
            about.name
            for about in self._book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]

    def load(self, name: str) -> CalamineSheet:
        """Return a sheet, unless it is too large."""
        if is_zip(self._raw) and name not in self._measured:
            with opened_zip(self._raw, self._options) as archive, suppress(*_NOT_MEASURABLE):
                self._check(name, excel_extent(archive, name))
        sheet = self._book.get_sheet_by_name(name)
        n_cells = sheet.height * sheet.width
        # An .xls is measured only now, which is safe since its format allows just 17 million cells.
        if name not in self._measured and sheet.start is not None and n_cells > _MANY_CELLS:
            rows_above, columns_before = sheet.start
            first = CellAddress(rows_above + 1, columns_before + 1)
            self._check(name, extent_of_rows(sheet.to_python(), first))
        self._options.check_size(_BYTES_PER_CELL * n_cells)
        return sheet

    def _check(self, name: str, extent: SheetExtent) -> None:
        _check_extent(name, extent, self._options)
        self._measured.add(name)


def _check_extent(name: str, extent: SheetExtent, options: ReadOptions) -> None:
    """Refuse a sheet that a stray cell makes vast, or that would not fit the limit on memory."""
    if extent.n_cells == 0:
        return
    span = f"sheet {shown(name)} spans {extent.n_cells:,} cells, {extent.first}:{extent.last}"
    if extent.n_cells > max(_MANY_CELLS, _MOST_STRETCH * extent.n_cells_without_empty_lines):
        raise DataError(
            f"{span}, because cell {extent.farthest_cell()} lies far from the rest; "
            "delete that cell, or copy the table to a new workbook"
        )
    try:
        options.check_size(_BYTES_PER_CELL * extent.n_cells)
    except DataError as error:
        raise DataError(f"{span}, so in memory it {error}") from None


def _choose_sheet(book: _Workbook, options: ReadOptions) -> CalamineSheet:
    """Load the sheet that the settings name, or else the only visible one that holds a table."""
    if options.sheet is not None:
        return book.load(options.chosen_sheet(book.names))
    used = [sheet for sheet in map(book.load, book.visible_names) if sheet.start is not None]
    tables = [sheet for sheet in used if sheet.width > 1] or used  # remarks fill one column
    if not tables:
        raise DataError("is empty: no visible sheet has a cell with a value")
    if len(tables) > 1:
        choices = " or ".join(options.setting("sheet", sheet.name) for sheet in tables)
        raise DataError(f"has tables on {len(tables)} sheets; choose with {choices}")
    return tables[0]
