"""Matrix Market files. Ids are the file's own row and column numbers, which count from 1.

The body goes through the checks that other text gets, since `scipy.io.mmread` reads "3,5" as 3
and allocates whatever the size line claims.
"""

from dataclasses import replace

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import read_numbers
from sni.data_scripts.user_files.fields import DelimitedText
from sni.data_scripts.user_files.options import WHITESPACE, ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown
from sni.data_scripts.user_files.triples import observed_entries, refuse_missing

BANNER = b"%%matrixmarket"
_MIRROR_SIGN = {"general": 0, "symmetric": 1, "skew-symmetric": -1}


def read_matrix_market(raw: bytes, options: ReadOptions, notes: list[Note]) -> Entries:
    options.refuse_ignored("a Matrix Market file")
    source = DelimitedText(raw, WHITESPACE, replace(options, quoted=False))
    records = source.records()
    lines = (" ".join(record.fields).lower() for record in records)
    words = next((line.split() for line in lines if BANNER.decode() in line), [])
    banner = " ".join(words[1:5])
    match banner.split():
        case [
            "matrix",
            "coordinate" | "array" as form,
            "real" | "double" | "integer",
            symmetry,
        ] if symmetry in _MIRROR_SIGN:
            sign, is_dense = _MIRROR_SIGN[symmetry], form == "array"
        case _:
            raise DataError(
                f"is a Matrix Market {shown(banner)}; only real or integer matrices can be read"
            )
    size = next((record for record in records if not record.fields[0].startswith("%")), None)
    if size is None:
        raise DataError("is empty: it has no size line")
    is_count = [field.isdecimal() and len(field) < 16 for field in size.fields]
    if is_count != [True] * (2 if is_dense else 3):
        raise DataError(f"line {size.line} is not a size line: {shown(' '.join(size.fields))}")
    m, n, *stated = map(int, size.fields)
    if sign and m != n:
        raise DataError(f"line {size.line}: a {symmetry} matrix cannot be {m} × {n}")
    count = stated[0] if stated else m * (m + sign) // 2 if sign else m * n
    options.check_entries(count)
    if count == 0:
        raise DataError("is empty: it has no entries")

    table = source.after_line(size.line).table(1 if is_dense else 3)
    if table.n_rows != count:
        raise DataError(
            f"line {size.line} announces {count:,} entries but {table.n_rows:,} follow; "
            "the file is truncated or was edited"
        )
    notes.append(Note(f"Matrix Market ({banner}) of {m:,} × {n:,} with ids counted from 1"))
    values, coded = read_numbers(table, [len(table.columns) - 1], options, notes)
    if is_dense:
        cols, rows = np.triu_indices(m, k=int(sign < 0)) if sign else np.divmod(np.arange(count), m)
        rows, cols = rows + 1, cols + 1
    else:
        refuse_missing(table, np.isnan(values) & ~coded, options)
        rows, cols = _read_indices(table, 0, m, options), _read_indices(table, 1, n, options)
    if sign:
        mirrored = rows != cols
        rows, cols = np.r_[rows, cols[mirrored]], np.r_[cols, rows[mirrored]]
        values, coded = np.r_[values, sign * values[mirrored]], np.r_[coded, coded[mirrored]]
    users, items = IdColumn.of_integers(rows), IdColumn.of_integers(cols)
    return observed_entries(users, items, values, coded, [] if is_dense else notes)


def _read_indices(table: CellTable, column: int, size: int, options: ReadOptions) -> np.ndarray:
    indices, _ = read_numbers(table, [column], replace(options, missing=None), [])
    valid = (indices >= 1) & (indices <= size) & (indices == np.floor(indices))
    if not valid.all():
        row = int(valid.argmin())
        raise DataError(
            f"{table.place(row)}: {shown(table.columns[column][row])} is not an index "
            f"from 1 to {size}"
        )
    return indices.astype(np.int64)
