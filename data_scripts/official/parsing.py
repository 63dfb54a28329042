"""Stream a rating set's text files into a sparse matrix, naming the file and line of any fault."""

import codecs
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NoReturn

import numpy as np

from sni import Observations
from sni.boundary.progress import progress_bar
from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.official.discovery import read_each
from sni.data_scripts.official.scanner import LINE, MAX_ID, OWED, Fault, new_state, scan
from sni.data_scripts.official.sets import Layout, RatingSet

__all__ = ["read"]

_PIECE_BYTES = 1 << 20
_MAX_LINE_BYTES = 1 << 20
_CHUNK = 1 << 20  # ids renumbered at a time
_SHORTEST_LINE = 4  # bytes, as in "1,1\n"
_EXPECTED = {
    Layout.MOVIELENS: "user, item, rating and timestamp, separated by tabs or '::'",
    Layout.NETFLIX: "'MovieID:' or 'CustomerID,Rating,Date'",
    Layout.YAHOO: "'user|count', or item, score, day and time separated by tabs",
}


def read(rating_set: RatingSet, paths: list[Path], *, partial: bool) -> Ratings:
    """Return all ratings in `paths`, as float32. With `partial`, a file may end inside a block."""
    title = f"Reading {rating_set.title}"
    with progress_bar(title, rating_set.entries, unit=" ratings", unit_scale=True) as bar:
        collector = _Collector(rating_set, partial=partial, report_progress=bar.update)
        read_each(rating_set, paths, collector.add_file)
    if collector.count == 0:
        raise DataError(
            f"{paths[0]} holds no {rating_set.title} ratings. "
            "Delete it and get it again; `sni fetch` says how."
        )
    rows, cols, values = (array[: collector.count] for array in collector.arrays)
    del collector  # so that the arrays can be freed as soon as they have been used
    if rating_set.highest_user_id is not None and rows.max() > rating_set.highest_user_id:
        raise DataError(
            f"{paths[0]}: not the official {rating_set.title}, whose user ids end at "
            f"{rating_set.highest_user_id:,}. Found ids up to {rows.max():,}, as in a synthetic "
            "twin. Replace it with an unaltered copy (`sni fetch` says how)."
        )

    row_ids = col_ids = None
    if rating_set.ids_are_indices and len(values) >= rating_set.entries:
        # An item that only the unscored test file mentions still has its column.
        m, n = rating_set.shape
        shape = max(m, int(rows.max()) + 1), max(n, int(cols.max()) + 1)
    else:
        row_ids, col_ids = _number_in_place(rows), _number_in_place(cols)
        shape = len(row_ids), len(col_ids)
    try:
        observations = Observations.from_triplets(rows, cols, values, shape=shape)
    except ValueError:
        observations = None  # leaving the handler frees the half-built matrix
    if observations is None:
        _report_repeat(rating_set, paths, rows, cols)
    return Ratings(
        name=rating_set.name,
        observations=observations,
        scale=rating_set.scale,
        fingerprint=fingerprint(observations, row_ids, col_ids),
        row_ids=row_ids,
        col_ids=col_ids,
        synthetic=rating_set.synthetic,
        partial=observations.nnz < rating_set.entries,
    )


