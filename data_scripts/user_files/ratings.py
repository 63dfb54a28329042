"""Turn a training file or table, and any test file, into `Ratings`."""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from sni import Observations
from sni.boundary.ids import IdIndex, id_key, sorted_ids
from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import shown
from sni.data_scripts.user_files.files import Source, parsed, unpacked
from sni.data_scripts.user_files.layout import interpret
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import Entries
from sni.data_scripts.user_files.wide import WideTable


@dataclass(frozen=True)
class Reading:
    """The entries of one file or DataFrame, with the notes that say how they were read."""

    source: str  # what messages call it
    entries: Entries
    notes: list[Note]


def load(
    *,
    path: str | Path | None,
    name: str = "file",
    test_path: str | Path | None = None,
    overlap: str = "drop",
    scale: Sequence[float] | None = None,
    **reading: Any,
) -> Ratings:
    """Read a user's files. The arguments are the keys of conf/data/file.yaml."""
    if path is None:
        raise DataError("data=file needs a file: add data.path=FILE")
    if overlap not in ("drop", "keep"):
        raise DataError(f"data.overlap={overlap!r} must be drop or keep")
    options = ReadOptions(**reading)
    training, test = read_file(Path(str(path)), options), None
    if test_path is not None:
        test = read_file(Path(str(test_path)), replace(options, purpose=Purpose.SCORE))
    return assemble(training, test, options, name=name, keep_overlap=overlap == "keep", scale=scale)


def read_file(path: Path, options: ReadOptions) -> Reading:
    """Read the entries of a file in any format."""
    with reading_of(str(path)) as notes:
        source = parsed(unpacked(path.expanduser(), options, notes), options, notes)
        return Reading(str(path), entries_in(source, options, notes), notes)


def entries_in(source: Source, options: ReadOptions, notes: list[Note]) -> Entries:
    """Return the entries of a table in either layout, or of a sparse matrix."""
    found = source if isinstance(source, Entries) else interpret(source, options, notes)
    entries = found.entries(notes) if isinstance(found, WideTable) else found
    if len(entries.values) == 0:
        raise DataError("is empty: every value is missing")
    for ids in (entries.users, entries.items):
        if ids.labels.dtype == object:
            _warn_of_misspelt_ids(ids.labels.tolist(), notes)
    return entries


@contextmanager
def reading_of(source: str) -> Iterator[list[Note]]:
    """Collect notes, join the plain ones into one line, and name the source in all messages."""
    notes: list[Note] = []
    try:
        yield notes
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    except MemoryError:
        raise DataError(f"{source}: is too large for the memory that is free") from None
    facts = ", ".join(note.text for note in notes if not note.is_warning)
    warnings = [Note.warning(f"{source}: {note.text}") for note in notes if note.is_warning]
    notes[:] = [Note(f"{source}: {facts}"), *warnings]


