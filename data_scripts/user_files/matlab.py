"""Read a matrix from a MATLAB .mat file. Ids are MATLAB's row and column numbers, from 1."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.arrays import dense_cells, dense_entries, sparse_entries
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, shown

_VERSION_5 = b"MATLAB 5.0 MAT-file"  # which `save -v6` and `save -v7` write too
_VERSION_7_3 = (b"MATLAB 7.3 MAT-file", b"MATLAB 7.0 MAT-file")  # HDF5, by either name
# Version 4 has no mark. It begins with five integers, in either byte order: a type, the rows, the
# columns, whether the matrix is complex, and the length of its name. The name follows.
_VERSION_4 = re.compile(
    rb"([\x00-\x34]\0{3}.{8}[\0\1]\0{3}[\x02-\x40]\0{3}"
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\x02-\x40])"
    rb"[A-Za-z]\w*\0",
    re.DOTALL,
)
_HEADER_BYTES, _TAG_BYTES = 128, 8
_COMPRESSED = 15  # the type in the tag of a compressed variable
_VARIABLES_LISTED = 8


def is_matlab(raw: bytes) -> bool:
    return raw.startswith((_VERSION_5, *_VERSION_7_3)) or _VERSION_4.match(raw) is not None


def read_matlab(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return the entries of the file's one dense or sparse matrix, or of the one `sheet` names."""
    return _entries(_load_matrix(raw, options, notes), options, notes)


def matlab_cells(raw: bytes, options: ReadOptions, notes: list[Note]) -> CellTable | Entries:
    """Return every cell of a dense matrix, gaps included. A sparse one has only entries."""
    matrix = _load_matrix(raw, options, notes)
    return (
        _entries(matrix, options, notes) if scipy.sparse.issparse(matrix) else dense_cells(matrix)
    )


def _entries(matrix: Any, options: ReadOptions, notes: list[Note]) -> Entries:
    if scipy.sparse.issparse(matrix):
        return sparse_entries(matrix, "sparse matrix", options, notes, first_id=1)
    return dense_entries(matrix, options, notes, first_id=1)


def _load_matrix(raw: bytes, options: ReadOptions, notes: list[Note]) -> Any:
    if raw.startswith(_VERSION_7_3):
        raise DataError(
            "is a MATLAB file of version 7.3, which cannot be read; "
            "save the matrix again with save(FILE, NAME, '-v7')"
        )
    variables = _load_variables(raw, options)
    name = _choose_matrix(variables, options)
    notes.append(Note(f"variable {shown(name)} of a MATLAB file"))
    return variables[name]


def _load_variables(raw: bytes, options: ReadOptions) -> dict[str, Any]:
    """Return the file's variables by name. The field A of a struct Problem is "Problem.A"."""
    try:
        if raw.startswith(_VERSION_5):
            options.check_size(sum(_unpacked_sizes(raw)))
        loaded = scipy.io.loadmat(io.BytesIO(raw))
        own = {name: value for name, value in loaded.items() if not name.startswith("__")}
        variables = dict(_with_fields(own))
        for value in variables.values():
            if hasattr(value, "check_format"):
                value.check_format(full_check=True)  # converting trusts the indices
    except DataError:
        raise
    except Exception as error:  # SciPy reports damage by a dozen types of error
        raise DataError(f"is a truncated or damaged MATLAB file ({error})") from None
    return variables


def _unpacked_sizes(raw: bytes) -> Iterator[int]:
    """Yield the bytes that each variable takes once decompressed, from the tag before it."""
    is_little_endian = raw[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM"
    tag = struct.Struct("<II" if is_little_endian else ">II")  # a type and a size
    start = _HEADER_BYTES
    while start + _TAG_BYTES <= len(raw):
        kind, size = tag.unpack_from(raw, start)
        start += _TAG_BYTES
        if kind == _COMPRESSED:
            packed = memoryview(raw)[start : start + size]
            _, unpacked_size = tag.unpack(zlib.decompressobj().decompress(packed, _TAG_BYTES))
            yield unpacked_size
        else:
            yield size
        start += size


def _with_fields(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the variables, with each struct replaced by its fields, as SuiteSparse's files need."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield f"{name}.{field}", value[field].item()
        else:
            yield name, value


def _choose_matrix(variables: dict[str, Any], options: ReadOptions) -> str:
    matrices = [name for name, value in variables.items() if _is_matrix(value)]
    if not matrices:
        listed = ", ".join(map(shown, list(variables)[:_VARIABLES_LISTED])) or "nothing"
        raise DataError(
            f"is a MATLAB file that holds {listed}, but no matrix of real numbers with several "
            "rows and columns; save one dense or sparse matrix"
        )
    if options.sheet is not None:
        return options.chosen_sheet(matrices)
    if len(matrices) > 1:
        choices = [options.setting("sheet", name) for name in matrices[:_VARIABLES_LISTED]]
        raise DataError(
            f"is a MATLAB file with {len(matrices)} matrices; choose with {' or '.join(choices)}"
        )
    return matrices[0]


def _is_matrix(value: Any) -> bool:
    """Return whether a variable is a real matrix. MATLAB stores scalars and vectors as such too."""
    if not (isinstance(value, np.ndarray) or scipy.sparse.issparse(value)):
        return False
    return value.ndim == 2 and min(value.shape) > 1 and value.dtype.kind in "biuf"
