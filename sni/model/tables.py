"""Read the tables that a model is given in Python, by the rules for files."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text
from sni.data_scripts.user_files.frames import frame_table
from sni.data_scripts.user_files.matrices import matrix_source
from sni.data_scripts.user_files.names import PAIR, TRIPLE, find_columns
from sni.data_scripts.user_files.options import Purpose, ReadOptions, as_list, flat_marks
from sni.data_scripts.user_files.ratings import Reading, assemble, entries_in, reading_of
from sni.data_scripts.user_files.table import Column


def read_table(
    table: Any,
    *,
    user: Hashable | None = None,
    item: Hashable | None = None,
    value: Hashable | None = None,
    scale: Sequence[float] | None = None,
    layout: str | None = None,
    row_labels: bool | None = None,
    ignore_columns: Sequence[Hashable] | None = None,
    missing: Any = None,
    skip_missing: bool = False,
    decimal: str | None = None,
    purpose: Purpose = Purpose.FIT,
) -> Ratings:
    """Return the entries of a table or a sparse matrix. `sni.fit` explains the arguments."""
    ignored = None if ignore_columns is None else list(map(cell_text, as_list(ignore_columns)))
    options = ReadOptions(
        user_column=_name(user),
        item_column=_name(item),
        value_column=_name(value),
        layout=layout,
        row_labels=row_labels,
        ignore_columns=ignored,
        missing=missing,
        skip_missing=skip_missing,
        decimal=decimal,
        max_entries=2**63,  # The limit protects memory, where a table is already.
        purpose=purpose,
        setting=_as_keyword,
    )
    with reading_of("the table") as notes:
        is_sparse = scipy.sparse.issparse(table)
        source = matrix_source(table, 0, options, notes) if is_sparse else frame_table(table)
        reading = Reading("the table", entries_in(source, options, notes), notes)
    return assemble(reading, test=None, options=options, name="frame", scale=scale)


def reading_metadata(missing: Any, **labels: Hashable | None) -> dict[str, Any]:
    """Return what a model remembers of how its table was read: `missing`, and chosen columns."""
    columns = {role: cell_text(label) for role, label in labels.items() if label is not None}
    return {"columns": columns, "missing": None if missing is None else flat_marks(missing)}


def remembered_missing(metadata: Mapping[str, Any]) -> Any:
    """Return the setting `missing` with which `sni.fit` or a run read a model's data."""
    return metadata.get("missing") or metadata.get("settings", {}).get("data", {}).get("missing")


def read_more_ratings(table: Any, metadata: Mapping[str, Any], reading: dict[str, Any]) -> Ratings:
    """Read a table for the model with this `metadata`, as that model's own table was read."""
    if isinstance(table, Ratings):
        return table
    remembered = _present(metadata.get("columns", {}), _labels(table))
    remembered["missing"] = remembered_missing(metadata)
    return read_table(table, purpose=Purpose.SCORE, **(remembered | reading))


def read_pairs(table: Any, columns: Mapping[str, str]) -> tuple[Any, Any]:
    """Return the users and the items of a table, or of a sequence of (user, item) pairs."""
    if isinstance(table, pd.MultiIndex):
        table = table.to_frame(index=False)
    elif hasattr(table, "__arrow_c_stream__") and not isinstance(table, pd.DataFrame | pd.Series):
        table = pa.table(table).to_pandas()
    if not isinstance(table, pd.DataFrame):
        pairs = np.asarray(list(table) if isinstance(table, Set | Iterator) else table, object)
        if pairs.shape != (0,) and pairs.shape[1:] != (2,):
            raise TypeError("predict needs users and items, or one table or list of such pairs")
        users, items = pairs.reshape(-1, 2).T
        return users, items
    with suppress(DataError):
        return _pair_columns(table, columns)
    with suppress(DataError, ValueError):  # ValueError: a level has the name of a column.
        if any(table.index.names):
            return _pair_columns(table.reset_index(), columns)
    raise ValueError(
        f"cannot tell the users and items among the columns {list(table.columns[:12])}; "
        "pass the two columns themselves, as in predict(pairs[USER], pairs[ITEM])"
    )


def warn_of(notes: Iterable[Note]) -> None:
    """Issue the notes that are warnings, at the line that called this function's caller."""
    for note in notes:
        if note.is_warning:
            warnings.warn(note.text, stacklevel=3)


def _pair_columns(table: pd.DataFrame, columns: Mapping[str, str]) -> tuple[pd.Series, pd.Series]:
    names = list(map(cell_text, table.columns))
    header = [Column(name, k, pa.chunked_array([[""]])) for k, name in enumerate(names, 1)]
    chosen = _present(columns, names)
    options = ReadOptions(user_column=chosen.get("user"), item_column=chosen.get("item"))
    try:
        user, item = find_columns(header, PAIR, options)
    except DataError:  # A table of ratings serves as its pairs.
        user, item, _ = find_columns(header, TRIPLE, options)
    return table.iloc[:, user.position - 1], table.iloc[:, item.position - 1]


def _as_keyword(key: str, value: object) -> str:
    """Spell a setting as an argument of `sni.fit`, such as `layout='wide'`."""
    return f"{key.removesuffix('_column')}={value if str(value) in ('N', 'NAME') else repr(value)}"


def _name(label: Hashable | None) -> str | None:
    return None if label is None else cell_text(label)


def _labels(table: Any) -> list[str]:
    """Return the names of a table's columns and of the levels of its index."""
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if isinstance(table, pd.DataFrame):
        return list(map(cell_text, [*table.index.names, *table.columns]))
    return pa.table(table).column_names if hasattr(table, "__arrow_c_stream__") else []


def _present(columns: Mapping[str, str], names: list[str]) -> dict[str, Any]:
    return {role: name for role, name in columns.items() if name in names}
