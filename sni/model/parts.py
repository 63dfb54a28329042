"""Select and join the rows and columns of a predictor, and of its training entries.

A predictor is taken apart into named arrays. The names are those in the model file.
"""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
from numpy import ndarray as Array

from sni.boundary.ids import UNKNOWN
from sni.groups import NO_GROUP
from sni.low_rank import Posterior
from sni.observations import Observations
from sni.offsets import Offsets
from sni.predictor import Predictor
from sni.transform import Transform

Arrays = dict[str, Array]


def row_arrays(predictor: Predictor) -> Arrays:
    """Return every array of the predictor that has an element for each row."""
    factors = predictor.factors
    arrays = {
        "U": factors.U,
        "row_offsets": predictor.offsets.row,
        "seen_rows": predictor.seen_rows,
    }
    if isinstance(factors, Posterior):
        arrays["U_variance"] = factors.U_variance
        if factors.row_noise is not None:
            arrays["row_noise"] = factors.row_noise
    if predictor.islands is not None:
        arrays["row_islands"] = predictor.islands.of_row
    return arrays


def col_arrays(predictor: Predictor) -> Arrays:
    """Return every array of the predictor that has an element for each column."""
    factors = predictor.factors
    arrays = {
        "V": factors.V,
        "col_offsets": predictor.offsets.col,
        "seen_cols": predictor.seen_cols,
    }
    if isinstance(factors, Posterior):
        arrays["V_variance"] = factors.V_variance
        if factors.col_noise is not None:
            arrays["col_noise"] = factors.col_noise
    if predictor.islands is not None:
        arrays["col_islands"] = predictor.islands.of_col
    if predictor.transform is not None:
        arrays |= {f"col_{name}": array for name, array in vars(predictor.transform).items()}
    return arrays


def transform_in(arrays: Mapping[str, Array]) -> Transform | None:
    """Return the transform among a predictor's arrays, if it has one."""
    if "col_unit" not in arrays:
        return None
    return Transform(**{part.name: arrays[f"col_{part.name}"] for part in fields(Transform)})


def with_arrays(predictor: Predictor, changed: Arrays) -> Predictor:
    """Return the predictor with other arrays for its rows, its columns or both."""
    arrays = row_arrays(predictor) | col_arrays(predictor) | changed
    factors = replace(predictor.factors, U=arrays["U"], V=arrays["V"])
    if isinstance(factors, Posterior):
        factors = replace(
            factors,
            U_variance=arrays["U_variance"],
            V_variance=arrays["V_variance"],
            row_noise=arrays.get("row_noise"),
            col_noise=arrays.get("col_noise"),
        )
    islands = predictor.islands
    if islands is not None:
        islands = replace(islands, of_row=arrays["row_islands"], of_col=arrays["col_islands"])
    return replace(
        predictor,
        factors=factors,
        offsets=Offsets(predictor.offsets.mean, arrays["row_offsets"], arrays["col_offsets"]),
        seen_rows=arrays["seen_rows"],
        seen_cols=arrays["seen_cols"],
        islands=islands,
        transform=transform_in(arrays),
    )


def selected(arrays: Arrays, indices: Array) -> Arrays:
    """Return these elements of every array."""
    return {name: array[indices] for name, array in arrays.items()}


def joined(first: Arrays, second: Arrays) -> Arrays:
    """Return each array of `first` followed by its namesake, in the precision of `first`."""
    return {
        name: np.concatenate([array, second[name]], dtype=array.dtype)
        for name, array in first.items()
    }


def newcomers(predictor: Predictor) -> Arrays:
    """Return the arrays of one row and one column that stand for any without an entry."""
    rows, cols = row_arrays(predictor), col_arrays(predictor)
    found = _newcomer(rows, "U", "row") | _newcomer(cols, "V", "col")
    if predictor.transform is not None:
        # Nothing tells a new column's units, so it takes those of the middle one.
        middle = np.argsort(predictor.transform.unit)[[len(predictor.seen_cols) // 2]]
        found |= {f"col_{name}": array[middle] for name, array in vars(predictor.transform).items()}
        found |= {"col_low": np.array([-np.inf]), "col_high": np.array([np.inf])}
    return found


def _newcomer(arrays: Arrays, factor: str, side: str) -> Arrays:
    """Describe one more row or column, which is as uncertain as the known ones are varied.

    `factor` and `side` are "U" and "row", or "V" and "col", as in the names of the arrays.
    """
    seen = arrays[f"seen_{side}s"]
    known = selected(arrays, seen)
    newcomer = {name: array.mean(axis=0, keepdims=True) for name, array in known.items()}
    if f"{factor}_variance" in newcomer:
        newcomer[f"{factor}_variance"] += known[factor].var(axis=0)
    return newcomer | {
        f"{side}_offsets": np.zeros(1),
        f"seen_{side}s": np.zeros(1, bool),
        f"{side}_islands": np.array([NO_GROUP]),
    }


def entries_of_rows(data: Observations, rows: Array) -> Observations:
    """Return a matrix of these rows, in this order, in which an `UNKNOWN` one is empty."""
    starts = data.indptr[rows]
    counts = np.where(rows == UNKNOWN, 0, data.indptr[rows + 1] - starts)
    indptr = np.concatenate([[0], np.cumsum(counts)])
    entries = np.repeat(starts - indptr[:-1], counts) + np.arange(indptr[-1])
    shape = (len(rows), data.shape[1])
    return Observations.from_csr(indptr, data.cols[entries], data.values[entries], shape)


def stacked_entries(top: Observations, bottom: Observations) -> Observations:
    """Return the rows of `top` followed by those of `bottom`, in the precision of `top`."""
    return Observations.from_csr(
        np.concatenate([top.indptr, top.nnz + bottom.indptr[1:]]),
        np.concatenate([top.cols, bottom.cols]),
        np.concatenate([top.values, bottom.values], dtype=top.dtype),
        (top.shape[0] + bottom.shape[0], top.shape[1]),
    )


def overlaid_entries(earlier: Observations, later: Observations) -> Observations:
    """Return the entries of both, in the precision of `earlier`. On a shared pair, `later` wins."""
    rows, cols = np.r_[later.rows, earlier.rows], np.r_[later.cols, earlier.cols]
    values = np.concatenate([later.values, earlier.values], dtype=earlier.dtype)
    return _first_of_each_pair(rows, cols, values, earlier.shape)


def moved_entries(data: Observations, cols: Array, width: int) -> Observations:
    """Move column j to `cols[j]` of a matrix of this width, or drop it if that is `UNKNOWN`."""
    targets = cols[data.cols]
    kept = targets != UNKNOWN
    shape = (data.shape[0], width)
    return _first_of_each_pair(data.rows[kept], targets[kept], data.values[kept], shape)


def _first_of_each_pair(
    rows: Array, cols: Array, values: Array, shape: tuple[int, int]
) -> Observations:
    _, first = np.unique(rows.astype(np.int64) * shape[1] + cols, return_index=True)
    indptr = np.searchsorted(rows[first], np.arange(shape[0] + 1))
    return Observations.from_csr(indptr, cols[first], values[first], shape)
