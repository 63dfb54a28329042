"""Read the formats that hold a matrix: NumPy's, SciPy's, MATLAB's and Matrix Market."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import scipy.io
import scipy.sparse

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import listed, shown
from sni.data_scripts.user_files.conversion import check_magnitudes
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries, Ids, Table
from sni.data_scripts.user_files.triples import known_entries

MATRIX_MARKET = re.compile(rb"%+MatrixMarket", re.I)
# Version 4 has no mark. It begins with five integers, in either byte order, and a name.
MATLAB = re.compile(
    rb"MATLAB \d\.\d MAT-file"
    rb"|([\x00-\x34]\0{3}.{8}[\0\1]\0{3}[\x02-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\x02-\x40])"
    rb"[A-Za-z]\w*\0",
    re.DOTALL,
)
_REAL = r"(?i:[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity))"
_MATLAB_HEADER_BYTES, _MATLAB_COMPRESSED = 128, 15


def matrix_source(
    matrix: Any, first_id: int, options: ReadOptions, notes: list[Note]
) -> Table | Entries:
    """Return the cells of a dense matrix, or every stored entry of a sparse one."""
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf" or 0 in matrix.shape:
        raise DataError(
            f"holds {matrix.dtype} of shape {matrix.shape}, not a matrix of real numbers"
        )
    if not scipy.sparse.issparse(matrix):
        options.check_entries(matrix.size)
        return replace(array_table(matrix), first_id=first_id)
    options.check_entries(matrix.nnz)
    if options.ignored:
        raise DataError(f"{options.also_ignoring([])} must be left out for a sparse matrix")
    m, n = matrix.shape
    notes.append(Note(f"sparse matrix of {m:,} × {n:,} with ids counted from {first_id}"))
    stored = matrix.tocoo()  # keeps stored zeros and does not add up repeats
    rows, cols, values = stored.row + first_id, stored.col + first_id, stored.data.astype(float)
    if n_blank := np.count_nonzero(np.isnan(values)):
        notes.append(Note.warning(f"skipped {n_blank:,} entries whose value is missing"))
    axes = range(first_id, first_id + m), range(first_id, first_id + n)
    entries = Entries(Ids.of_integers(rows), Ids.of_integers(cols), values, axes)
    entries = known_entries(entries, options, notes)
    check_magnitudes(values, lambda k: f"entry [{rows[k]}, {cols[k]}]")
    return entries


def array_table(array: np.ndarray) -> Table:
    """Return a matrix of real numbers as a table without a header."""
    # Arrow has no long doubles and no foreign byte order, and few functions of half precision.
    widened = {np.bool_: np.float64, np.longdouble: np.float64, np.float16: np.float32}
    dtype = widened.get(array.dtype.type, array.dtype.type)
    return Table.of(None, [pa.chunked_array([c]) for c in np.ascontiguousarray(array.T, dtype)])


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except Exception as error:  # NumPy and SciPy report damage by a dozen types of error.
        raise DataError(f"is a truncated or damaged {kind} file ({error})") from None


def read_numpy(raw: bytes, options: ReadOptions, notes: list[Note]) -> Table | Entries:
    """Read an .npy file, or an .npz file with one array or a sparse matrix."""
    with _damage_reported("NumPy"):
        found = np.load(io.BytesIO(raw), allow_pickle=False)
        if isinstance(found, np.ndarray):
            matrix = found
        elif "format" in found:
            matrix = _checked(scipy.sparse.load_npz(io.BytesIO(raw)))
        elif len(found) == 1:
            (matrix,) = map(np.asarray, found.values())
        else:
            raise DataError(f"holds {len(found)} arrays; save one, or use scipy.sparse.save_npz")
    notes.append(Note("NumPy file"))
    return matrix_source(matrix, 0, options, notes)


def read_matrix_market(raw: bytes, options: ReadOptions, notes: list[Note]) -> Table | Entries:
    """Read every stored entry, and its mirror image if the matrix has a symmetry."""
    above, text = MATRIX_MARKET.split(raw, maxsplit=1)
    text = b"%%MatrixMarket" + text
    with _damage_reported("Matrix Market"):
        _, _, count, form, field, _ = scipy.io.mminfo(io.BytesIO(text))
        if field in ("pattern", "complex"):
            raise DataError(f"is a Matrix Market file of the type {field}, and has no real values")
        options.check_entries(count)
        # SciPy reads a number only as far as it understands it, and takes 3,5 for 3.
        value = r"[-+]?\d+" if "integer" in field else _REAL
        entry = r"\d+\s+\d+\s+" + value if form == "coordinate" else rf"(\d+\s+)?{value}"
        lines = pc.split_pattern(pa.array([text], pa.large_binary()), "\n").flatten()
        fault = pc.index(pc.match_substring_regex(lines, rf"^\s*(%.*|{entry})?\s*$"), False).as_py()
        if fault >= 0:
            number, content = above.count(b"\n") + fault + 1, lines[fault].as_py().decode()
            raise DataError(f"line {number} is not an entry of the type {field}: {shown(content)}")
        matrix = scipy.io.mmread(io.BytesIO(text.replace(b" +", b" ")))
    notes.append(Note("Matrix Market"))
    return matrix_source(matrix, 1, options, notes)


def read_matlab(raw: bytes, options: ReadOptions, notes: list[Note]) -> Table | Entries:
    """Read the file's one dense or sparse matrix, or the one that `sheet` names."""
    if raw.startswith(b"MATLAB 7"):
        raise DataError("is a MATLAB file of version 7.3; save it with save(FILE, NAME, '-v7')")
    with _damage_reported("MATLAB"):
        if raw.startswith(b"MATLAB"):
            options.check_size(sum(_unpacked_sizes(raw)))
        variables = dict(_with_fields(scipy.io.loadmat(io.BytesIO(raw))))
        matrices = {name: _checked(found) for name, found in variables.items() if _is_matrix(found)}
    if not matrices:
        held = listed(list(map(shown, variables))) or "nothing"
        raise DataError(f"is a MATLAB file that holds {held}, but no matrix of real numbers")
    names, wanted = list(matrices), options.sheet
    if wanted is not None:
        alike = [n for k, n in enumerate(names, 1) if str(wanted).lower() in (n.lower(), str(k))]
        names = [str(wanted)] if wanted in names else alike
    if len(names) != 1:
        choices = options.either("sheet", *list(matrices)[:8])
        raise DataError(f"is a MATLAB file with {len(matrices)} matrices; choose with {choices}")
    notes.append(Note(f"variable {shown(names[0])} of a MATLAB file"))
    return matrix_source(matrices[names[0]], 1, options, notes)


def _unpacked_sizes(raw: bytes) -> Iterator[int]:
    """Yield the bytes that each MATLAB variable takes once decompressed, from the tag before it."""
    start = _MATLAB_HEADER_BYTES
    tag = struct.Struct("<II" if raw.startswith(b"IM", start - 2) else ">II")  # a type and a size
    while start + tag.size <= len(raw):
        kind, size = tag.unpack_from(raw, start)
        packed = memoryview(raw)[start + tag.size :][:size]
        if kind == _MATLAB_COMPRESSED:
            yield tag.unpack(zlib.decompressobj().decompress(packed, tag.size))[1]
        start += tag.size + size


def _with_fields(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the variables, with each struct replaced by its fields, as SuiteSparse's files need."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from ((f"{name}.{field}", value[field].item()) for field in value.dtype.names)
        elif not name.startswith("__"):
            yield name, value


def _is_matrix(value: Any) -> bool:
    """Return whether a variable is a real matrix. MATLAB stores scalars and vectors as such too."""
    return getattr(value, "ndim", 0) == 2 and min(value.shape) > 1 and value.dtype.kind in "biuf"


def _checked(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # converting trusts the indices
    return matrix
