"""Write a filled Parquet file or NumPy array, starting from the original to keep its types."""

import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from numpy import ndarray as Array

from sni.data_scripts.datasets import DataError
from sni.experiments.imputing.table import GappyTable


def as_npy(table: GappyTable, filled: Array) -> bytes:
    array = np.load(io.BytesIO(table.raw), allow_pickle=False)
    array = array.astype(_type_that_holds(filled, array.dtype))
    rows, places = np.nonzero(np.isnan(table.values))
    array[table.first_row + rows, np.array(table.columns)[places]] = filled[rows, places]
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def as_parquet(table: GappyTable, filled: Array) -> bytes:
    stored = pyarrow.parquet.ParquetFile(pa.BufferReader(table.raw)).read()
    names = [name.strip() for name in stored.column_names]
    for k in np.flatnonzero(np.isnan(table.values).any(axis=0)):
        name = table.cells.name(table.columns[k])
        if table.first_row > 0 or names.count(name) != 1:
            raise DataError(f"{table.titles[k]} has no name of its own, so write a .csv file")
        stored = _with_column(stored, names.index(name), filled[:, k], np.isnan(table.values[:, k]))
    file = io.BytesIO()
    pyarrow.parquet.write_table(stored, file)
    return file.getvalue()


def _type_that_holds(values: Array, dtype: np.dtype) -> np.dtype:
    """Keep a type of floats, and one of integers if the values fit it. Otherwise use float64."""
    with np.errstate(invalid="ignore"):
        is_kept = dtype.kind == "f" or np.array_equal(values.astype(dtype), values)
    return dtype if is_kept else np.dtype(np.float64)


def _with_column(stored: pa.Table, index: int, filled: Array, is_gap: Array) -> pa.Table:
    field = stored.field(index)
    if pa.types.is_integer(field.type) or pa.types.is_floating(field.type):
        dtype = np.dtype(field.type.to_pandas_dtype())
        if _type_that_holds(filled, dtype) == dtype:
            column = pc.if_else(is_gap, filled.astype(dtype), stored.column(index))
            return stored.set_column(index, field, column)
    stored = stored.set_column(index, field.with_type(pa.float64()), pa.array(filled))
    # pandas would convert the column back to the type that its own description names.
    if description := stored.schema.pandas_metadata:
        for column in description["columns"]:
            if column.get("field_name") == field.name:
                column.update(pandas_type="float64", numpy_type="float64", metadata=None)
        metadata = stored.schema.metadata | {b"pandas": json.dumps(description)}
        stored = stored.replace_schema_metadata(metadata)
    return stored
