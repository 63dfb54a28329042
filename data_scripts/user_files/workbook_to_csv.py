"""A script that reads a workbook from standard input, and prints one of its sheets as CSV.

Calamine holds a sheet as the whole rectangle around its cells, and aborts if memory runs out. One
forgotten cell can cause that, so it works in this process of its own, under a limit. The first line
of the output is JSON, with an error or the names of the sheets that could be meant.
"""

import csv
import io
import json
import sys
from contextlib import suppress
from typing import Any

import python_calamine as calamine

_BYTES_PER_CELL = 40  # blank or not
_OUT_OF_MEMORY = 3  # the exit code
_MANY_CELLS = 5_000_000
_OWN_MEGABYTES = 200  # of Python and the library


def main() -> None:
    wanted, megabytes = json.loads(sys.argv[1])
    with suppress(ImportError, ValueError, OverflowError):  # Not every system has such a limit.
        import resource

        limit = int((megabytes + _OWN_MEGABYTES) * 1e6)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    answer: dict[str, Any]
    try:
        names, text = _convert(sys.stdin.buffer.read(), wanted, megabytes)
        answer = {"sheets": names}
    except calamine.PasswordError:
        answer, text = {"error": "is a workbook with a password; save a copy without one"}, ""
    except calamine.CalamineError as error:
        if "limit exceeded" in str(error):
            sys.exit(_OUT_OF_MEMORY)
        answer, text = {"error": f"is a damaged workbook, or another document ({error})"}, ""
    except MemoryError:
        sys.exit(_OUT_OF_MEMORY)
    except BaseException as error:  # Rust's panics are no `Exception`.
        cause = f"has a cell that cannot be read, such as a date or time out of range ({error})"
        answer, text = {"error": cause}, ""
    sys.stdout.buffer.write(f"{json.dumps(answer)}\n{text}".encode())


def _convert(raw: bytes, wanted: str | int | None, megabytes: float) -> tuple[list[str], str]:
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
    names = book.sheet_names
    if wanted is None:
        candidates = [
            about.name
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
            and about.visible == calamine.SheetVisibleEnum.Visible
        ]
    else:
        candidates = [name for name in names if name.strip().lower() == str(wanted).strip().lower()]
        candidates = candidates or [name for k, name in enumerate(names, 1) if k == wanted]
    used = [sheet for sheet in map(book.get_sheet_by_name, candidates) if sheet.start is not None]
    tables = [sheet for sheet in used if sheet.width > 1] or used  # Remarks fill one column.
    if len(tables) != 1:
        return [sheet.name for sheet in tables] if wanted is None else names, ""
    (sheet,) = tables
    n_cells = sheet.height * sheet.width
    if _BYTES_PER_CELL * n_cells > megabytes * 1e6 or (n_cells > _MANY_CELLS and _is_bare(sheet)):
        raise MemoryError
    text = io.StringIO()
    text.write("\n" * sheet.start[0] if sheet.start else "")
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in sheet.to_python())
    return [sheet.name], text.getvalue()


def _is_bare(sheet: calamine.CalamineSheet) -> bool:
    """Return whether hardly a cell is filled, as when a stray one has stretched the sheet."""
    n_filled = sum(len(row) - row.count("") for row in sheet.iter_rows())
    return 1000 * n_filled < sheet.height * sheet.width


def _cell(value: Any) -> Any:
    if type(value) is float:
        return int(value) if value.is_integer() and abs(value) <= 2**53 else value
    return " ".join(str(value).splitlines()).removesuffix(" 00:00:00")


if __name__ == "__main__":
    main()
