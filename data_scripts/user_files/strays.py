"""Find strays: rows and columns that stand among a wide table's values without being values.

A stray row is a further header. A stray column holds text, ids, row numbers, times, counts or sums.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text, is_word
from sni.data_scripts.user_files.column_names import names_a_total, names_ids
from sni.data_scripts.user_files.evidence import (
    FEW_ROWS,
    SAMPLE_ROWS,
    ColumnSample,
    are_consecutive,
    are_times,
)
from sni.data_scripts.user_files.gap_codes import suspected_codes
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

_SAMPLE_CELLS = 1_000_000
_FEWEST_SAMPLE_ROWS = 20
_OUTER_COLUMNS = 100  # so many at each side of a table are searched for text
_MOST_SPELLINGS_WITH_GAPS = 20  # of a column of ratings, including its word for a gap
_MOST_RATING_LEVELS = 21  # as from 0 to 10 in halves
_FINDINGS_LISTED = 5
_ROUNDING_OF_MEANS = 0.006  # a little over the error of rounding to two decimals


class _Content(Enum):
    """What a stray column holds, as a message says it."""

    IDS = "ids"
    ROW_NUMBERS = "row numbers"
    TIMES = "times"
    COUNTS = "a count of each row's values"
    SUMMARY = "a summary of the others"


@dataclass(frozen=True)
class _StrayColumns:
    """The suspects, by their positions among the columns of values."""

    likely: dict[int, _Content]
    possible: dict[int, _Content]


def refuse_text(table: CellTable, columns: list[int], options: ReadOptions) -> None:
    """Raise an error that explains cells which are not numbers, if they fill a row or columns."""
    top = [cell_text(table.columns[column][0].as_py()) for column in columns]
    words = [cell for cell in top if is_word(cell) and cell.lower() not in options.missing_words]
    has_blank_corner = ColumnSample.of(table, 0, options).cells[0] == ""
    top_is_header = len(words) > len(top) / 2 and (len(set(words)) > 1 or has_blank_corner)

    outer = sorted({*columns[:_OUTER_COLUMNS], *columns[-_OUTER_COLUMNS:]})
    samples = {column: ColumnSample.of(table, column, options) for column in outer}
    text_columns = [column for column in outer if _holds_free_text(samples[column])]
    if top_is_header and table.delimiter and len(text_columns) < len(words):
        raise header_question(table, options) from None
    if text_columns:
        first = text_columns[0]
        example = next(filter(is_word, samples[first].cells))
        raise DataError(
            f"{table.title(first)} holds text, such as {shown(example)}; leave it out with "
            f"{options.also_ignoring([table.reference(column) for column in text_columns])}; "
            f"{_advice_on_labels(table, first, options)}; "
            f"if that word marks a gap, set {options.also_missing([example])}"
        ) from None


def _holds_free_text(sample: ColumnSample) -> bool:
    """Return whether a column is text, and not numbers with a frequent word for a gap."""
    is_varied = len(set(sample.cells)) > _MOST_SPELLINGS_WITH_GAPS
    return sample.is_text and (len(sample.numbers) == 0 or is_varied)


def examine(
    table: CellTable,
    columns: list[int],
    values: np.ndarray,
    options: ReadOptions,
    notes: list[Note],
) -> None:
    """Stop at a row or column that is very likely not values, and warn of one that may not be.

    `values` is the matrix that the table's `columns` hold, with NaN for a gap.
    """
    values = values[: np.clip(_SAMPLE_CELLS // len(columns), _FEWEST_SAMPLE_ROWS, SAMPLE_ROWS)]
    observed = ~np.isnan(values)
    if min(values.shape) < 2 or not observed[1:].any():
        return
    codes = suspected_codes(values[observed], observed.all(), options)
    without_codes = np.where(np.isin(values, codes), np.nan, values)
    if _header_is_in_doubt(table, options):
        names = None if table.names is None else [table.names[column] for column in columns]
        if _could_be_item_ids(values[0], without_codes[1:], names):
            raise header_question(table, options)
    if options.says_every_column_is_data:
        return
    strays = _stray_columns([table.name(column) for column in columns], values, without_codes)
    found = {columns[k]: what for k, what in sorted((strays.possible | strays.likely).items())}
    if not found:
        return
    message = _describe_strays(table, found, options)
    # A user who has already named columns to ignore has looked at them, so a warning is enough.
    if strays.likely and not options.ignored:
        raise DataError(message)
    notes.append(Note.warning(message))


def sums_up(line: np.ndarray, others: np.ndarray) -> bool:
    """Return whether each cell of `line` is the sum or the rounded mean of its row of `others`."""
    sums, counts = np.nansum(others, axis=1), np.sum(~np.isnan(others), axis=1)
    # A row of equal cells is no evidence: any further cell like them equals their mean.
    varies = (counts > 1) & (np.fmax.reduce(others, axis=1) > np.fmin.reduce(others, axis=1))
    if others.shape[1] < 3 or np.count_nonzero(varies) < 3:
        return False
    line, sums, counts = line[varies], sums[varies], counts[varies]
    rounding = min(_ROUNDING_OF_MEANS, 0.01 * np.nanstd(others))
    is_sum = np.allclose(line, sums, atol=0)
    return is_sum or np.allclose(line, sums / counts, rtol=0, atol=rounding)


def header_question(table: CellTable, options: ReadOptions) -> DataError:
    """Return the error that asks whether the first row of data belongs to the header."""
    if table.names:
        rows = options.header_rows or 1
        if_header = options.setting("header_rows", rows + 1)
        if_data = options.setting("header_rows", rows)
    else:
        if_header, if_data = options.setting("header", True), options.setting("header", False)
    return DataError(
        f"{table.place(0)} could be a header row; if it is, set {if_header}, "
        f"and if it is data, {if_data}"
    )


def _describe_strays(table: CellTable, found: dict[int, _Content], options: ReadOptions) -> str:
    """Say what the columns seem to hold, and which settings confirm or deny it."""
    findings = [
        f"{table.title(column)} seems to hold {what.value}" for column, what in found.items()
    ]
    message = (
        f"{', '.join(findings[:_FINDINGS_LISTED])}; if so, set "
        f"{options.also_ignoring([table.reference(column) for column in found])}"
    )
    if not options.ignored:
        message += f", and if not, {options.setting('ignore_columns', [])}"
    first = min(found)
    if options.user_column is None and found[first] in (_Content.IDS, _Content.ROW_NUMBERS):
        message += f"; {_advice_on_labels(table, first, options)}"
    return message


def _advice_on_labels(table: CellTable, column: int, options: ReadOptions) -> str:
    return (
        f"if it holds the users' ids, set {options.setting('layout', 'wide')} "
        f"{options.setting('user_column', table.reference(column))}"
    )


def _header_is_in_doubt(table: CellTable, options: ReadOptions) -> bool:
    """Return whether neither the settings nor the format say where the header ends."""
    if table.names is None:
        return options.has_header is None
    return table.delimiter is not None and options.header_rows is None


def _could_be_item_ids(first: np.ndarray, rest: np.ndarray, names: list[str] | None) -> bool:
    """Return whether the `first` row of values could be item ids, such as "101,108,115".

    `rest` holds the rows below it, and `names` the header above it, if there is one.
    """
    if np.isnan(first[0]):  # the corner above a column of labels
        first, rest = first[1:], rest[:, 1:]
    known = rest[~np.isnan(rest)]
    if len(first) < 2 or len(known) < 3 or not np.all(first == np.floor(first)):
        return False
    is_distinct = len(set(first)) == len(first)
    rises = bool(np.all(np.diff(first) > 0))
    # Blank or repeated names, as in ",Spring,,Autumn,", need a second row to tell columns apart.
    header_is_partial = names is not None and ("" in names or len(set(names)) < len(names))
    if header_is_partial and is_distinct:
        return True
    # The first row of a table of counts may simply be its largest, so counts must also rise.
    are_counts = len(set(known)) > _MOST_RATING_LEVELS and bool(np.all(known == np.floor(known)))
    is_far = _are_far(first[:, None], *_usual_range(rest))[0]
    if is_far and (rises or not are_counts):
        return is_distinct or header_is_partial
    lacks_names = names is None or header_is_partial
    return lacks_names and rises and _rise_is_no_accident(first, rest)


def _rise_is_no_accident(first: np.ndarray, rest: np.ndarray) -> bool:
    """Return whether a rising row of whole numbers is unlikely to be values like those below."""
    if _all_rise(rest.T):
        return False
    known = rest[~np.isnan(rest)]
    rest_has_gaps = len(known) < rest.size
    is_long = len(first) > (3 if rest_has_gaps else 5)
    numbers_the_columns = rest_has_gaps and first.tolist() in ([0, 1, 2], [1, 2, 3])
    ends_off_the_scale = len(first) > 2 and first[-1] > 2 * known.max() - known.min()
    return bool(is_long or numbers_the_columns or ends_off_the_scale)


def _stray_columns(
    names: list[str], values: np.ndarray, without_codes: np.ndarray
) -> _StrayColumns:
    """Find the columns that hold something other than values.

    `without_codes` is `values` with NaN for what may be codes for a gap. Each array of flags below
    has one flag for each column.
    """
    observed = ~np.isnan(without_codes)
    if not observed.any():
        return _StrayColumns(likely={}, possible={})
    is_whole = np.all(values == np.floor(values), axis=0)
    is_distinct = is_whole & np.all(np.diff(np.sort(values, axis=0), axis=0) > 0, axis=0)
    is_far = _are_far(values, *_usual_range(without_codes))
    is_named_as_ids = is_distinct & np.array([names_ids(name) for name in names])
    counts_up = _count_up_alone(values)
    most_have_gaps = np.mean(observed.all(axis=0)) < 0.5
    looks_like_ids = is_whole & is_far & (is_distinct | most_have_gaps)

    # The fewer the rows, the more patterns arise by chance, so each pattern needs enough of them.
    n_rows = len(values)
    likely = {_Content.IDS: is_named_as_ids & (is_far | counts_up)}
    if n_rows > FEW_ROWS:
        likely[_Content.ROW_NUMBERS] = counts_up
    likely[_Content.TIMES] = are_times(values) & is_far

    possible = {_Content.IDS: is_named_as_ids}
    if n_rows > 2:
        possible[_Content.IDS] = is_named_as_ids | looks_like_ids
    if n_rows > 3:
        possible[_Content.ROW_NUMBERS] = counts_up & np.isin(values[0], (0, 1))
        possible[_Content.COUNTS] = _count_the_others(values, observed)
    possible[_Content.SUMMARY] = _summarise_the_others(names, values)
    return _StrayColumns(likely=_by_column(likely), possible=_by_column(possible))


def _count_up_alone(values: np.ndarray) -> np.ndarray:
    """Flag the columns that count up by one, unless the others all rise too."""
    counts_up = are_consecutive(values)
    if counts_up.all() or _all_rise(values[:, ~counts_up]):
        return np.zeros_like(counts_up)
    return counts_up


def _count_the_others(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Flag the columns that say how many other cells of each row are filled, as Jester's first."""
    others_in_row = observed.sum(axis=1, keepdims=True) - observed
    return np.all(values == others_in_row, axis=0) & (np.ptp(values, axis=0) > 0)


