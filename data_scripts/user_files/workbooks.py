"""One sheet of a workbook (.xlsx, .xls, .xlsb, .ods) as CSV, so that the rules for text apply."""

import csv
import io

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
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import shown


def sheet_as_csv(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Line n of the text is row n of the sheet. Its first column is the first that is used."""
    try:
        sheet = _choose_sheet(CalamineWorkbook.from_filelike(io.BytesIO(raw)), options)
    except PasswordError:
        raise DataError("is a workbook with a password; save a copy without one") from None
    except CalamineError as error:
        raise DataError(f"is a damaged workbook, or another kind of document ({error})") from None
    notes.append(Note(f"sheet {shown(sheet.name)} of a workbook"))
    if sheet.start is None:
        raise DataError(f"sheet {shown(sheet.name)} is empty")
    options.check_size(8 * sheet.height * sheet.width)
    text = io.StringIO()
    text.write("\n" * sheet.start[0])
    csv.writer(text, lineterminator="\n").writerows(
        [" ".join(cell_text(cell).splitlines()) for cell in row] for row in sheet.to_python()
    )
    return text.getvalue().encode()


def _choose_sheet(book: CalamineWorkbook, options: ReadOptions) -> CalamineSheet:
    names, wanted = book.sheet_names, options.sheet
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == str(wanted).strip().casefold():
                return book.get_sheet_by_name(name)
        if type(wanted) is int and 1 <= wanted <= len(names):
            return book.get_sheet_by_index(wanted - 1)
        raise DataError(
            f"{options.setting('sheet', wanted)} must be one of {', '.join(map(shown, names))}, "
            "or a position from 1"
        )
    visible = (
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    )
    used = [sheet for sheet in visible if sheet.start is not None]
    tables = [sheet for sheet in used if sheet.width > 1] or used  # notes fill one column
    if not tables:
        raise DataError("is empty: no visible sheet has a cell with a value")
    if len(tables) > 1:
        choices = " or ".join(options.setting("sheet", sheet.name) for sheet in tables)
        raise DataError(f"has tables on {len(tables)} sheets; choose with {choices}")
    return tables[0]
