"""NumPy's .npy and SciPy's .npz. Ids are the row and column numbers, which count from 0."""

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
from sni.data_scripts.user_files.evidence import find_id_pairs, first_samples
from sni.data_scripts.user_files.layouts import ambiguous_layout
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.triples import observed_entries, read_triples
from sni.data_scripts.user_files.wide import read_wide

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


def read_npy(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except _DAMAGE as error:
        raise DataError(f"is truncated, damaged or not an array of numbers ({error})") from None
    notes.append(Note("NumPy array"))
    _check_matrix(array)
    kind = array.dtype.newbyteorder("=") if array.dtype.char not in "?g" else np.dtype(float)
    columns = [pa.chunked_array([cells]) for cells in np.ascontiguousarray(array.T, kind)]
    table = trimmed(CellTable.of_columns(None, columns), options, notes)
    if options.layout == "triples":
        return read_triples(table, options, notes)
    if options.layout is None and _looks_like_triples(table, options):
        raise ambiguous_layout(options)
    return read_wide(table, replace(options, row_labels=bool(options.row_labels)), notes)


def read_npz(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = archive.namelist()
            _check_members(names)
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
    options.refuse_ignored("a sparse matrix")
    m, n = matrix.shape
    notes.append(Note(f"SciPy sparse matrix of {m:,} × {n:,} with ids counted from 0"))
    stored = matrix.tocoo()  # keeps stored zeros and does not add up repeats
    values, coded = without_codes(stored.data.astype(np.float64), options, notes)
    check_magnitudes(values, lambda index: f"entry [{stored.row[index]}, {stored.col[index]}]")
    users, items = IdColumn.of_integers(stored.row), IdColumn.of_integers(stored.col)
    return observed_entries(users, items, values, coded, notes)


def _check_members(names: list[str]) -> None:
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


def _looks_like_triples(table: CellTable, options: ReadOptions) -> bool:
    samples = first_samples(table, options)
    if any(key.is_clear for key in find_id_pairs(samples)):
        return True
    is_narrow = len(samples) == 3 or (len(samples) == 4 and samples[3].is_times)
    has_ids = all(ids.could_be_ids and ids.numbers.min() >= 0 for ids in samples[:2])
    return is_narrow and table.n_rows > 3 and has_ids
