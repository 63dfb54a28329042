"""Turn cells into numbers and ids, naming the place of any that will not convert."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni.boundary.ids import id_text
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, IdColumn, shown

MAX_MAGNITUDE = 1e100  # sums of squares must stay finite
MAX_EXACT_INTEGER = 2**53  # in a float64
_LONGEST_NUMBER = 400  # characters; a float64 written out in full has about 310
_MOST_WORDS_FOR_A_GAP = 5
_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?"})
# `_NUMBER` allows a decimal comma and a typographic minus, and `_PLAIN_NUMBER` allows neither.
_NUMBER = re.compile(r"[-+−]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|inf|infinity)", re.I)
_PLAIN_NUMBER = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity)$"
# The id 10 as "10.0" or "1.0e+01".
_FLOAT_NOTATION = re.compile(r"-?((0|[1-9][0-9]*)\.0{1,2}|[0-9]\.[0-9]+[eE]\+[0-9]{2})")
# "Filtered", "#DIV/0!" or "<0.1" could mark a gap. "4 stars" is a value, badly written.
_COULD_MARK_A_GAP = re.compile(r"\D{1,60}|[#<].{1,20}")
_COULD_BE_THOUSANDS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"  # "1,234" or "1.234"


class MissingId(DataError):
    """A row of a table lacks its user or its item."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


def is_missing(cell: str) -> bool:
    """Return whether a cell is blank, or one of the usual words for a gap, such as NA."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return len(cell) < _LONGEST_NUMBER and _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Return whether a cell is neither a number nor a gap."""
    return not is_missing(cell) and not is_number(cell)


def as_float(cell: str) -> float:
    """Return the value of a cell for which `is_number` holds."""
    return float(cell.replace(",", ".").replace("−", "-"))


def cell_text(cell: object) -> str:
    """Return a cell of any type as a CSV file would hold it. A date is spelt as it is as an id."""
    if isinstance(cell, date | np.datetime64):
        is_missing_time = cell != cell  # NaT, like NaN, differs from itself
        return "" if is_missing_time else id_text(cell)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= MAX_EXACT_INTEGER:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def read_ids(table: CellTable, column: int, notes: list[Note]) -> IdColumn:
    """Return the ids in a column, as text. Every row must have one."""
    cells = _in_a_type_of_ids(table, column)
    is_absent = pc.is_null(cells, nan_is_null=True)
    if _is_text(cells):
        is_absent = pc.or_kleene(is_absent, pc.equal(cells, ""))
    if (row := pc.index(is_absent, True).as_py()) >= 0:
        raise MissingId(f"{table.place(row)} has no id in {table.title(column)}", row)
    labels, codes = _distinct(cells)
    try:
        # NumPy keeps the precision of a float, and Python the zone of a time.
        objects = labels.to_pylist() if _is_dates(cells) else labels.to_numpy(zero_copy_only=False)
        texts = [id_text(label) for label in objects]
    except (ValueError, OverflowError) as error:
        raise DataError(f"{table.title(column)}: {error}") from None
    if integers := _integers_written_as_floats(texts):
        notes.append(Note(f"ids like {shown(texts[0])} read as {integers[0]}"))
        texts = integers
    return IdColumn(np.array(texts, dtype=object), codes)


def _in_a_type_of_ids(table: CellTable, column: int) -> pa.ChunkedArray:
    """Return a column as it is if it holds numbers or dates, and otherwise as text."""
    cells = table.columns[column]
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or _is_dates(cells):
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        content = "lists or objects" if pa.types.is_nested(cells.type) else cells.type
        raise DataError(f"{table.title(column)} holds {content}, not ids") from None


def _integers_written_as_floats(texts: list[str]) -> list[str] | None:
    """Return "10" for "10.0" and so on, if every id is written so, as by pandas and NumPy."""
    if not all(map(_FLOAT_NOTATION.fullmatch, texts)):
        return None
    numbers = [float(text) for text in texts]
    are_exact = all(number.is_integer() and abs(number) < MAX_EXACT_INTEGER for number in numbers)
    if not are_exact or len(set(numbers)) < len(numbers):
        return None
    return [str(int(number)) for number in numbers]


