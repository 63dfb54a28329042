"""Write predictions as CSV whose ids survive a spreadsheet."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from sni.model.predictions import Predictions, columns_of

# A spreadsheet keeps 15 digits, and shows more than 11 in scientific notation and saves them so.
_SURVIVES_AS_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,10}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_SPREADSHEET_WOULD_ALTER = re.compile(
    r"""[=+\-@＝＋－＠'\s].*  # a formula, or our own mark
    | [($€£]?[.,]?\d[\d.,:/\s-]*(e[-+]?\d+|[ap]m)?[%)$€£]?  # a number, date or time
    | true | false"""
    rf"| (\d+[-/\s]*)?{_MONTH}[-/\s]*\d[\d,\s/-]* | \d+[-/\s]*{_MONTH}",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
# Spreadsheets in some regions split on semicolons or tabs, whatever the file uses.
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')
_CHARACTERS_EXAMINED = 100


def csv_chunks(blocks: Iterable[Predictions], *, raw_ids: bool) -> Iterator[str]:
    """Yield the header, then the lines of each block. `raw_ids` leaves out the apostrophes."""

    @lru_cache(maxsize=1 << 20)
    def id_cell(given: object) -> str:
        text = str(given) if raw_ids else spreadsheet_text(str(given))
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    def cells(name: str, column: np.ndarray) -> Iterator[str]:
        if name in ("user", "item"):
            return map(id_cell, column.tolist())
        if name in ("prediction", "std"):
            digits = 7 if column.dtype == np.float32 else 12
            return (f"{number:.{digits}g}" for number in column.tolist())
        return map(str, column.tolist())

    for number, block in enumerate(blocks):
        columns = columns_of(block)
        if number == 0:
            yield ",".join(columns) + "\n"
        rows = zip(*(cells(name, column) for name, column in columns.items()), strict=True)
        yield "".join(",".join(row) + "\n" for row in rows)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before an id that a spreadsheet would run, round or take for a date."""
    if _SURVIVES_AS_NUMBER.fullmatch(text):
        return text
    if _SPREADSHEET_WOULD_ALTER.fullmatch(text[:_CHARACTERS_EXAMINED]):
        return "'" + text
    return text
