"""Find what is among a wide table's values without being one: header rows, ids, counts, times."""

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import cell_text, is_word
from sni.data_scripts.user_files.column_names import TOTALS, names_ids
from sni.data_scripts.user_files.evidence import (
    SAMPLE_ROWS,
    ColumnSample,
    are_consecutive,
    are_times,
)
from sni.data_scripts.user_files.gap_codes import suspected_codes
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import CellTable, shown

_SAMPLE_CELLS = 1_000_000
_RATING_LEVELS = 21  # as from 0 to 10 in halves


def refuse_text(table: CellTable, columns: list[int], options: ReadOptions) -> None:
    """Explain cells that are not numbers, if they make up a whole row or whole columns."""
    top = [cell_text(table.columns[column][0].as_py()) for column in columns]
    words = [cell for cell in top if is_word(cell) and cell.lower() not in options.missing_words]
    first_is_blank = ColumnSample.of(table, 0, options).cells[0] == ""
    is_header = len(words) > len(top) / 2 and (len(set(words)) > 1 or first_is_blank)
    samples = {c: ColumnSample.of(table, c, options) for c in {*columns[:100], *columns[-100:]}}
    # One word among numbers is a mark for a gap, however often it occurs.
    text = [
        column
        for column, sample in sorted(samples.items())
        if sample.is_text and (len(sample.numbers) == 0 or len(set(sample.cells)) > 20)
    ]
    if is_header and table.delimiter and len(text) < len(words):
        raise header_question(table, options) from None
    if text:
        example = next(filter(is_word, samples[text[0]].cells))
        raise DataError(
            f"{table.title(text[0])} holds text, such as {shown(example)}; leave it out with "
            f"{options.also_ignoring([table.reference(column) for column in text])}; "
            f"{_as_labels(table, text[0], options)}; "
            f"if that word marks a gap, set {options.also_missing([example])}"
        ) from None


