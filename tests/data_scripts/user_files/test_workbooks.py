"""A sheet that would exhaust memory or crash the parser is refused in one line."""

import io
import zipfile

import openpyxl
import pytest
from openpyxl.styles import Font

from sni.data_scripts.datasets import DataError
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


@pytest.mark.parametrize("address", ["ALL100000", "XFD1048576", "XFD400"])
def test_a_stray_cell_is_refused(read, address):
    with pytest.raises(DataError, match="stray cell"):
        read(with_stray(address))


def test_a_stray_cell_is_found_whatever_size_the_sheet_declares(read):
    with zipfile.ZipFile(io.BytesIO(with_stray("ALL100000"))) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    understated = {name: data.replace(b"A1:ALL100000", b"A1") for name, data in files.items()}
    assert understated != files
    with pytest.raises(DataError, match="stray cell"):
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
    with pytest.raises(DataError, match="max_megabytes"):
        read(diagonal, max_megabytes=1)


def test_the_empty_rows_that_end_an_ods_do_no_harm(read):
    assert entries(read(ods(ods_rows(1_048_569, ods_blanks(1024))))) == EXPECTED


def test_a_stray_cell_in_an_ods_is_refused(read):
    far_below = ods_rows(99_992, ods_blanks(1024)) + ods_rows(1, ods_blanks(999) + ods_cell("x"))
    with pytest.raises(DataError, match="stray cell"):
        read(ods(far_below))


def test_a_duration_out_of_range_is_named(read):
    def add_duration(book):
        book["data"]["C2"] = -1e20
        book["data"]["C2"].number_format = "[h]:mm:ss"

    with pytest.raises(DataError, match="out of range"):
        read(edited_workbook(add_duration))


def test_a_workbook_with_a_password_is_named_as_one(read):
    with pytest.raises(DataError, match="password"):
        read(b"\xd0\xcf\x11\xe0".ljust(1024, b"\0") + "EncryptedPackage".encode("utf-16-le"))
