"""Measure which rows and columns a sheet uses, without loading the sheet.

Calamine keeps a sheet as the whole rectangle from its first cell to its last. One forgotten cell
far from the table therefore costs gigabytes, or aborts the process. The functions here stream
through a workbook's archive and keep only one cell of each used row and column.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from posixpath import normpath
from statistics import median
from typing import IO, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

_BLOCK_BYTES = 1 << 22
# The start tag of an .xlsx cell, such as <c r="B7" t="n">, unless the cell is empty.
_XLSX_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["']([A-Z]{1,7})([0-9]{1,10})["'][^<>]*(?<!/)>(?!\s*</)"""
)
# The types of the records in an .xlsb that matter here, from Microsoft's [MS-XLSB].
_XLSB_ROW, _XLSB_SHEET = 0, 156
_XLSB_FILLED_CELLS = range(2, 12)
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_ODS_CELLS = (f"{_ODS_TABLE}table-cell", f"{_ODS_TABLE}covered-table-cell")
_MOST_REPEATS_LISTED = 20_000


class CellAddress(NamedTuple):
    """A cell's row and column, both counted from 1."""

    row: int
    column: int

    def __str__(self) -> str:
        """Return the address as a spreadsheet shows it, such as "AB7"."""
        letters, rest = "", self.column
        while rest > 0:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"


@dataclass
class SheetExtent:
    """The rows and columns in which a sheet has values."""

    rows: dict[int, int] = field(default_factory=dict)  # each with the column of one of its cells
    columns: dict[int, int] = field(default_factory=dict)  # each with the row of one of its cells

    def add(self, row: int, column: int) -> None:
        self.rows[row], self.columns[column] = column, row

    @property
    def first(self) -> CellAddress:
        return CellAddress(min(self.rows), min(self.columns))

    @property
    def last(self) -> CellAddress:
        return CellAddress(max(self.rows), max(self.columns))

    @property
    def n_cells(self) -> int:
        """The size of the rectangle around the values."""
        if not self.rows:
            return 0
        first, last = self.first, self.last
        return (last.row - first.row + 1) * (last.column - first.column + 1)

    @property
    def n_cells_without_empty_lines(self) -> int:
        """The size that the rectangle would have without its empty rows and columns."""
        return len(self.rows) * len(self.columns)

    def farthest_cell(self) -> CellAddress:
        """Return the cell that lies farthest from the middle of the others."""
        middle_row, middle_column = median(self.rows), median(self.columns)

        def distance(cell: CellAddress) -> float:
            down = abs(cell.row - middle_row) / len(self.rows)
            across = abs(cell.column - middle_column) / len(self.columns)
            return down + across

        cells = [CellAddress(row, column) for row, column in self.rows.items()]
        cells += [CellAddress(row, column) for column, row in self.columns.items()]
        return max(cells, key=distance)


def extent_of_rows(rows: Iterable[Sequence[object]], first: CellAddress) -> SheetExtent:
    """Measure a sheet that is already loaded, and whose rectangle starts at `first`."""
    extent = SheetExtent()
    for row, cells in enumerate(rows, first.row):
        if cells.count("") < len(cells):
            for column, cell in enumerate(cells, first.column):
                if cell != "":
                    extent.add(row, column)
    return extent


def excel_extent(archive: ZipFile, sheet_name: str) -> SheetExtent:
    """Measure one sheet of an .xlsx or an .xlsb."""
    # Calamine finds the members of an archive in any letter case, and with either kind of slash.
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    is_binary = "xl/workbook.bin" in members
    index = "workbook.bin" if is_binary else "workbook.xml"
    with archive.open(members[f"xl/{index}"]) as stream:
        links = _xlsb_sheet_links(stream) if is_binary else _xlsx_sheet_links(stream)
    relations = ElementTree.fromstring(archive.read(members[f"xl/_rels/{index}.rels"]))
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    target = targets[links[sheet_name]].lower().lstrip("/").removeprefix("xl/")
    with archive.open(members[normpath(f"xl/{target}")]) as stream:
        return _xlsb_extent(stream) if is_binary else _xlsx_extent(stream)


