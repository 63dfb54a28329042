"""Read a table with the readers of `data=file`, and find the columns of numbers in it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import ReadOptions, strays
from sni.data_scripts.user_files.cells import cell_text, read_numbers
from sni.data_scripts.user_files.column_names import TRIPLE, named_roles, names_a_total, names_ids
from sni.data_scripts.user_files.evidence import ColumnSample, find_id_pairs, first_samples
from sni.data_scripts.user_files.formats import read_cells
from sni.data_scripts.user_files.gap_codes import suspected_codes
from sni.data_scripts.user_files.table import CellTable
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.wide import names_row_labels

_WIDEST_TRIPLES = 4  # a user, an item, a value and perhaps a time
_LISTED_COLUMNS = 5
_USE_A_MODEL = (
    "To predict chosen pairs of a large, sparse matrix, use `sni run data=file save_model=true` "
    "and then `sni predict`"
)


@dataclass(frozen=True)
class GappyTable:
    """A file's cells, and the matrix of numbers among them."""

    raw: bytes  # the file, unpacked
    cells: CellTable  # every column, with any rows of the header after its first
    columns: list[int]  # the columns of `cells` that `values` holds
    titles: list[str]  # what messages call those columns
    values: Array  # with NaN for a gap, and without the rows of the header
    notes: list[Note]

    @property
    def first_row(self) -> int:
        """The row of `cells` at which `values` starts."""
        return self.cells.n_rows - len(self.values)


def read_table(path: Path, options: ReadOptions) -> GappyTable:
    """Read a file, and note whatever the user should know about the reading."""
    # Of a file that might hold triples, a reader may keep only the columns that those need.
    raw, cells, notes = read_cells(path, replace(options, layout="wide"))
    try:
        if not isinstance(cells, CellTable):
            raise DataError(
                "holds a matrix in a format that cannot be filled; save it as CSV or as a dense "
                f".npy array. {_USE_A_MODEL}"
            )
        options.check_entries(cells.n_rows * len(cells.columns))
        return _with_numbers(raw, cells, options, notes)
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _with_numbers(
    raw: bytes, cells: CellTable, options: ReadOptions, notes: list[Note]
) -> GappyTable:
    """Pick out the columns that can be filled, and convert them to numbers."""
    data = trimmed(cells, options, notes=[])
    if options.layout is None and _holds_triples(data, options):
        raise DataError(
            "seems to list (user, item, value) triples, which have no gaps to fill. If it is a "
            f"table to fill, set {options.setting('layout', 'wide')}. {_USE_A_MODEL}"
        )
    columns = _columns_of_numbers(data, options, notes)
    values = _read_values(data, columns, options)
    if len(columns) == len(cells.columns) and data.n_rows == cells.n_rows:
        # With no label to show otherwise, a row of blank cells is a row of gaps and not a spacer.
        cells = with_blank_rows(cells)
        if cells.n_rows > data.n_rows:
            values = _read_values(cells, columns, options)

    is_empty = np.isnan(values).all(axis=0)
    if is_empty.all():
        raise DataError("has no column that holds numbers, so there is nothing to fill gaps from")
    if is_empty.any():
        empty = _listed([data.title(column) for column in np.array(columns)[is_empty]])
        notes.append(Note.warning(f"left empty, for want of any value to go by: {empty}"))
    columns, values = np.array(columns)[~is_empty].tolist(), values[:, ~is_empty]
    titles = [data.title(column) for column in columns]
    _warn_of_gap_codes(values, titles, options, notes)
    if empty_rows := np.count_nonzero(np.isnan(values).all(axis=1)):
        notes.append(Note.warning(f"{empty_rows:,} row(s) have no value, and get only averages"))
    _warn_of_totals(data, values, notes)
    in_cells = [cells.positions.index(data.positions[column]) for column in columns]
    return GappyTable(raw, cells, in_cells, titles, values, notes)


def with_blank_rows(cells: CellTable) -> CellTable:
    """Put back the rows of bare separators, which the readers leave out, except any at the end."""
    numbers = cells.row_numbers()
    # The numbers count lines, so they do not match the rows if a cell spans several lines.
    if len(numbers) != cells.n_rows or numbers[-1] < cells.n_rows:
        return cells
    sources = np.full(numbers[-1] + 1, -1)
    sources[numbers] = np.arange(cells.n_rows)
    taken = pa.array(sources, mask=sources < 0)
    return replace(
        cells,
        columns=[column.take(taken).fill_null("") for column in cells.columns],
        place=lambda row: cells.place(int(sources[row])),
        row_numbers=lambda: np.arange(len(sources)),
    )


