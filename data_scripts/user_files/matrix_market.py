"""Read Matrix Market files. Ids are the file's own row and column numbers, which count from 1.

The body goes through the checks that other text gets, since `scipy.io.mmread` reads "3,5" as 3
and allocates whatever the size line claims.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import read_numbers
from sni.data_scripts.user_files.fields import DelimitedText, TextRow
from sni.data_scripts.user_files.options import WHITESPACE, ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, StatedSize, shown
from sni.data_scripts.user_files.triples import observed_entries, refuse_missing

_MARK = "%%matrixmarket"
_BYTES_SEARCHED_FOR_MARK = 1000
_MOST_DIGITS = 15  # of a size, so that every index is exact in a float64
# The factor by which an entry is mirrored in the diagonal, if it is.
_MIRROR_SIGNS = {"general": None, "symmetric": 1, "skew-symmetric": -1}


@dataclass(frozen=True)
class _Banner:
    """The first line, which says how the matrix is stored."""

    text: str  # such as "matrix coordinate real general"
    is_dense: bool  # the values alone follow, column by column
    symmetry: str

    @property
    def mirror_sign(self) -> int | None:
        return _MIRROR_SIGNS[self.symmetry]


@dataclass(frozen=True)
class _Size:
    """The line above the entries, which says how many there are."""

    line: int
    n_rows: int
    n_cols: int
    n_stored: int


def is_matrix_market(text: bytes) -> bool:
    return _MARK.encode() in text[:_BYTES_SEARCHED_FOR_MARK].lower()


def read_matrix_market(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return every stored entry, and its mirror image if the matrix has a symmetry."""
    options.refuse_ignored("a Matrix Market file")
    source = DelimitedText(raw, WHITESPACE, replace(options, quoted=False))
    lines = source.rows()
    banner = _read_banner(lines)
    size = _read_size(lines, banner)
    table = _read_body(source, banner, size, options)
    shape = f"{size.n_rows:,} × {size.n_cols:,}"
    notes.append(Note(f"Matrix Market ({banner.text}) of {shape} with ids counted from 1"))

    values, is_coded = read_numbers(table, [len(table.columns) - 1], options, notes)
    if banner.is_dense:
        rows, cols = _dense_indices(banner, size)
        is_coded = np.isnan(values)  # NaN is how a dense matrix marks a gap, so it needs no warning
    else:
        refuse_missing(table, np.isnan(values) & ~is_coded, options)
        rows = _read_indices(table, 0, size.n_rows, options)
        cols = _read_indices(table, 1, size.n_cols, options)
    if banner.mirror_sign is not None:
        mirrored = rows != cols
        rows, cols = np.r_[rows, cols[mirrored]], np.r_[cols, rows[mirrored]]
        values = np.r_[values, banner.mirror_sign * values[mirrored]]
        is_coded = np.r_[is_coded, is_coded[mirrored]]
    users, items = IdColumn.of_integers(rows), IdColumn.of_integers(cols)
    entries = observed_entries(users, items, values, is_coded, notes)
    return replace(entries, stated_size=StatedSize(size.n_rows, size.n_cols, first_id=1))


def _read_banner(lines: Iterator[TextRow]) -> _Banner:
    texts = (" ".join(line.fields).lower() for line in lines)
    words = next((text.split()[1:5] for text in texts if _MARK in text), [])
    match words:
        case ["matrix", "coordinate" | "array" as form, "real" | "double" | "integer", symmetry]:
            if symmetry in _MIRROR_SIGNS:
                return _Banner(" ".join(words), is_dense=form == "array", symmetry=symmetry)
    raise DataError(
        f"is a Matrix Market {shown(' '.join(words))}; only real or integer matrices can be read"
    )


def _read_size(lines: Iterator[TextRow], banner: _Banner) -> _Size:
    row = next((line for line in lines if not line.fields[0].startswith("%")), None)
    if row is None:
        raise DataError("is empty: it has no size line")
    are_counts = all(field.isdecimal() and len(field) <= _MOST_DIGITS for field in row.fields)
    if not are_counts or len(row.fields) != (2 if banner.is_dense else 3):
        raise DataError(f"line {row.line} is not a size line: {shown(' '.join(row.fields))}")
    m, n = int(row.fields[0]), int(row.fields[1])
    if banner.symmetry != "general" and m != n:
        raise DataError(f"line {row.line}: a {banner.symmetry} matrix cannot be {m} × {n}")
    if not banner.is_dense:
        n_stored = int(row.fields[2])
    elif banner.symmetry == "symmetric":
        n_stored = m * (m + 1) // 2  # the lower triangle
    elif banner.symmetry == "skew-symmetric":
        n_stored = m * (m - 1) // 2  # the same without the diagonal
    else:
        n_stored = m * n
    return _Size(line=row.line, n_rows=m, n_cols=n, n_stored=n_stored)


def _read_body(
    source: DelimitedText, banner: _Banner, size: _Size, options: ReadOptions
) -> CellTable:
    options.check_entries(size.n_stored)
    if size.n_stored == 0:
        raise DataError("is empty: it has no entries")
    table = source.after_line(size.line).table(width=1 if banner.is_dense else 3)
    if table.n_rows != size.n_stored:
        raise DataError(
            f"line {size.line} announces {size.n_stored:,} entries but {table.n_rows:,} follow; "
            "the file is truncated or was edited"
        )
    return table


def _dense_indices(banner: _Banner, size: _Size) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the column, counted from 1, of each value that a dense file stores."""
    if banner.symmetry == "general":
        cols, rows = np.divmod(np.arange(size.n_stored), size.n_rows)
    else:
        cols, rows = np.triu_indices(size.n_rows, k=0 if banner.symmetry == "symmetric" else 1)
    return rows + 1, cols + 1


def _read_indices(table: CellTable, column: int, size: int, options: ReadOptions) -> np.ndarray:
    indices, _ = read_numbers(table, [column], replace(options, missing=None), notes=[])
    is_valid = (indices >= 1) & (indices <= size) & (indices == np.floor(indices))
    if not is_valid.all():
        row = int(is_valid.argmin())
        raise DataError(
            f"{table.place(row)}: {shown(table.columns[column][row])} is not an index "
            f"from 1 to {size}"
        )
    return indices.astype(np.int64)
