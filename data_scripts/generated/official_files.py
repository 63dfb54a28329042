"""Write generated ratings in the file layouts of the official sets."""

import io
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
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
_VALIDATION_RATINGS = 4  # of each user, as in Yahoo's own validation file


def ids_of(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids that the rows and the columns get in MovieLens's and Netflix's layouts."""
    m, n = data.shape
    return _FIRST_USER_ID + _USER_ID_STEP * np.arange(m), 1 + np.arange(n)


def write_movielens(data: Observations, folder: Path) -> None:
    """Write ratings.dat, as MovieLens 1M and 10M have it."""
    users, items = ids_of(data)
    text, _ = _lines("::", users[data.rows], items[data.cols], data.values, last="838985046")
    (folder / "ratings.dat").write_bytes(text)


def write_netflix_combined(data: Observations, folder: Path) -> None:
    """Write the four large files of Kaggle's copy of Netflix."""
    blocks = _netflix_blocks(data)
    for part in range(1, 5):
        with (folder / f"combined_data_{part}.txt").open("wb") as file:
            file.writelines(islice(blocks, data.shape[1] // 4 + 1))


def write_netflix_zip(data: Observations, folder: Path) -> None:
    """Write Kaggle's download, which holds those four files."""
    with (
        tempfile.TemporaryDirectory() as loose,
        zipfile.ZipFile(folder / "archive.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out,
    ):
        write_netflix_combined(data, Path(loose))
        for path in Path(loose).iterdir():
            out.write(path, path.name)


def write_netflix_per_film(data: Observations, folder: Path) -> None:
    """Write Netflix's original layout, unpacked: a file for each film."""
    (folder / "training_set").mkdir()
    for name, text in _netflix_files(data):
        (folder / name).write_bytes(text)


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


def write_yahoo(data: Observations, folder: Path) -> None:
    """Write the training and validation files of Yahoo! Music."""
    text, offsets = _lines("\t", data.cols, data.values, last="5103\t07:34:00")
    with (
        (folder / "trainIdx1.txt").open("wb") as train,
        (folder / "validationIdx1.txt").open("wb") as validation,
    ):
        for user, (start, end) in enumerate(pairwise(data.indptr.tolist())):
            cut = max(start, end - _VALIDATION_RATINGS)
            for file, first, last in (train, start, cut), (validation, cut, end):
                file.write(
                    b"%d|%d\n%b" % (user, last - first, text[offsets[first] : offsets[last]])
                )


def _netflix_files(data: Observations) -> Iterable[tuple[str, bytes]]:
    """Yield the name and the content of each film's file."""
    for film, block in enumerate(_netflix_blocks(data), 1):
        yield f"training_set/mv_{film:07d}.txt", block


def _netflix_blocks(data: Observations) -> Iterator[bytes]:
    """Yield for each film its header line and its ratings, as Netflix's files hold them."""
    users, films = ids_of(data)
    by_film = data.transpose()
    rng = np.random.default_rng(0)
    # As in the real files, a film's customers are in no order and the dates vary.
    days = pa.array(np.arange("1999-11-11", "2006-01-01", dtype="datetime64[D]").astype(str))
    for film, start, end in zip(films, by_film.indptr[:-1], by_film.indptr[1:], strict=True):
        order = start + rng.permutation(end - start)
        dates = days.take(rng.integers(len(days), size=len(order)))
        text, _ = _lines(",", users[by_film.cols[order]], by_film.values[order], last=dates)
        yield b"%d:\n%b" % (film, text)


def _lines(separator: str, *numbers: np.ndarray, last: str | pa.Array) -> tuple[bytes, np.ndarray]:
    """Return the text with one line for each entry, and the offset at which each line starts."""
    texts = [pc.cast(pa.array(column.astype(np.int32)), pa.string()) for column in numbers]
    lines = pc.binary_join_element_wise(
        *texts, pc.binary_join_element_wise(last, "\n", ""), separator
    )
    offsets = np.frombuffer(lines.buffers()[1], np.int32)[: len(lines) + 1]
    return lines.buffers()[2][: int(offsets[-1])].to_pybytes(), offsets
