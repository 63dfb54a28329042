"""Turn cells into numbers and ids, naming the place of any that will not convert."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni.boundary.ids import id_text
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, IdColumn, shown

MAX_MAGNITUDE = 1e100  # sums of squares must stay finite
_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "?"})
_NUMBER = re.compile(r"[-+−]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|inf|infinity)", re.I)
_PLAIN_NUMBER = r"(?i)^[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?|inf|infinity)$"
_FLOAT_NOTATION = re.compile(r"-?((0|[1-9][0-9]*)\.0{1,2}|[0-9]\.[0-9]+[eE]\+[0-9]{2})")
_COULD_MARK_A_GAP = re.compile(r"\D{1,60}|[#<].{1,20}")  # "4 stars" is a value, badly written
_COULD_BE_THOUSANDS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _NUMBER.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def as_float(cell: str) -> float:
    """The value of a cell for which `is_number` holds."""
    return float(cell.replace(",", ".").replace("−", "-"))


def cell_text(cell: object) -> str:
    """A cell of any type as a CSV file would hold it."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53:
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def read_ids(table: CellTable, column: int, notes: list[Note]) -> IdColumn:
    cells = table.columns[column]
    if not (_is_text(cells) or pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        try:
            cells = cells.cast(pa.string())
        except pa.ArrowException:
            raise DataError(f"{table.title(column)} holds {cells.type}, not ids") from None
    absent = pc.is_null(cells, nan_is_null=True)
    if _is_text(cells):
        absent = pc.or_kleene(absent, pc.equal(cells, ""))
    if (row := pc.index(absent, True).as_py()) >= 0:
        raise DataError(f"{table.place(row)} has no id in {table.title(column)}")
    labels, codes = _distinct(cells)
    try:
        texts = [id_text(label) for label in labels.to_numpy(zero_copy_only=False)]
    except ValueError as error:
        raise DataError(f"{table.title(column)}: {error}") from None
    if integers := _integers_written_as_floats(texts):
        notes.append(Note(f"ids like {shown(texts[0])} read as {integers[0]}"))
        texts = integers
    return IdColumn(np.array(texts, dtype=object), codes)


def _integers_written_as_floats(texts: list[str]) -> list[str] | None:
    """Undo what pandas and NumPy do to a whole column of integer ids held as floats."""
    if not all(map(_FLOAT_NOTATION.fullmatch, texts)):
        return None
    numbers = [float(text) for text in texts]
    are_exact = all(number.is_integer() and abs(number) < 2**53 for number in numbers)
    if not are_exact or len(set(numbers)) < len(numbers):
        return None
    return [str(int(number)) for number in numbers]


def read_numbers(
    table: CellTable, columns: list[int], options: ReadOptions, notes: list[Note]
) -> tuple[np.ndarray, np.ndarray]:
    """The cells, column after column, with NaN for missing; and which of those the user coded."""

    def place(index: int) -> str:
        column, row = divmod(index, table.n_rows)
        return f"{table.place(row)}, {table.title(columns[column])}"

    chosen = [table.columns[column] for column in columns]
    words = pa.array([word for word in options.missing_words if not is_number(word)], pa.string())
    worded: np.ndarray | bool = False
    try:
        if any(map(_is_text, chosen)):
            chunks = [chunk for cells in chosen for chunk in cells.cast(pa.string()).chunks]
            text = pc.fill_null(pa.chunked_array(chunks, pa.string()), "")
            if len(words):
                is_gap = pc.is_in(pc.utf8_lower(text), words)
                text, worded = pc.if_else(is_gap, "", text), is_gap.to_numpy()
            values = _parse(text, place, table.delimiter, options, notes)
        else:
            values = np.concatenate([c.cast(pa.float64(), safe=False).to_numpy() for c in chosen])
    except pa.ArrowException as error:
        raise DataError(f"the values are not numbers ({error})") from None
    values, coded = without_codes(values, options, notes, worded)
    check_magnitudes(values, place)
    return values, coded


def without_codes(
    values: np.ndarray, options: ReadOptions, notes: list[Note], worded: np.ndarray | bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The values with NaN for the numbers in `options.missing`, and where any code stood."""
    if not options.missing_codes:
        return values, np.zeros(len(values), bool)
    codes = np.array([as_float(c) for c in map(str, options.missing_codes) if is_number(c)])
    with np.errstate(over="ignore"):  # -99.9 is another number once it has been a float32
        rounded = codes.astype(np.float32)
    coded = np.isin(values, [*codes, *rounded[np.isclose(rounded, codes, atol=0)]]) | worded
    listed = " or ".join(map(str, options.missing_codes))
    notes.append(Note(f"{np.count_nonzero(coded):,} cells of {listed} taken for gaps"))
    return np.where(coded, np.nan, values), coded


def check_magnitudes(values: np.ndarray, place: Callable[[int], str]) -> None:
    too_large = np.abs(values) > MAX_MAGNITUDE
    if too_large.any():
        index = int(too_large.argmax())
        value = values[index]
        fault = "is infinite" if np.isinf(value) else f"is past the limit of ±{MAX_MAGNITUDE:g}"
        raise DataError(f"{place(index)}: the value {value:g} {fault}; values must be finite")


def _is_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


def _distinct(cells: pa.ChunkedArray) -> tuple[pa.Array, np.ndarray]:
    """The distinct cells in order of appearance, and the position of each cell among them."""
    encoded = cells.dictionary_encode().combine_chunks()
    return encoded.dictionary, encoded.indices.to_numpy()


def _parse(
    cells: pa.ChunkedArray,
    place: Callable[[int], str],
    delimiter: str | None,
    options: ReadOptions,
    notes: list[Note],
) -> np.ndarray:
    if options.decimal_mark == "." or (options.decimal_mark is None and delimiter != ";"):
        with suppress(pa.ArrowInvalid):
            return pc.if_else(pc.equal(cells, ""), "nan", cells).cast(pa.float64()).to_numpy()

    # Ratings take few values, so each spelling is examined once.
    spellings, codes = _distinct(cells)

    def first(flags: pa.Array) -> str:
        code = pc.index(flags, True).as_py()
        return f"{place(int(np.argmax(codes == code)))}: {shown(spellings[code])}"

    text = pc.replace_substring(spellings, "−", "-")
    missing = pc.is_in(pc.ascii_lower(text), pa.array(sorted(_MISSING)))
    pointed = pc.replace_substring(text, ",", ".")
    bad = pc.invert(pc.or_(missing, pc.match_substring_regex(pointed, _PLAIN_NUMBER)))
    if pc.any(bad).as_py():
        marks, remedy = spellings.filter(bad)[:6].to_pylist(), ""
        if len(marks) <= 5 and all(map(_COULD_MARK_A_GAP.fullmatch, marks)):
            remedy = f"; if it marks a gap, set {options.also_missing(marks)}"
        raise DataError(f"{first(bad)} is not a plain number such as -1234.5{remedy}")

    has = {mark: pc.match_substring(text, mark) for mark in ".,"}
    used = [mark for mark in has if pc.any(has[mark]).as_py()]
    if declared := options.decimal_mark:
        for mark in set(used) - {declared}:
            raise DataError(f"{first(has[mark])} does not use the decimal mark {declared!r}")
    elif len(used) == 2:
        raise DataError(
            f"{first(has[','])} has a comma, but {first(has['.'])} has a point; "
            "use one decimal mark and no thousands separators"
        )
    elif used == [","] or (used and delimiter == ";"):
        marked = has[used[0]]
        if pc.all(pc.match_substring_regex(text.filter(marked), _COULD_BE_THOUSANDS)).as_py():
            name = "comma" if used == [","] else "point"
            raise DataError(
                f"{first(marked)} is ambiguous: if the {name} is a decimal mark, set "
                f"{options.setting('decimal', name)}; if it separates thousands, remove it"
            )
    if used == [","]:
        notes.append(Note("decimal commas"))
    numbers = pc.if_else(missing, "nan", pc.utf8_ltrim(pointed, "+")).cast(pa.float64())
    return numbers.to_numpy()[codes]
