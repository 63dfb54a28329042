"""NumPy's .npy and SciPy's .npz. Ids are the row and column numbers, which count from 0."""

import io
import tokenize
import zipfile
import zlib

import numpy as np
import pyarrow as pa
import scipy.sparse

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.cells import check_magnitudes
from sni.data_scripts.user_files.layouts import ambiguous_layout, observed_entries, table_entries
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries, IdColumn, Table

# MemoryError: NumPy allocates the shape in the header before it finds that the data is not there.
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


def read_npy(raw: bytes, options: ReadOptions, notes: list[str]) -> Entries:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except _DAMAGE as error:
        raise DataError(f"is truncated, damaged or not an array of numbers ({error})") from None
    _check_matrix(array)
    if options.layout == "triples":
        notes.append("NumPy array")
        columns = [pa.chunked_array([np.asarray(c, c.dtype.newbyteorder("="))]) for c in array.T]
        return table_entries(Table.of_columns(None, columns), options, notes)
    if options.layout is None and _looks_like_triples(array):
        raise ambiguous_layout(options)
    observed = ~np.isnan(array)
    options.check_entries(int(np.count_nonzero(observed)))
    notes.append(f"NumPy array of {array.shape[0]:,} × {array.shape[1]:,} with ids counted from 0")
    rows, cols = np.nonzero(observed)
    return _entries(rows, cols, array[observed], notes)


def read_npz(raw: bytes, options: ReadOptions, notes: list[str]) -> Entries:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
            _check_members(names)
            options.check_size(sum(member.file_size for member in archive.infolist()))
            if len(names) == 1:
                return read_npy(archive.read(names[0]), options, notes)
        matrix = scipy.sparse.load_npz(io.BytesIO(raw))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # converting trusts the indices
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"is a truncated or damaged .npz or zip file ({error})") from None
    _check_matrix(matrix)
    options.check_entries(matrix.nnz)
    m, n = matrix.shape
    notes.append(f"SciPy sparse matrix of {m:,} × {n:,} with ids counted from 0")
    stored = matrix.tocoo()  # keeps stored zeros and does not add up repeats
    return _entries(stored.row, stored.col, stored.data, notes)


def _check_members(names: list[str]) -> None:
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise DataError("is a spreadsheet workbook; save the sheet you want as CSV")
    if not all(name.endswith(".npy") for name in names):
        raise DataError("is a zip archive; unpack it and name the file you want")
    if len(names) != 1 and "format.npy" not in names:
        raise DataError(
            f"holds {len(names)} arrays; save one array, or a matrix with scipy.sparse.save_npz"
        )


def _check_matrix(matrix: np.ndarray) -> None:
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise DataError(
            f"holds {matrix.dtype} of shape {matrix.shape}, not a matrix of real numbers"
        )
    if 0 in matrix.shape:
        raise DataError("is empty")


def _looks_like_triples(array: np.ndarray) -> bool:
    ids = array[:, :2]
    return array.shape[1] == 3 < len(array) and bool(np.all((ids >= 0) & (ids == np.floor(ids))))


def _entries(rows: np.ndarray, cols: np.ndarray, values: np.ndarray, notes: list[str]) -> Entries:
    values = values.astype(np.float64)
    check_magnitudes(values, lambda index: f"entry [{rows[index]}, {cols[index]}]")
    return observed_entries(IdColumn.of_integers(rows), IdColumn.of_integers(cols), values, notes)
