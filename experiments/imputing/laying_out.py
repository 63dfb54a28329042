"""Lay out a list of entries, from triples or a sparse matrix, as a table with gaps."""

import io

import numpy as np
import pyarrow as pa

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.user_files.arrays import dense_cells
from sni.data_scripts.user_files.table import CellTable, StatedSize

# A short list can span a huge table, and the imputer works on every cell of it.
MOST_CELLS = 1_000_000


def as_npy_file(ratings: Ratings, size: StatedSize) -> bytes:
    """Return a matrix at its stated size as a .npy file, with NaN wherever it has no entry."""
    _check_size(size.n_rows, size.n_cols)
    assert ratings.row_ids is not None and ratings.col_ids is not None
    values = np.full((size.n_rows, size.n_cols), np.nan)
    places = np.ix_(ratings.row_ids - size.first_id, ratings.col_ids - size.first_id)
    values[places] = values_with_gaps(ratings)
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def values_with_gaps(ratings: Ratings) -> np.ndarray:
    """Return a row for each user and a column for each item, with NaN where there is no entry."""
    entries = ratings.observations
    _check_size(*entries.shape)
    values = np.full(entries.shape, np.nan)
    values[entries.rows, entries.cols] = entries.values
    return values


def labelled_cells(ratings: Ratings, values: np.ndarray) -> CellTable:
    """Return the values under the items' ids, after a first column of the users' ids."""
    assert ratings.row_ids is not None and ratings.col_ids is not None
    users = pa.chunked_array([list(map(str, ratings.row_ids))])
    names = ["", *map(str, ratings.col_ids)]
    return CellTable.of_columns(names, [users, *dense_cells(values).columns])


def _check_size(n_rows: int, n_cols: int) -> None:
    if n_rows * n_cols > MOST_CELLS:
        raise DataError(
            f"its entries span a table of {n_rows:,} × {n_cols:,}, and at most {MOST_CELLS:,} "
            "cells are filled from a list of entries. To predict chosen pairs of a large, sparse "
            "matrix, use `sni run data=file save_model=true` and then `sni predict`"
        )
