"""Turn whole columns into numbers or ids, and name the place of a cell that will not convert."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni.boundary.ids import id_text
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import GAPS, NUMBERS, THOUSANDS, is_number, shown
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import SAMPLE_ROWS, Column, Ids, Table

_LARGEST_VALUE = 1e100  # sums of squares must stay finite
_ID_AS_FLOAT = re.compile(r"-?((0|[1-9][0-9]*)\.0{1,2}|[0-9]\.[0-9]+[eE]\+[0-9]{2})")
# "Filtered", "#DIV/0!" or "<0.1" could mark a gap. "4 stars" is a value, badly written.
_COULD_MARK_A_GAP = re.compile(r"\D{1,60}|[#<].{1,20}")
_MOST_MARKS_PROPOSED = 5
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_ids(table: Table, column: Column, notes: list[Note]) -> Ids:
    """Return the ids in a column. Every row must have one."""
    cells = column.cells
    if pa.types.is_nested(cells.type):
        raise DataError(f"{column.title} holds lists or objects, not ids")
    distinct, codes = _encoded(cells)
    if pa.types.is_integer(cells.type) and cells.null_count == 0:
        return Ids(distinct.to_numpy(), codes)
    # NumPy keeps the precision of a float, and Python the zone of a time.
    is_float = pa.types.is_floating(cells.type)
    labels = distinct.to_numpy(zero_copy_only=False) if is_float else distinct.to_pylist()
    texts = []
    for code, label in enumerate(labels):
        if label is None or label == "" or label != label:
            place = table.place(int(np.argmax(codes == code)))
            raise DataError(f"{place} has no id in {column.title}")
        try:
            texts.append(label.decode() if isinstance(label, bytes) else id_text(label))
        except TypeError:  # a decimal, or a time of day
            texts.append(str(label))
        except (ValueError, OverflowError) as error:
            raise DataError(f"{column.title}: {error}") from None
    if all(map(_ID_AS_FLOAT.fullmatch, texts)):  # as pandas and NumPy write 10: 10.0 or 1.0e+01
        numbers = np.array(texts, float)
        if np.all((numbers % 1 == 0) & (abs(numbers) < 2**53)) and len({*numbers}) == len(texts):
            notes.append(Note(f"ids like {shown(texts[0])} read as whole numbers"))
            texts = [str(int(number)) for number in numbers]
    return Ids(np.array(texts, dtype=object), codes)


def read_numbers(
    table: Table, columns: list[Column], options: ReadOptions, notes: list[Note]
) -> tuple[np.ndarray, str]:
    """Return the numbers in `columns` as a matrix with NaN for a gap, and their decimal mark."""
    matrix = np.empty((len(table), len(columns)), order="F")
    texts, mark = [], "."
    for k, column in enumerate(columns):
        if pa.types.is_string(column.cells.type):
            texts.append(k)
        elif column.is_text:
            raise DataError(f"{column.title} holds {column.cells.type}, not numbers")
        else:
            matrix[:, k] = column.cells.cast(pa.float64(), safe=False).to_numpy()
    if texts:  # They are read as one, since they share a decimal mark.
        numbers, mark = _parsed(table, [columns[k] for k in texts], options, notes)
        matrix[:, texts] = numbers.reshape(len(texts), -1).T
    for k in _could_have_thousands(matrix[:SAMPLE_ROWS]) if options.decimal is None else []:
        marked = [cell for cell in columns[k].sample if "." in cell or "," in cell]
        if k in texts and len(marked) > 2 and all(map(_GROUPED.fullmatch, marked)):
            raise _unclear_mark(f"{columns[k].title}: {shown(marked[0])}", options)
    return matrix, mark


def check_magnitudes(values: np.ndarray, place: Callable[..., str]) -> None:
    """Raise an error at a value that is infinite or too large. `place` is given its indices."""
    is_too_large = (values > _LARGEST_VALUE) | (values < -_LARGEST_VALUE)
    if is_too_large.any():
        index = tuple(np.argwhere(is_too_large)[0])
        fault = "infinite" if np.isinf(values[index]) else f"past the limit of ±{_LARGEST_VALUE:g}"
        raise DataError(f"{place(*index)}: the value {values[index]:g} is {fault}")


def words_for_gaps(options: ReadOptions) -> list[str]:
    """Return the words that `missing` names, in lower case. A word is a gap in any column."""
    return [mark.lower() for _, mark in options.marks_by_column if not is_number(mark)]


def _encoded(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """Return the distinct cells in order of appearance, and each cell's position among them."""
    encoded = cells.dictionary_encode(null_encoding="encode").combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def _parsed(
    table: Table, columns: list[Column], options: ReadOptions, notes: list[Note]
) -> tuple[np.ndarray, str]:
    """Return the numbers in columns of text, end to end, and the decimal mark of them all."""
    cells = pa.chunked_array([chunk for column in columns for chunk in column.cells.chunks])
    delimiter = table.delimiter
    # Semicolons separate the fields where the comma is the decimal mark, so 1.234 may be 1234.
    if options.decimal_mark == "." or (options.decimal_mark is None and delimiter != ";"):
        with suppress(pa.ArrowInvalid):  # the quick way, which plain numbers allow
            is_filled, values = pc.not_equal(cells, ""), np.full(len(cells), np.nan)
            filled = cells.filter(is_filled)
            filled[:SAMPLE_ROWS].cast(pa.float64())  # A cast is slow to fail on many cells.
            values[is_filled.to_numpy()] = filled.cast(pa.float64()).to_numpy()
            return values, "."

    spellings, codes = _encoded(cells)

    def first(flags: np.ndarray) -> str:
        k, row = divmod(int(flags[codes].argmax()), len(table))
        return f"{table.place(row)}, {columns[k].title}: {shown(columns[k].cells[row])}"

    gaps = pa.array([*GAPS, *words_for_gaps(options), None], pa.string())
    numbers = pc.if_else(pc.is_in(pc.utf8_lower(spellings), gaps), None, spellings)
    suits = {mark: _match(numbers, NUMBERS[mark], if_gap=True) for mark in ".,"}
    is_word = ~suits["."] & ~suits[","]
    if is_word.any():
        words = spellings.filter(is_word)[: _MOST_MARKS_PROPOSED + 1].to_pylist()
        advice = _advice(table, words, codes.reshape(len(columns), -1), is_word, options)
        raise DataError(f"{first(is_word)} is not a plain number such as -1234.5{advice}")

    usual, other = ",." if delimiter == ";" else ".,"
    mark = options.decimal_mark or (usual if suits[usual].all() else other)
    if not suits[mark].all():
        reason = "" if options.decimal_mark else f", as {first(~suits[usual])} does"
        raise DataError(f"{first(~suits[mark])} does not have the decimal mark {mark!r}{reason}")
    is_doubtful = _match(numbers, "[.,]" if delimiter == ";" else ",", if_gap=False)
    if options.decimal_mark is None and is_doubtful.any() and (suits["."] & suits[","]).all():
        raise _unclear_mark(first(is_doubtful), options)
    if not suits["."].all():
        notes.append(Note("decimal commas"))
    plain = pc.replace_substring_regex(numbers, f"^\\+|[{THOUSANDS[mark]}]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
    return plain.cast(pa.float64()).to_numpy(zero_copy_only=False)[codes], mark


def _advice(
    table: Table, words: list[str], codes: np.ndarray, is_word: np.ndarray, options: ReadOptions
) -> str:
    """Say what to do about words among numbers. `codes` has a row of spellings for each column."""
    row = int(is_word[codes].any(axis=0).argmax())
    # A mark for a gap recurs, whereas the words of a header are its own.
    own = np.setdiff1d(codes[:, row], codes[:, row + 1 :])
    n_names = np.count_nonzero(is_word[own]) if table.delimiter else 0
    as_header = f"; {table.header_question(options)}" if n_names and row == 0 else ""
    if n_names > 1:
        skipping = options.setting("skip_lines", int(table.lines[row]) - 1)
        return as_header or f"; if that line is the header, set {skipping}"
    if len(words) <= _MOST_MARKS_PROPOSED and all(map(_COULD_MARK_A_GAP.fullmatch, words)):
        return f"; if it marks a gap, set {options.also_missing(words)}{as_header}"
    if len(codes) > 1:
        return f"; if the column holds no values, set {options.also_ignoring(['NAME'])}{as_header}"
    return as_header


def _could_have_thousands(values: np.ndarray) -> list[int]:
    """Return the columns with whole hundreds and with small fractions, as in 987 and 1.234."""
    is_whole = values == np.rint(values)
    has_hundreds = np.any(is_whole & (np.abs(values) >= 100), axis=0)
    return np.flatnonzero(
        has_hundreds & np.any(~is_whole & (np.abs(values) < 100), axis=0)
    ).tolist()


def _unclear_mark(cell: str, options: ReadOptions) -> DataError:
    return DataError(
        f"{cell} could have a decimal mark or a mark between thousands; name the one decimal mark "
        f"of the whole table with {options.either('decimal', 'point', 'comma')}"
    )


def _match(cells: pa.Array, pattern: str, *, if_gap: bool) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(if_gap).to_numpy(zero_copy_only=False)