def examine(
    table: CellTable,
    columns: list[int],
    values: np.ndarray,
    options: ReadOptions,
    notes: list[Note],
) -> None:
    """Stop at a row or column that is very likely not values, and warn of one that may not be."""
    values = values[: np.clip(_SAMPLE_CELLS // len(columns), 20, SAMPLE_ROWS)]
    observed = ~np.isnan(values)
    if min(values.shape) < 2 or not observed[1:].any():
        return
    codes = suspected_codes(values[observed], observed.all(), options)
    plain = np.where(np.isin(values, codes), np.nan, values)
    if _could_be_header(table, columns, values[0], plain[1:], options):
        raise header_question(table, options)
    if options.ignore_columns is not None and not options.ignored:
        return
    likely, possible = _stray_columns([table.name(c) for c in columns], values, plain)
    if not (found := dict(sorted((possible | likely).items()))):
        return
    findings = [f"{table.title(columns[c])} seems to hold {what}" for c, what in found.items()]
    message = (
        f"{', '.join(findings[:5])}; if so, set "
        f"{options.also_ignoring([table.reference(columns[c]) for c in found])}"
    )
    if not options.ignored:
        message += f", and if not, {options.setting('ignore_columns', [])}"
    if options.user_column is None and found.get(first := min(found)) in ("ids", "row numbers"):
        message += f"; {_as_labels(table, columns[first], options)}"
    if likely and not options.ignored:
        raise DataError(message)
    notes.append(Note.warning(f"{message}"))


def sums_up(line: np.ndarray, others: np.ndarray) -> bool:
    """Whether each cell is the sum, or the rounded mean, of its row of `others`."""
    sums, counts = np.nansum(others, axis=1), np.sum(~np.isnan(others), axis=1)
    telling = (counts > 1) & (np.fmax.reduce(others, axis=1) > np.fmin.reduce(others, axis=1))
    if others.shape[1] < 3 or np.count_nonzero(telling) < 3:
        return False
    line, sums, counts = line[telling], sums[telling], counts[telling]
    rounding = min(0.006, 0.01 * np.nanstd(others))
    return np.allclose(line, sums, atol=0) or np.allclose(line, sums / counts, 0, rounding)


def header_question(table: CellTable, options: ReadOptions) -> DataError:
    rows = options.header_rows or 1
    key, yes, no = ("header_rows", rows + 1, rows) if table.names else ("header", True, False)
    return DataError(
        f"{table.place(0)} could be a header row; if it is, set {options.setting(key, yes)}, "
        f"and if it is data, {options.setting(key, no)}"
    )


def _as_labels(table: CellTable, column: int, options: ReadOptions) -> str:
    return (
        f"if it holds the users' ids, set {options.setting('layout', 'wide')} "
        f"{options.setting('user_column', table.reference(column))}"
    )


def _could_be_header(
    table: CellTable, columns: list[int], first: np.ndarray, rest: np.ndarray, options: ReadOptions
) -> bool:
    """Whether the first row of values could be item ids."""
    if table.names is None:
        lacks_names = True
        if options.has_header is not None:
            return False
    elif table.delimiter is None or options.header_rows is not None:
        return False
    else:
        names = [table.names[column] for column in columns]
        lacks_names = "" in names or len(set(names)) < len(names)
    if np.isnan(first[0]):  # the corner above a column of labels
        first, rest = first[1:], rest[:, 1:]
    known = rest[~np.isnan(rest)]
    if len(first) < 2 or len(known) < 3 or not np.all(first == np.floor(first)):
        return False
    is_distinct, rises = len(set(first)) == len(first), bool(np.all(np.diff(first) > 0))
    if table.names is not None and lacks_names and is_distinct:
        return True
    low, high = _usual_range(rest)
    # The first row of a table of counts may simply be its largest.
    is_bounded = len(set(known)) <= _RATING_LEVELS or bool(np.any(known != np.floor(known)))
    if _is_far(first[:, None], low, high)[0] and (is_bounded or rises):
        return is_distinct or (lacks_names and table.names is not None)
    is_unlikely = len(first) > 5 or (len(known) < rest.size and len(first) > 3)
    is_unlikely |= len(known) < rest.size and first.tolist() in ([0, 1, 2], [1, 2, 3])
    is_unlikely |= len(first) > 2 and first[-1] > 2 * known.max() - known.min()
    return lacks_names and rises and is_unlikely and not _all_rise(rest.T)


def _stray_columns(
    names: list[str], values: np.ndarray, plain: np.ndarray
) -> tuple[dict[int, str], dict[int, str]]:
    """What columns hold in place of values: very likely, and possibly."""
    n, observed = len(values), ~np.isnan(plain)
    if not observed.any():
        return {}, {}
    is_whole = np.all(values == np.floor(values), axis=0)
    is_distinct = is_whole & np.all(np.diff(np.sort(values, axis=0), axis=0) > 0, axis=0)
    low, high = _usual_range(plain)
    is_far = _is_far(values, low, high)
    others_have_gaps = np.mean(observed.all(axis=0)) < 0.5
    counts_up = are_consecutive(values)
    counts_up &= not _all_rise(values[:, ~counts_up]) and not counts_up.all()
    others_in_row = observed.sum(axis=1, keepdims=True) - observed
    is_count = np.all(values == others_in_row, axis=0) & (np.ptp(values, axis=0) > 0)
    is_summary = np.array([name.casefold() in TOTALS for name in names])
    is_summary[[0, -1]] |= [
        sums_up(values[:, 0], values[:, 1:]),
        sums_up(values[:, -1], values[:, :-1]),
    ]
    named_as_ids = is_distinct & np.array([names_ids(name) for name in names])
    likely = {
        "ids": named_as_ids & (is_far | counts_up),
        "row numbers": counts_up & (n > 5),
        "times": are_times(values) & is_far,
    }
    possible = {
        "ids": named_as_ids | (is_whole & is_far & (is_distinct | others_have_gaps) & (n > 2)),
        "row numbers": counts_up & (n > 3) & np.isin(values[0], (0, 1)),
        "a count of each row's values": is_count & (n > 3),
        "a summary of the others": is_summary,
    }
    return _by_column(likely), _by_column(possible)


def _by_column(flags: dict[str, np.ndarray]) -> dict[int, str]:
    return {int(c): what for what, flagged in flags.items() for c in np.flatnonzero(flagged)}


def _all_rise(columns: np.ndarray) -> bool:
    """As in a table of products or running totals, where one rising line is nothing special."""
    steps = np.diff(columns, axis=0)
    return bool(np.count_nonzero(steps > 0) > 10 * np.count_nonzero(steps <= 0) + 2)


def _usual_range(values: np.ndarray) -> tuple[float, float]:
    """The range of the columns that are like most, so that strays do not widen it."""
    lows, highs = np.fmin.reduce(values), np.fmax.reduce(values)
    lows, highs = lows[~np.isnan(lows)], highs[~np.isnan(lows)]
    reach = np.maximum(np.abs(lows), np.abs(highs))
    is_usual = reach <= 3 * np.quantile(reach, 0.5, method="lower")
    return lows[is_usual].min(), highs[is_usual].max()


def _is_far(columns: np.ndarray, low: float, high: float) -> np.ndarray:
    """Whether most of each column lies outside a range by more than that range's length."""
    margin = (high - low) or abs(high)
    outside = (columns > high + margin) | (columns < low - margin)
    return outside.sum(axis=0) > np.sum(~np.isnan(columns), axis=0) / 2