def _holds_triples(table: CellTable, options: ReadOptions) -> bool:
    if not len(TRIPLE) <= len(table.columns) <= _WIDEST_TRIPLES:
        return False
    if len(named_roles(table.names or [], options)) == len(TRIPLE):
        return True
    samples = first_samples(table, options)
    if len(samples) > len(TRIPLE) and any(sample.has_gaps for sample in samples):
        return False  # two measurements under two factors, such as site and year
    return any(pair.is_clear for pair in find_id_pairs(samples[:2]))


def _columns_of_numbers(table: CellTable, options: ReadOptions, notes: list[Note]) -> list[int]:
    """Return the columns that hold neither text nor ids, and note which do."""
    numbers, others, with_gaps = [], [], []
    for column in range(len(table.columns)):
        if _holds_text(table, column, options) or _holds_ids(table, column, options):
            others.append(table.title(column))
            if ColumnSample.of(table, column, options).has_gaps:
                with_gaps.append(table.title(column))
        else:
            numbers.append(column)
    if others:
        notes.append(Note(f"copied as text or ids: {_listed(others)}"))
    if with_gaps:
        notes.append(Note.warning(f"gaps among text or ids were not filled: {_listed(with_gaps)}"))
    return numbers


def _holds_text(table: CellTable, column: int, options: ReadOptions) -> bool:
    cells = table.columns[column]
    if not pa.types.is_string(cells.type):
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        return not any(is_kind(cells.type) for is_kind in kinds)
    # Each spelling counts once, so that a frequent mark for a gap does not make numbers text.
    spellings = CellTable.of_columns(None, [pa.chunked_array([cells.unique()])])
    return ColumnSample.of(spellings, 0, options).is_text


def _holds_ids(table: CellTable, column: int, options: ReadOptions) -> bool:
    """Say whether a column has the name of ids or row labels, and whole numbers that differ."""
    if column == 0 and options.row_labels is not None:
        return options.row_labels
    if column == 0 and table.has_index:
        return True
    if options.says_every_column_is_data:
        return False
    is_label = column == 0 and names_row_labels(table, options)
    if not (is_label or names_ids(table.name(column))):
        return False
    sample = ColumnSample.of(table, column, options)
    are_distinct = len(set(sample.numbers)) == len(sample.numbers) > 0
    return are_distinct and not sample.has_fractions


def _read_values(table: CellTable, columns: list[int], options: ReadOptions) -> Array:
    if not columns:
        return np.empty((table.n_rows, 0))
    try:
        values, _ = read_numbers(table, columns, options, notes=[])
    except DataError as error:
        strays.refuse_text(table, columns, options)
        remedy = options.also_ignoring(["NAME"])
        raise DataError(f"{error}. To copy a column without filling it, set {remedy}") from None
    values = values.reshape(len(columns), -1).T
    # Of the strays, only a header among the values matters: a complete column is never changed.
    strays.examine(table, columns, values, replace(options, ignore_columns=[]), notes=[])
    return values


def _warn_of_gap_codes(
    values: Array, titles: list[str], options: ReadOptions, notes: list[Note]
) -> None:
    """Look for a code such as -999 in each column apart, since the columns may differ in unit."""
    is_complete = not np.isnan(values).any()
    codes, suspects = set(), []
    for column, title in zip(values.T, titles, strict=True):
        found = suspected_codes(column[~np.isnan(column)], is_complete, options)
        # A table that has gaps marks them in another way, so its zeros are values.
        if found := [code for code in found if code != 0 or is_complete]:
            codes.update(found)
            suspects.append(title)
    if codes:
        listed = sorted(codes)
        message = (
            f"{' or '.join(map(str, listed))} in {_listed(suspects)} may stand for a gap but was "
            f"read as a value; if it is a gap, set {options.also_missing(listed)}, and if not, "
            f"{options.setting('missing', [])}"
        )
        notes.append(Note.warning(message))


def _warn_of_totals(table: CellTable, values: Array, notes: list[Note]) -> None:
    label = cell_text(table.columns[0][-1].as_py())
    is_sum = len(values) > 1 and strays.sums_up(values[-1], values[:-1].T)
    if is_sum or names_a_total(label):
        message = (
            "the last row seems to sum up the others, but was read as data, which distorts the "
            "estimates; if it is a total or a mean, remove it"
        )
        notes.append(Note.warning(message))


def _listed(titles: list[str]) -> str:
    listed, more = ", ".join(titles[:_LISTED_COLUMNS]), len(titles) - _LISTED_COLUMNS
    return f"{listed} and {more:,} more" if more > 0 else listed