def _summarise_the_others(names: list[str], values: np.ndarray) -> np.ndarray:
    """Flag the columns named like "Total", and a first or last one that sums up the rest."""
    is_summary = np.array([names_a_total(name) for name in names])
    is_summary[0] |= sums_up(values[:, 0], values[:, 1:])
    is_summary[-1] |= sums_up(values[:, -1], values[:, :-1])
    return is_summary


def _by_column(flags: dict[_Content, np.ndarray]) -> dict[int, _Content]:
    """Return what each flagged column holds. Of two findings, the later one counts."""
    return {
        int(column): what for what, flagged in flags.items() for column in np.flatnonzero(flagged)
    }


def _all_rise(columns: np.ndarray) -> bool:
    """Return whether over nine in ten steps down the columns go up.

    In such a table, as of running totals, one rising line is nothing special.
    """
    steps = np.diff(columns, axis=0)
    return bool(np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps <= 0) + 2)


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """Return the lowest and highest value in the ordinary columns, which no stray can widen.

    A column is ordinary if it reaches at most three times as far from zero as the median one.
    """
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    is_filled = ~np.isnan(lows)
    lows, highs = lows[is_filled], highs[is_filled]
    reach = np.maximum(np.abs(lows), np.abs(highs))
    is_ordinary = reach <= 3 * np.quantile(reach, 0.5, method="lower")
    return lows[is_ordinary].min(), highs[is_ordinary].max()


def _are_far(columns: np.ndarray, low: float, high: float) -> np.ndarray:
    """Flag the columns that lie mostly outside a range, by more than that range's length."""
    margin = (high - low) or abs(high)
    outside = (columns > high + margin) | (columns < low - margin)
    return outside.sum(axis=0) > np.sum(~np.isnan(columns), axis=0) / 2