def _xlsx_sheet_links(stream: IO[bytes]) -> dict[str, str]:
    """Return for each sheet's name the id under which the archive lists the sheet's file."""
    return {
        sheet.get("name", ""): link
        for sheet in ElementTree.parse(stream).iterfind("{*}sheets/{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _xlsx_extent(stream: IO[bytes]) -> SheetExtent:
    """Measure a sheet by its cells' addresses, since the size that it declares is often wrong."""
    # An XML parser would take longer than calamine needs to load the sheet.
    rows: dict[bytes, bytes] = {}
    columns: dict[bytes, bytes] = {}
    pending = b""
    while block := stream.read(_BLOCK_BYTES):
        whole_rows, _, pending = (pending + block).rpartition(b"row>")
        for letters, digits in _XLSX_CELL.findall(whole_rows):
            rows[digits], columns[letters] = letters, digits
    numbers = {letters: _column_number(letters) for letters in columns}
    return SheetExtent(
        rows={int(digits): numbers[letters] for digits, letters in rows.items()},
        columns={numbers[letters]: int(digits) for letters, digits in columns.items()},
    )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _xlsb_sheet_links(stream: IO[bytes]) -> dict[str, str]:
    """Return for each sheet's name the id under which the archive lists the sheet's file."""
    links = {}
    for kind, body in _xlsb_records(stream):
        if kind == _XLSB_SHEET:
            link, end = _xlsb_string(body, start=8)  # after the sheet's visibility and number
            name, _ = _xlsb_string(body, start=end)
            links[name] = link
    return links


def _xlsb_string(body: bytes, start: int) -> tuple[str, int]:
    """Return the string that begins with its length at `start`, and the offset of its end."""
    (length,) = struct.unpack_from("<I", body, start)
    end = start + 4 + 2 * length
    return body[start + 4 : end].decode("utf-16-le", "replace"), end


def _xlsb_extent(stream: IO[bytes]) -> SheetExtent:
    """Measure a sheet in which each row and each cell begins with its index, counted from 0."""
    extent, row = SheetExtent(), 1
    for kind, body in _xlsb_records(stream):
        if kind == _XLSB_ROW:
            row = int.from_bytes(body[:4], "little") + 1
        elif kind in _XLSB_FILLED_CELLS:
            extent.add(row, column=int.from_bytes(body[:4], "little") + 1)
    return extent


def _xlsb_records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the body of each record, which is stored as type, length and body."""
    data, offset = stream.read(), 0
    while offset < len(data):
        kind, offset = _xlsb_number(data, offset)
        length, offset = _xlsb_number(data, offset)
        yield kind, data[offset : offset + length]
        offset += length


def _xlsb_number(data: bytes, start: int) -> tuple[int, int]:
    """Return a number and the offset of its end. A byte holds 7 bits, and whether more follow."""
    number = 0
    for count, byte in enumerate(data[start : start + 4]):
        number |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return number, start + count + 1
    raise ValueError("a record is cut short")


def ods_extents(archive: ZipFile) -> Iterator[tuple[str, SheetExtent]]:
    """Yield the name and the extent of each sheet of an .ods."""
    extent, row = SheetExtent(), 1
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_ODS_TABLE}table-row":
                repeats = int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
                if columns := _ods_filled_columns(element):
                    extent.rows |= dict.fromkeys(_repeated(row, repeats), columns[-1])
                    extent.columns |= dict.fromkeys(columns, row)
                row += repeats
                element.clear()
            elif element.tag == f"{_ODS_TABLE}table":
                yield element.get(f"{_ODS_TABLE}name", ""), extent
                extent, row = SheetExtent(), 1


def _ods_filled_columns(row: ElementTree.Element) -> list[int]:
    filled: list[int] = []
    column = 1
    for cell in row:
        if cell.tag in _ODS_CELLS:
            repeats = int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
            if _ODS_VALUE_TYPE in cell.attrib:
                filled += _repeated(column, repeats)
            column += repeats
    return filled


def _repeated(first: int, repeats: int) -> list[int]:
    """Return the numbers of a run of equal rows or columns, or of a vast run's start and end."""
    return [*range(first, first + min(repeats - 1, _MOST_REPEATS_LISTED)), first + repeats - 1]
