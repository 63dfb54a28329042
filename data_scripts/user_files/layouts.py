"""Tell whether a table holds (user, item, value) triples or a wide matrix, and read it so."""

import re

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.column_names import named_roles, names_ids
from sni.data_scripts.user_files.evidence import (
    ColumnSample,
    IdPair,
    find_id_pairs,
    first_samples,
    share_a_scale,
)
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, Entries
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.triples import read_triples
from sni.data_scripts.user_files.wide import names_row_labels, read_wide

_SMALLEST_TIMESTAMP = 1e8  # 1973, in seconds
_STOCK_NAMES = ("v", "x", "c", "_c", "f", "col", "col_", "column", "column_", "var", "field")


def table_entries(table: CellTable, options: ReadOptions, notes: list[Note]) -> Entries:
    table = trimmed(table, options, notes)
    layout = options.layout or _stated_layout(table, options)
    if (layout or _guess_layout(table, options)) == "wide":
        return read_wide(table, options, notes)
    try:
        return read_triples(table, options, notes)
    except DataError as error:
        if layout or len(table.columns) < 2:
            raise
        remedy = options.setting("layout", "wide")
        raise DataError(f"{error}; if this is a wide table, set {remedy}") from None


def ambiguous_layout(options: ReadOptions) -> DataError:
    return DataError(
        "could hold (user, item, value) triples or a wide matrix; set "
        f"{options.setting('layout', 'triples')} or {options.setting('layout', 'wide')}"
    )


def _stated_layout(table: CellTable, options: ReadOptions) -> str | None:
    if options.chooses_columns:
        return "triples"
    if options.row_labels is not None:
        return "wide"
    is_named = len(named_roles(table.names or [], options)) == 3
    return "triples" if is_named or table.delimiter == "::" else None


def _guess_layout(table: CellTable, options: ReadOptions) -> str:
    """Guess from the table's outline, then ask whether its cells bear the guess out."""
    samples = first_samples(table, options)
    if _outline(table, samples, options) == "triples":
        is_numeric = not any(sample.is_text for sample in samples[1:])
        is_clear = any(key.is_clear for key in find_id_pairs(samples[:2]))
        if is_numeric and _names_a_series(table) and not is_clear:
            raise ambiguous_layout(options)
        return "triples"
    for key in find_id_pairs(samples):
        values = [s for c, s in enumerate(samples) if c not in key.columns and s.could_be_values]
        if not samples[0].has_repeats and samples[0].could_be_ids:
            values = [sample for sample in values if sample is not samples[0]]
        if key.is_clear and key.columns == (1, 2) and len(values) == 1 == len(table.columns) - 3:
            return "triples"
        if key.is_clear or _could_be_long(table, samples, key, values, options):
            raise ambiguous_layout(options)
    return "wide"


def _outline(table: CellTable, samples: list[ColumnSample], options: ReadOptions) -> str:
    width, roles = len(table.columns), named_roles(table.names or [], options)
    is_labelled = names_row_labels(table, options) and not samples[0].has_repeats
    if width == 2 and table.names is None and not samples[1].could_be_ids:
        return "wide"
    if width < 3 or (len(roles) == 2 and not (is_labelled and width > 12)):
        return "triples"

    first, second, _, *extras = samples
    if second.is_text or (roles == {"value"} and width <= 4 and second.could_be_ids):
        return "triples"
    could_be_triples = first.could_be_ids and second.could_be_ids
    if all(map(_is_extra, extras)) or any(extra.is_text for extra in extras):
        if could_be_triples and not (is_labelled and table.n_rows > 1):
            return "triples"
        # Few gaps are damaged lines, which the reader of triples reports by number.
        ids = first.cells + second.cells
        filled = ColumnSample(first.column, [cell for cell in ids if cell])
        if filled.could_be_ids and ids.count("") <= 1 + len(ids) // 50:
            if not is_labelled:
                return "triples"
            if could_be_triples and table.name(0):
                raise ambiguous_layout(options)
        return "wide"
    if is_labelled or not could_be_triples or not first.has_repeats:
        return "wide"
    raise ambiguous_layout(options)


def _is_extra(sample: ColumnSample) -> bool:
    """Whether a column holds text, timestamps, a constant or nothing, unlike a wide table's."""
    is_constant = len(sample.cells) > 5 and len(set(sample.cells)) == 1
    return is_constant or sample.is_text or bool(np.all(sample.numbers >= _SMALLEST_TIMESTAMP))


def _names_a_series(table: CellTable) -> bool:
    """Whether the header reads like "s1, s2, s3" or "101, 102", and not like a program's own."""
    names = [name.casefold() for name in table.names or []][1:]
    if len(names) < 2 or names in ([str(k + s) for k in range(len(names))] for s in (0, 1)):
        return False
    stems = {re.sub(r"[0-9]+$|(?<=..)[a-z]$", "", name) for name in names}
    return len(stems) == 1 and stems.isdisjoint(_STOCK_NAMES)


def _could_be_long(
    table: CellTable,
    samples: list[ColumnSample],
    key: IdPair,
    values: list[ColumnSample],
    options: ReadOptions,
) -> bool:
    """Whether a small table with a key could be triples beside an index, not a wide matrix."""
    corner = table.name(0)
    if _names_a_series(table) or (named_roles([corner], options) and corner.casefold() != "row"):
        return False
    if samples[0].is_text and table.names and not names_ids(corner):
        return False
    # A melted pivot has every pair, and keeps its gaps.
    if len(values) > 3 or (key.density < 1 and any(sample.has_gaps for sample in values)):
        return False
    ids = [samples[column] for column in key.columns]
    if len(values) <= 1 and key.density >= 0.15:
        return True
    return not share_a_scale(ids + values)