def _warn_of_misspelt_ids(labels: list[str], notes: list[Note]) -> None:
    """Warn of an id with a line break, and of a few that differ only as "Up", "up" and "Up." do."""
    if any("\n" in label for label in labels):
        notes.append(Note.warning("an id spans several lines; check for stray double quotes"))
    spellings: dict[str, str] = {}
    alike = []
    for label in labels:
        simplified = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        first = spellings.setdefault(simplified, label)
        if first != label and id_key(first) != id_key(label):
            alike.append(f"{shown(first)} and {shown(label)}")
    # If many ids have such a twin, letter case is part of them, as in base 62.
    if 0 < len(alike) <= max(2, len(labels) // 100):
        finding = f"{len(alike):,} id pair(s), such as {alike[0]}, are spelt almost alike"
        notes.append(Note.warning(f"{finding} but were kept apart"))


def assemble(
    training: Reading,
    test: Reading | None,
    options: ReadOptions,
    *,
    name: str,
    keep_overlap: bool = False,
    scale: Sequence[float] | None = None,
) -> Ratings:
    """Place the training entries and any test entries in matrices with the same rows and columns.

    A pair that is in both is left out of the test set, unless `keep_overlap` is true.
    """
    axes = _Axes.of([training] if test is None else [training, test])
    notes: list[Note] = []
    training_matrix = _as_matrix(training, axes, notes)
    test_matrix = None if test is None else _as_matrix(test, axes, notes)
    if test_matrix is not None:
        test_matrix = _settle_overlap(training_matrix, test_matrix, keep_overlap, axes, notes)
        _report_new_ids(training_matrix, test_matrix, axes, notes)
    return Ratings(
        name=name,
        observations=training_matrix,
        test=test_matrix,
        scale=_checked_scale(scale, training_matrix, options),
        scale_is_measured=scale is None,
        fingerprint=fingerprint(training_matrix, axes.row_ids, axes.col_ids),
        row_ids=axes.row_ids,
        col_ids=axes.col_ids,
        notes=tuple(notes),
    )


@dataclass(frozen=True)
class _Axes:
    """The ids of the rows and columns that the training and test matrices share."""

    row_ids: np.ndarray
    col_ids: np.ndarray

    @classmethod
    def of(cls, readings: list[Reading]) -> "_Axes":
        users = chain.from_iterable(reading.entries.users.labels for reading in readings)
        items = chain.from_iterable(reading.entries.items.labels for reading in readings)
        return cls(sorted_ids(users), sorted_ids(items))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_ids), len(self.col_ids)

    def cell_numbers(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return one number for each (row, column), counting the matrix's cells row by row."""
        return rows.astype(np.int64) * len(self.col_ids) + cols

    def describe_cell(self, cell_number: int) -> str:
        """Return a cell's user and item as a message shows them."""
        row, col = divmod(cell_number, len(self.col_ids))
        return f"({shown(self.row_ids[row])}, {shown(self.col_ids[col])})"


def _as_matrix(reading: Reading, axes: _Axes, notes: list[Note]) -> Observations:
    """Return a file's entries as a matrix, and add its own notes and a summary to `notes`."""
    notes.extend(reading.notes)
    users, items, values = reading.entries.users, reading.entries.items, reading.entries.values
    rows = IdIndex(axes.row_ids).locate(users.labels).astype(np.int32)[users.codes]
    cols = IdIndex(axes.col_ids).locate(items.labels).astype(np.int32)[items.codes]
    try:
        matrix = Observations.from_triplets(rows, cols, values, shape=axes.shape)
    except ValueError:  # the indices and values are valid, so a pair is repeated
        matrix = _average_repeats(
            axes.cell_numbers(rows, cols), values, axes, reading.source, notes
        )
    summary = (
        f"{matrix.nnz:,} entries, {np.count_nonzero(matrix.row_counts()):,} users, "
        f"{np.count_nonzero(matrix.col_counts()):,} items, "
        f"values from {matrix.values.min():g} to {matrix.values.max():g}"
    )
    notes.append(Note(f"{reading.source}: {summary}"))
    return matrix


def _average_repeats(
    cells: np.ndarray, values: np.ndarray, axes: _Axes, source: str, notes: list[Note]
) -> Observations:
    """Return the matrix in which each of the numbered `cells` has the mean of its values."""
    order = np.argsort(cells)
    cells, values = cells[order], values[order]
    starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
    counts = np.diff(starts, append=len(cells))
    is_repeated = counts > 1
    # Repeats are summed in order of value, so that rounding ignores the order of the lines.
    repeats = np.flatnonzero(np.repeat(is_repeated, counts))
    values[repeats] = values[repeats][np.lexsort((values[repeats], cells[repeats]))]
    lowest, highest = values[starts], values[starts + counts - 1]
    means = np.clip(np.add.reduceat(values, starts) / counts, lowest, highest)

    distinct = cells[starts]
    message = (
        f"{source}: {np.count_nonzero(is_repeated):,} repeated pair(s), such as "
        f"{axes.describe_cell(distinct[is_repeated][0])}, in {len(repeats):,} entries; "
        f"{np.count_nonzero(lowest != highest):,} with differing values. "
        "Each pair counts once, with the mean of its values"
    )
    notes.append(Note.warning(message))
    rows, cols = np.divmod(distinct, len(axes.col_ids))
    return Observations.from_triplets(rows, cols, means, shape=axes.shape)


def _settle_overlap(
    training: Observations, test: Observations, keep: bool, axes: _Axes, notes: list[Note]
) -> Observations:
    """Warn of pairs that are in both matrices, and return the test entries that are to count."""
    trained = axes.cell_numbers(training.rows, training.cols)  # in ascending order
    tested = axes.cell_numbers(test.rows, test.cols)
    is_shared = trained[np.searchsorted(trained, tested).clip(max=len(trained) - 1)] == tested
    if not is_shared.any():
        return test
    finding = (
        f"{np.count_nonzero(is_shared):,} of {test.nnz:,} test pairs are in both the training and "
        f"the test file, such as {axes.describe_cell(tested[is_shared][0])}"
    )
    if keep:
        notes.append(Note.warning(f"{finding}; they were kept, so the test RMSE is too optimistic"))
        return test
    if is_shared.all():
        raise DataError(
            f"{finding}, which leaves nothing to test on; "
            "to score the training entries themselves, set data.overlap=keep"
        )
    notes.append(Note.warning(f"{finding}; they were left out of the test set"))
    return test.select(~is_shared)


def _report_new_ids(
    training: Observations, test: Observations, axes: _Axes, notes: list[Note]
) -> None:
    """Count the users and items that only the test file has, and warn if it has no others."""
    for kind, ids, training_counts, test_counts in (
        ("user", axes.row_ids, training.row_counts(), test.row_counts()),
        ("item", axes.col_ids, training.col_counts(), test.col_counts()),
    ):
        is_new = (training_counts == 0) & (test_counts > 0)
        if not is_new.any():
            continue
        finding = (
            f"{np.count_nonzero(is_new):,} {kind}(s) with {test_counts[is_new].sum():,} test "
            f"entries are not in the training file, such as {shown(ids[is_new][0])}"
        )
        if test_counts[~is_new].any():
            notes.append(Note(finding))
        else:
            advice = "none is known, so check that the files spell ids alike"
            notes.append(Note.warning(f"{finding}; {advice}"))


def _checked_scale(
    given: Sequence[float] | None, training: Observations, options: ReadOptions
) -> tuple[float, float]:
    """Return the given scale, which must cover the training values, or else their range."""
    lowest, highest = float(training.values.min()), float(training.values.max())
    if given is None:
        return lowest, highest
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise DataError(f"{options.setting('scale', given)} must be [lowest,highest]") from None
    if not low <= lowest <= highest <= high:
        raise DataError(
            f"{options.setting('scale', given)} does not cover the training values, "
            f"which run from {lowest:g} to {highest:g}"
        )
    return low, high
