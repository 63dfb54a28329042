"""Read NumPy's .npy and SciPy's .npz. Ids are the row and column numbers, which count from 0."""

import io
import tokenize
import zipfile
import zlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import scipy.sparse

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import check_magnitudes, without_codes
from sni.data_scripts.user_files.contents import is_zip, opened_zip
from sni.data_scripts.user_files.evidence import find_id_pairs, first_samples
from sni.data_scripts.user_files.layouts import ambiguous_layout
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, StatedSize
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.triples import observed_entries, read_triples
from sni.data_scripts.user_files.wide import read_wide

# What NumPy and SciPy raise for a damaged file. MemoryError is among them because NumPy allocates
# the shape in the header before it finds that the data is not there.
_DAMAGE = (
    ValueError,
    TypeError,
    KeyError,
    EOFError,
    MemoryError,
    NotImplementedError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def is_npy(raw: bytes) -> bool:
    return raw.startswith(b"\x93NUMPY")


def read_npy(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return the entries of a dense array."""
    return dense_entries(_load_npy(raw, notes), options, notes, first_id=0)


def npy_cells(raw: bytes, notes: list[Note]) -> CellTable:
    """Return every cell of a dense array, gaps included."""
    return dense_cells(_load_npy(raw, notes))


def dense_cells(array: np.ndarray) -> CellTable:
    """Return a matrix of real numbers as a table without a header."""
    _check_is_real_matrix(array)
    return CellTable.of_columns(None, _arrow_columns(array))


def _load_npy(raw: bytes, notes: list[Note]) -> np.ndarray:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except _DAMAGE as error:
        raise DataError(f"is truncated, damaged or not an array of numbers ({error})") from None
    notes.append(Note("NumPy array"))
    return array


def without_npz_wrapping(raw: bytes, options: ReadOptions) -> bytes:
    """Return the only array of an .npz archive as a .npy file, and any other file as it is."""
    if is_zip(raw):
        with opened_zip(raw, options) as archive:
            names = archive.namelist()
            if len(names) == 1 and names[0].endswith(".npy"):
                return archive.read(names[0])
    return raw


def read_npz(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return the entries of a sparse matrix, or of the only array in the archive."""
    raw = without_npz_wrapping(raw, options)
    if not is_zip(raw):
        return read_npy(raw, options, notes)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
        if "format.npy" not in names:
            raise DataError(
                f"holds {len(names)} arrays; save one array, or a matrix with scipy.sparse.save_npz"
            )
        matrix = scipy.sparse.load_npz(io.BytesIO(raw))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # converting trusts the indices
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"is a truncated or damaged .npz or zip file ({error})") from None
    return sparse_entries(matrix, "SciPy sparse matrix", options, notes, first_id=0)


def dense_entries(
    array: np.ndarray, options: ReadOptions, notes: list[Note], *, first_id: int
) -> Entries:
    """Return the cells of an array other than NaN, or its rows if they are said to be triples.

    The rows and columns of a matrix are numbered from `first_id`.
    """
    table = trimmed(replace(dense_cells(array), first_id=first_id), options, notes)
    if options.layout == "triples":
        return read_triples(table, options, notes)
    if options.layout is None and _looks_like_triples(table, options):
        raise ambiguous_layout(options)
    # An array has no row labels unless the user says so.
    return read_wide(table, replace(options, row_labels=bool(options.row_labels)), notes)


def sparse_entries(
    matrix: scipy.sparse.sparray,
    title: str,
    options: ReadOptions,
    notes: list[Note],
    *,
    first_id: int,
) -> Entries:
    """Return every stored entry of a sparse matrix, which the notes call by `title`."""
    _check_is_real_matrix(matrix)
    options.check_entries(matrix.nnz)
    options.refuse_ignored("a sparse matrix")
    m, n = matrix.shape
    notes.append(Note(f"{title} of {m:,} × {n:,} with ids counted from {first_id}"))
    stored = matrix.tocoo()  # keeps stored zeros and does not add up repeats
    rows, cols = stored.row + first_id, stored.col + first_id
    values, is_coded = without_codes(stored.data.astype(np.float64), options, notes)
    check_magnitudes(values, lambda index: f"entry [{rows[index]}, {cols[index]}]")
    users, items = IdColumn.of_integers(rows), IdColumn.of_integers(cols)
    entries = observed_entries(users, items, values, is_coded, notes)
    return replace(entries, stated_size=StatedSize(m, n, first_id))


def _check_is_real_matrix(matrix: np.ndarray) -> None:
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise DataError(
            f"holds {matrix.dtype} of shape {matrix.shape}, not a matrix of real numbers"
        )
    if 0 in matrix.shape:
        raise DataError("is empty")


def _arrow_columns(array: np.ndarray) -> list[pa.ChunkedArray]:
    # Arrow has no long doubles and no foreign byte order, and its booleans are not numbers.
    needs_float64 = array.dtype.type in (np.bool_, np.longdouble)
    dtype = np.dtype(np.float64) if needs_float64 else array.dtype.newbyteorder("=")
    return [pa.chunked_array([cells]) for cells in np.ascontiguousarray(array.T, dtype)]


def _looks_like_triples(table: CellTable, options: ReadOptions) -> bool:
    """Return whether two columns are clearly ids, or the array is shaped as triples are.

    That is three columns, or four with times in the last, of which the first two could be ids.
    """
    samples = first_samples(table, options)
    if any(pair.is_clear for pair in find_id_pairs(samples)):
        return True
    is_narrow = len(samples) == 3 or (len(samples) == 4 and samples[3].is_times)
    starts_with_ids = all(ids.could_be_ids and ids.numbers.min() >= 0 for ids in samples[:2])
    is_taller_than_a_triple = table.n_rows > 3
    return is_narrow and is_taller_than_a_triple and starts_with_ids
