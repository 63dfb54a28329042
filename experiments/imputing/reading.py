"""Read a table with the readers of `data=file`, and find the columns of numbers in it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import ReadOptions, strays
from sni.data_scripts.user_files.arrays import npy_cells
from sni.data_scripts.user_files.cells import cell_text, read_numbers
from sni.data_scripts.user_files.column_names import TRIPLE, named_roles, names_a_total, names_ids
from sni.data_scripts.user_files.evidence import ColumnSample, find_id_pairs, first_samples
from sni.data_scripts.user_files.formats import errors_naming, read_cells, read_entries
from sni.data_scripts.user_files.gap_codes import suspected_codes
from sni.data_scripts.user_files.ratings import assemble
from sni.data_scripts.user_files.table import CellTable
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.wide import names_row_labels
from sni.experiments.imputing.laying_out import as_npy_file, labelled_cells, values_with_gaps
from sni.experiments.imputing.table import GappyTable, with_blank_rows

_WIDEST_TRIPLES = 4  # a user, an item, a value and perhaps a time
_LISTED_COLUMNS = 5


def read_table(path: Path, options: ReadOptions) -> GappyTable:
    """Read a file, and note whatever the user should know about the reading."""
    if options.layout == "triples" or (options.layout is None and options.chooses_columns):
        return _read_list(path, replace(options, layout="triples"))
    # Of a file that might hold triples, a reader may keep only the columns that those need.
    raw, cells, notes = read_cells(path, replace(options, layout="wide", skip_missing=True))
    if not isinstance(cells, CellTable):
        return _read_list(path, options)
    with errors_naming(str(path)):
        options.check_entries(cells.n_rows * len(cells.columns))
        if options.layout == "wide" or not _holds_triples(trimmed(cells, options, []), options):
            return _with_numbers(raw, cells, options, notes)
    table = _read_list(path, replace(options, layout="triples"))
    guess = (
        f"{path} was taken for (user, item, value) triples, so the output has a row for each user "
        "and a column for each item. If it is itself the table to fill, set "
        f"{options.setting('layout', 'wide')}"
    )
    return replace(table, notes=[*table.notes, Note.warning(guess)])


def _read_list(path: Path, options: ReadOptions) -> GappyTable:
    """Read triples or a sparse matrix, as a table whose gaps are the pairs without a value."""
    reading = read_entries(path, replace(options, skip_missing=True))
    ratings = assemble(reading, test=None, options=options, name=path.name)
    notes, size = list(ratings.notes), reading.entries.stated_size
    with errors_naming(str(path)):
        if size is not None:
            raw = as_npy_file(ratings, size)
            cells = npy_cells(raw, notes=[])
            # The reader has already applied the settings, and warned of codes for a gap.
            as_it_is = ReadOptions(missing=[], ignore_columns=[], header=False)
            return _with_numbers(raw, cells, as_it_is, notes)
        values = values_with_gaps(ratings)
    cells = labelled_cells(ratings, values)
    columns = list(range(1, len(cells.columns)))
    return GappyTable(b"", cells, columns, list(map(cells.title, columns)), values, notes)


def _with_numbers(
    raw: bytes, cells: CellTable, options: ReadOptions, notes: list[Note]
) -> GappyTable:
    """Pick out the columns that can be filled, and convert them to numbers."""
    data = trimmed(cells, options, notes=[])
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
