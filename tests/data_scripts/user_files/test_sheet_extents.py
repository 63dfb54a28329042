"""A cell far from the table is named before the sheet is loaded."""

import io
import struct
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files import sheet_extents
from sni.data_scripts.user_files.sheet_extents import CellAddress
from tests.data_scripts.user_files.forms import saved, workbook, zipped
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries

ROWS = [("user", "item", "rating"), *TRIPLES]


def edited_workbook(edit):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS)))
    edit(book)
    return saved(book.save)


def with_stray(address):
    return edited_workbook(lambda book: book["data"].__setitem__(address, "x"))


def ods(rows_below=""):
    """The triples as LibreOffice saves them, with the empty cells of each row as one run."""
    rows = "".join(
        f"<table:table-row>{''.join(map(ods_cell, row))}{ods_blanks(1021)}</table:table-row>"
        for row in ROWS
    )
    prefixes = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {prefixes}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{rows}{rows_below}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def ods_cell(value):
    return (
        f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    )


def ods_blanks(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>'


def ods_rows(count, cells):
    return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'


@pytest.mark.parametrize("address", ["ALL100000", "XFD1048576", "F1048576", "XFD400"])
def test_a_stray_cell_is_named(read, address):
    with pytest.raises(DataError, match=f"sheet 'data' .* cell {address} lies far from the rest"):
        read(with_stray(address))


def test_a_stray_cell_is_found_whatever_size_the_sheet_declares(read):
    with zipfile.ZipFile(io.BytesIO(with_stray("ALL100000"))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    understated = {name: data.replace(b"A1:ALL100000", b"A1") for name, data in files.items()}
    assert understated != files
    with pytest.raises(DataError, match="cell ALL100000"):
        read(zipped(understated))


def test_a_far_cell_that_is_only_formatted_does_no_harm(read):
    content = edited_workbook(lambda book: setattr(book["data"]["ALL100000"], "font", Font(b=True)))
    assert entries(read(content)) == EXPECTED


def test_a_stray_cell_on_a_sheet_that_is_not_chosen_does_no_harm(read):
    def add_sheet(book):
        other = book.create_sheet("other", index=0)
        other["A1"] = other["XFD1048576"] = "x"

    assert entries(read(edited_workbook(add_sheet), sheet="data")) == EXPECTED


def test_a_sparse_sheet_is_measured_by_the_memory_it_would_take(read):
    diagonal = workbook(data=[[None] * k + [1.5] for k in range(200)])
    with pytest.raises(DataError, match=r"spans 40,000 cells, A1:GR200, .*max_megabytes"):
        read(diagonal, max_megabytes=1)


def test_the_empty_rows_that_end_an_ods_do_no_harm(read):
    assert entries(read(ods(ods_rows(1_048_569, ods_blanks(1024))))) == EXPECTED


def test_a_stray_cell_in_an_ods_is_named(read):
    far_below = ods_rows(99_992, ods_blanks(1024)) + ods_rows(1, ods_blanks(999) + ods_cell("x"))
    with pytest.raises(DataError, match="cell ALL100000 lies far"):
        read(ods(far_below))


def test_an_xlsb_is_measured_by_its_cells_with_values():
    def record(kind, *numbers, text=()):
        body = struct.pack(f"<{len(numbers)}I", *numbers)
        body += b"".join(struct.pack("<I", len(s)) + s.encode("utf-16-le") for s in text)
        return kind + bytes([len(body)]) + body

    row, blank, number, sheet = b"\x00", b"\x01", b"\x02", b"\x9c\x01"
    cells = [(row, 1), (number, 2, 0, 0), (row, 99_999), (number, 999, 0, 0), (blank, 5000, 0)]
    files = {
        "xl/workbook.bin": record(sheet, 0, 1, text=["rId7", "data"]),
        "xl/_rels/workbook.bin.rels": '<a><b Id="rId7" Target="worksheets/sheet1.bin"/></a>',
        "xl/worksheets/sheet1.bin": b"".join(record(*cell) for cell in cells),
    }
    extent = sheet_extents.excel_extent(zipfile.ZipFile(io.BytesIO(zipped(files))), "data")
    assert (str(extent.first), str(extent.last)) == ("C2", "ALL100000")


def test_a_loaded_sheet_is_measured_by_its_cells_with_values():
    rows = [[0, 2, "", ""], [3, 4, "", ""], ["", "", "", ""], ["", "", "", "x"]]
    extent = sheet_extents.extent_of_rows(rows, first=CellAddress(row=2, column=2))
    assert (str(extent.first), str(extent.farthest_cell()), extent.n_cells) == ("B2", "E5", 16)


@pytest.mark.parametrize("column", [1, 26, 27, 52, 702, 703, 16_384])
def test_an_address_is_spelt_as_in_a_spreadsheet(column):
    assert str(CellAddress(7, column)) == f"{get_column_letter(column)}7"