class _Collector:
    """Collects the ratings of one file after another.

    If `repeat_at` is given, the rating at that position is known to repeat a pair. The scanner
    is then left no room for it, so that it stops there and its line can be named.
    """

    def __init__(
        self,
        rating_set: RatingSet,
        *,
        partial: bool,
        report_progress: Callable[[int], object] = lambda added: None,
        repeat_at: int | None = None,
    ) -> None:
        self.rating_set = rating_set
        self.partial = partial
        self.report_progress = report_progress
        self.repeat_at = repeat_at
        self.count = 0
        # The rows, columns and values. Only their first `count` entries are filled.
        self.arrays = [np.empty(0, dtype) for dtype in (np.int32, np.int32, np.float32)]

    def add_file(self, label: str, stream: IO[bytes]) -> None:
        """Add the ratings of one file, which messages call by `label`."""
        state = new_state()
        scale = (*self.rating_set.scale, self.rating_set.step)
        for piece in _whole_lines(label, stream):
            self._reserve(self.count + len(piece) // _SHORTEST_LINE + 1)
            rows, cols, values = (array[self.count : self.repeat_at] for array in self.arrays)
            text = np.frombuffer(piece, np.uint8)
            layout = self.rating_set.layout.value
            added, fault, offset = scan(text, layout, scale, state, rows, cols, values)
            del rows, cols, values  # the arrays may move when they grow
            if fault:
                line = re.split(b"[\r\n]", piece[offset : offset + 60])[0].decode(errors="replace")
                raise DataError(
                    f"{label}, line {state[LINE]}: {self._explain(Fault(fault), state)}: {line!r}. "
                    "Restore the original file."
                )
            self.count += added
            self.report_progress(added)
        if state[OWED] and not self.partial:
            raise DataError(
                f"{label}, line {state[LINE] - 1}: the file ends {state[OWED]:,} ratings short of "
                "its last header's count. Copy it again, or set data.partial=true to use the part."
            )

    def _reserve(self, capacity: int) -> None:
        """Make room for at least `capacity` ratings."""
        if capacity > len(self.arrays[0]):
            for array in self.arrays:
                # In place: the system remaps the pages, so no second copy is ever held.
                array.resize(capacity + capacity // 8, refcheck=False)

    def _explain(self, fault: Fault, state: np.ndarray) -> str:
        low, high = self.rating_set.scale
        return {
            Fault.MALFORMED: f"expected {_EXPECTED[self.rating_set.layout]}",
            Fault.ID: f"ids are whole numbers up to {MAX_ID:,}",
            Fault.RATING: f"ratings go from {low:g} to {high:g} by {self.rating_set.step:g}",
            Fault.NO_HEADER: "a rating comes before the first header",
            Fault.BLOCK_SHORT: f"the block before this line is {state[OWED]:,} short of its count",
            Fault.BLOCK_LONG: "the block has more ratings than its header counts",
            Fault.FULL: "this user has rated this item already",
        }[fault]


def _whole_lines(label: str, stream: IO[bytes]) -> Iterator[bytes]:
    """Yield UTF-8 pieces that end in a line feed, whatever the file's encoding and line ends."""
    block = stream.read(_PIECE_BYTES)
    decoder = None
    if block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if block.startswith(codecs.BOM_UTF32_LE) else "utf-16"
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
    pending = b""
    while block:
        pending += decoder.decode(block).encode() if decoder else block
        # A carriage return at the very end may be half of a CRLF.
        end = pending.rfind(b"\n") + 1 or pending.rfind(b"\r", 0, -1) + 1
        if end:
            piece, pending = pending[:end], pending[end:]
            yield piece if piece.endswith(b"\n") else piece + b"\n"
        elif len(pending) > _MAX_LINE_BYTES:
            raise DataError(f"{label} has a line of over a megabyte. Restore the original file.")
        block = stream.read(_PIECE_BYTES)
    if pending:
        yield pending + b"\n"


def _number_in_place(ids: np.ndarray) -> np.ndarray:
    """Replace each id by its rank among the distinct ids, and return the distinct ids."""
    chunks = [ids[start : start + _CHUNK] for start in range(0, len(ids), _CHUNK)]
    present = np.zeros(int(ids.max()) + 1, bool)
    for chunk in chunks:
        present[chunk] = True
    ranks = present.cumsum(dtype=np.int32) - 1
    for chunk in chunks:
        chunk[:] = ranks.take(chunk)
    return np.flatnonzero(present)


def _report_repeat(
    rating_set: RatingSet, paths: list[Path], rows: np.ndarray, cols: np.ndarray
) -> NoReturn:
    """Raise an error that names the line of a repeated pair.

    Line numbers would cost too much to keep, so the files are read again up to that pair.
    """
    keys = rows.astype(np.int64)  # one number for each pair, built in place
    keys <<= 32
    keys |= cols
    keys.sort()
    row, col = divmod(int(keys[np.argmax(keys[1:] == keys[:-1])]), 1 << 32)
    del keys
    repeat_at = int(np.flatnonzero((rows == row) & (cols == col))[-1])
    read_each(rating_set, paths, _Collector(rating_set, partial=True, repeat_at=repeat_at).add_file)
    raise DataError(f"{paths[0]} changed while it was being read. Try again.")
