"""The `data=file` loader: from a training file and an optional test file to `Ratings`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from sni import Observations
from sni.boundary.ids import IdIndex, sorted_ids
from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.formats import read_entries
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import Entries, shown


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
    paths = [Path(str(given)).expanduser() for given in (path, test_path) if given is not None]
    files = [(str(file), *read_entries(file, options)) for file in paths]
    return assemble(files, options, name=name, overlap=overlap, scale=scale)


def assemble(
    files: list[tuple[str, Entries, list[Note]]],
    options: ReadOptions,
    *,
    name: str,
    overlap: str = "drop",
    scale: Sequence[float] | None = None,
) -> Ratings:
    """From the name, entries and notes of the training data, then of any test data."""
    grid = _Grid(
        sorted_ids(chain.from_iterable(entries.users.labels for _, entries, _ in files)),
        sorted_ids(chain.from_iterable(entries.items.labels for _, entries, _ in files)),
    )
    matrices, notes = [], []
    for source, entries, description in files:
        notes += description
        matrices.append(grid.place(entries, source, notes))

    training, test = matrices[0], None
    if training.values.min() == training.values.max():
        notes.append(
            Note.warning(
                f"{files[0][0]}: every value is {training.values[0]:g}, so the RMSE and the "
                "ranking of items are meaningless; these methods need values that differ, not clicks "
                "or purchases alone"
            )
        )
    if len(matrices) > 1:
        test = _settle_overlap(training, matrices[1], overlap, grid, notes)
        _report_new_ids(training, test, grid, notes)
    return Ratings(
        name=name,
        observations=training,
        test=test,
        scale=_scale(scale, training, options),
        scale_is_measured=scale is None,
        fingerprint=fingerprint(training, grid.row_ids, grid.col_ids),
        row_ids=grid.row_ids,
        col_ids=grid.col_ids,
        notes=tuple(notes),
    )


@dataclass(frozen=True)
class _Grid:
    """The rows and columns that the training and test files share."""

    row_ids: np.ndarray
    col_ids: np.ndarray

    def pair(self, row: int, col: int) -> str:
        return f"({shown(self.row_ids[row])}, {shown(self.col_ids[col])})"

    def place(self, entries: Entries, path: str, notes: list[Note]) -> Observations:
        users, items, values = entries.users, entries.items, entries.values
        rows = IdIndex(self.row_ids).locate(users.labels).astype(np.int32)[users.codes]
        cols = IdIndex(self.col_ids).locate(items.labels).astype(np.int32)[items.codes]
        shape = (len(self.row_ids), len(self.col_ids))
        try:
            matrix = Observations.from_triplets(rows, cols, values, shape=shape)
        except ValueError:  # the indices and values are valid, so a pair is repeated
            matrix = self._average_repeats(rows, cols, values, path, notes)
        notes.append(
            Note(
                f"{path}: {matrix.nnz:,} entries, {np.count_nonzero(matrix.row_counts()):,} users, "
                f"{np.count_nonzero(matrix.col_counts()):,} items, "
                f"values from {matrix.values.min():g} to {matrix.values.max():g}"
            )
        )
        return matrix

    def _average_repeats(
        self, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, path: str, notes: list[Note]
    ) -> Observations:
        shape = (len(self.row_ids), len(self.col_ids))
        keys = rows.astype(np.int64) * shape[1] + cols
        order = np.argsort(keys)
        keys, values = keys[order], values[order]
        starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        counts = np.diff(starts, append=len(keys))
        # Repeats are summed in order of value, so that rounding ignores the order of the lines.
        repeats = np.flatnonzero(np.repeat(counts > 1, counts))
        values[repeats] = values[repeats][np.lexsort((values[repeats], keys[repeats]))]
        lowest, highest = values[starts], values[starts + counts - 1]
        means = np.clip(np.add.reduceat(values, starts) / counts, lowest, highest)

        rows, cols = np.divmod(keys[starts], shape[1])
        example = int(np.argmax(counts > 1))
        notes.append(
            Note.warning(
                f"{path}: {np.count_nonzero(counts > 1):,} repeated pair(s), such as "
                f"{self.pair(rows[example], cols[example])}, in {len(repeats):,} entries; "
                f"{np.count_nonzero(lowest != highest):,} with differing values. "
                "Each pair counts once, with the mean of its values"
            )
        )
        return Observations.from_triplets(rows, cols, means, shape=shape)


def _settle_overlap(
    training: Observations, test: Observations, overlap: str, grid: _Grid, notes: list[Note]
) -> Observations:
    known, wanted = (m.rows.astype(np.int64) * m.shape[1] + m.cols for m in (training, test))
    shared = known[np.searchsorted(known, wanted).clip(max=len(known) - 1)] == wanted
    if not shared.any():
        return test
    finding = (
        f"{np.count_nonzero(shared):,} of {test.nnz:,} test pairs are in both the training and "
        f"the test file, such as {grid.pair(*divmod(wanted[shared][0], test.shape[1]))}"
    )
    if overlap == "keep":
        notes.append(Note.warning(f"{finding}; they were kept, so the test RMSE is too optimistic"))
        return test
    if shared.all():
        raise DataError(
            f"{finding}, which leaves nothing to test on; "
            "to score the training entries themselves, set data.overlap=keep"
        )
    notes.append(Note.warning(f"{finding}; they were left out of the test set"))
    return test.select(~shared)


def _report_new_ids(
    training: Observations, test: Observations, grid: _Grid, notes: list[Note]
) -> None:
    for kind, ids, trained, tested in (
        ("user", grid.row_ids, training.row_counts(), test.row_counts()),
        ("item", grid.col_ids, training.col_counts(), test.col_counts()),
    ):
        new = (trained == 0) & (tested > 0)
        if new.any():
            note = (
                f"{np.count_nonzero(new):,} {kind}(s) with {tested[new].sum():,} test entries are "
                f"not in the training file, such as {shown(ids[new][0])}"
            )
            if not tested[~new].any():
                note += "; none is known, so check that the files spell ids alike"
            notes.append(Note(note, is_warning=not tested[~new].any()))


def _scale(
    given: Sequence[float] | None, training: Observations, options: ReadOptions
) -> tuple[float, float]:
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