def read_numbers(
    table: CellTable, columns: list[int], options: ReadOptions, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers in `columns`, one column after another, with NaN for a gap.

    The second result flags the gaps that were marked by one of the user's own `missing` codes.
    """

    def place(index: int) -> str:
        column, row = divmod(index, table.n_rows)
        return f"{table.place(row)}, {table.title(columns[column])}"

    chosen = [table.columns[column] for column in columns]
    is_gap_word: np.ndarray | bool = False
    try:
        if any(map(_is_text, chosen)):
            text, is_gap_word = _without_gap_words(_joined_as_text(chosen), options)
            values = _parse_numbers(text, place, table.delimiter, options, notes)
        else:
            floats = [cells.cast(pa.float64(), safe=False).to_numpy() for cells in chosen]
            values = np.concatenate(floats)
    except pa.ArrowException as error:
        raise DataError(f"the values are not numbers ({error})") from None
    values, is_coded = without_codes(values, options, notes, is_gap_word)
    check_magnitudes(values, place)
    return values, is_coded


def without_codes(
    values: np.ndarray,
    options: ReadOptions,
    notes: list[Note],
    is_gap_word: np.ndarray | bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values with NaN for the numbers in `options.missing`, and where a code stood.

    `is_gap_word` flags the cells that held one of the words in `options.missing`.
    """
    if not options.missing_codes:
        return values, np.zeros(len(values), bool)
    codes = np.array([as_float(c) for c in map(str, options.missing_codes) if is_number(c)])
    with np.errstate(over="ignore"):  # -99.9 is another number once it has been a float32
        rounded = codes.astype(np.float32)
    is_coded = np.isin(values, [*codes, *rounded[np.isclose(rounded, codes, atol=0)]]) | is_gap_word
    listed = " or ".join(map(str, options.missing_codes))
    notes.append(Note(f"{np.count_nonzero(is_coded):,} cells of {listed} taken for gaps"))
    return np.where(is_coded, np.nan, values), is_coded


def check_magnitudes(values: np.ndarray, place: Callable[[int], str]) -> None:
    """Raise an error at the first value that is infinite or too large. `place` says where it is."""
    is_too_large = np.abs(values) > MAX_MAGNITUDE
    if is_too_large.any():
        index = int(is_too_large.argmax())
        value = values[index]
        fault = "is infinite" if np.isinf(value) else f"is past the limit of ±{MAX_MAGNITUDE:g}"
        raise DataError(f"{place(index)}: the value {value:g} {fault}; values must be finite")


def _is_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


def _is_dates(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_date(cells.type) or pa.types.is_timestamp(cells.type)


def _distinct(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct cells in order of appearance, and each cell's position among them."""
    encoded = cells.dictionary_encode().combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def _joined_as_text(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    chunks = [chunk for cells in columns for chunk in cells.cast(pa.string()).chunks]
    return pc.fill_null(pa.chunked_array(chunks, pa.string()), "")


def _without_gap_words(
    cells: pa.ChunkedArray, options: ReadOptions
) -> tuple[pa.ChunkedArray, np.ndarray | bool]:
    """Return the cells with the user's words for a gap made blank, and where those stood."""
    words = [word for word in options.missing_words if not is_number(word)]
    if not words:
        return cells, False
    is_gap = pc.is_in(pc.utf8_lower(cells), pa.array(words, pa.string()))
    return pc.if_else(is_gap, "", cells), is_gap.to_numpy()


@dataclass(frozen=True)
class _Spellings:
    """The distinct texts among many cells. Ratings take few values, so each is examined once."""

    texts: pa.Array
    codes: np.ndarray  # for each cell, the position of its text
    place: Callable[[int], str]  # where a cell is in the file

    def first_of(self, flags: pa.Array) -> str:
        """Return the place and the text of the first cell whose spelling is flagged."""
        code = pc.index(flags, True).as_py()
        return f"{self.place(int(np.argmax(self.codes == code)))}: {shown(self.texts[code])}"


def _parse_numbers(
    cells: pa.ChunkedArray,
    place: Callable[[int], str],
    delimiter: str | None,
    options: ReadOptions,
    notes: list[Note],
) -> np.ndarray:
    # Semicolons separate the fields where the comma is the decimal mark, so "1.234" may be 1234.
    point_is_decimal = options.decimal_mark == "." or (
        not options.decimal_mark and delimiter != ";"
    )
    if point_is_decimal:
        with suppress(pa.ArrowInvalid):  # the quick way, which most files allow
            return pc.if_else(pc.equal(cells, ""), "nan", cells).cast(pa.float64()).to_numpy()

    spellings = _Spellings(*_distinct(cells), place)
    is_gap = pc.is_in(pc.ascii_lower(spellings.texts), pa.array(sorted(_MISSING)))
    with_hyphens = pc.replace_substring(spellings.texts, "−", "-")
    plain = pc.replace_substring(with_hyphens, ",", ".")
    is_readable = pc.or_(is_gap, pc.match_substring_regex(plain, _PLAIN_NUMBER))
    _refuse_words(spellings, pc.invert(is_readable), options)
    if _decimal_mark(spellings, with_hyphens, delimiter, options) == ",":
        notes.append(Note("decimal commas"))
    numbers = pc.if_else(is_gap, "nan", pc.utf8_ltrim(plain, "+")).cast(pa.float64())
    return numbers.to_numpy()[spellings.codes]


def _refuse_words(spellings: _Spellings, is_unreadable: pa.Array, options: ReadOptions) -> None:
    """Raise an error at the first cell that is neither a number nor a gap, if there is one."""
    words = spellings.texts.filter(is_unreadable)
    if len(words) == 0:
        return
    message = f"{spellings.first_of(is_unreadable)} is not a plain number such as -1234.5"
    are_few = len(words) <= _MOST_WORDS_FOR_A_GAP
    if are_few and all(map(_COULD_MARK_A_GAP.fullmatch, words.to_pylist())):
        message += f"; if it marks a gap, set {options.also_missing(words.to_pylist())}"
    raise DataError(message)


def _decimal_mark(
    spellings: _Spellings, numbers: pa.Array, delimiter: str | None, options: ReadOptions
) -> str | None:
    """Return the one decimal mark that the `numbers` use, or None if they use none.

    Raises DataError if they use the wrong one or both, or if it could separate thousands.
    """
    has_mark = {mark: pc.match_substring(numbers, mark) for mark in ".,"}
    used = [mark for mark, flags in has_mark.items() if pc.any(flags).as_py()]
    if not used:
        return None
    if declared := options.decimal_mark:
        other = "," if declared == "." else "."
        if other in used:
            culprit = spellings.first_of(has_mark[other])
            raise DataError(f"{culprit} does not use the decimal mark {declared!r}")
        return declared
    if len(used) > 1:
        raise DataError(
            f"{spellings.first_of(has_mark[','])} has a comma, but "
            f"{spellings.first_of(has_mark['.'])} has a point; "
            "use one decimal mark and no thousands separators"
        )
    (mark,) = used
    if mark == "," or delimiter == ";":
        marked = numbers.filter(has_mark[mark])
        if pc.all(pc.match_substring_regex(marked, _COULD_BE_THOUSANDS)).as_py():
            name = "comma" if mark == "," else "point"
            raise DataError(
                f"{spellings.first_of(has_mark[mark])} is ambiguous: if the {name} is a decimal "
                f"mark, set {options.setting('decimal', name)}; if it separates thousands, "
                "remove it"
            )
    return mark
