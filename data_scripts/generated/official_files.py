"""Write generated ratings as Netflix's original archive."""

import io
import tarfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni import Observations
from sni.data_scripts.official.sets import NETFLIX_HIGHEST_USER_ID

NETFLIX_ARCHIVE = "nf_prize_dataset.tar.gz"
# Generated users get ids that no Netflix customer has. However such files are repacked or renamed,
# the loader of the real set therefore refuses them.
_FIRST_USER_ID = NETFLIX_HIGHEST_USER_ID + 1
_USER_ID_STEP = 5  # Netflix's ids have gaps too.


def ids_of(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids that the rows and the columns get in Netflix's layout."""
    m, n = data.shape
    return _FIRST_USER_ID + _USER_ID_STEP * np.arange(m), 1 + np.arange(n)


def write_netflix_archive(data: Observations, folder: Path) -> None:
    """Write Netflix's original download, which is an archive around an archive of those files."""
    inner_path, unfinished = folder / "inner.part", folder / "outer.part"
    try:
        with tarfile.open(inner_path, "w", format=tarfile.GNU_FORMAT) as inner:
            for name, text in _netflix_files(data):
                member = tarfile.TarInfo(name)
                member.size = len(text)
                inner.addfile(member, io.BytesIO(text))
        with tarfile.open(unfinished, "w:gz", compresslevel=1) as outer:
            outer.add(inner_path, "download/training_set.tar")
        unfinished.replace(folder / NETFLIX_ARCHIVE)
    finally:
        inner_path.unlink(missing_ok=True)
        unfinished.unlink(missing_ok=True)


def _netflix_files(data: Observations) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each film's file: a header line, and its ratings."""
    users, films = ids_of(data)
    by_film = data.transpose()
    rng = np.random.default_rng(0)
    # As in the real files, a film's customers are in no order and the dates vary.
    days = pa.array(np.arange("1999-11-11", "2006-01-01", dtype="datetime64[D]").astype(str))
    for film, start, end in zip(films, by_film.indptr[:-1], by_film.indptr[1:], strict=True):
        order = start + rng.permutation(end - start)
        dates = days.take(rng.integers(len(days), size=len(order)))
        text = _lines(users[by_film.cols[order]], by_film.values[order], dates)
        yield f"training_set/mv_{film:07d}.txt", b"%d:\n%b" % (film, text)


def _lines(users: np.ndarray, ratings: np.ndarray, dates: pa.Array) -> bytes:
    """Return the text with one line for each rating."""
    texts = [pc.cast(pa.array(column.astype(np.int32)), pa.string()) for column in (users, ratings)]
    lines = pc.binary_join_element_wise(*texts, pc.binary_join_element_wise(dates, "\n", ""), ",")
    length = np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]
    return lines.buffers()[2][: int(length)].to_pybytes()
