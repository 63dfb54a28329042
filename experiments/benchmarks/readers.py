"""How fast each file layout loads, from text and from the cache, on generated files."""

import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sni import Observations
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated import twins
from sni.data_scripts.official import loading
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.benchmarks import options
from sni.experiments.records import measurements

__all__ = ["main", "section"]

_NAME = "readers"
_RATINGS = 20_000_000
_QUICK_RATINGS = 50_000
_TARGET_RATE = 3_000_000  # ratings a second
_FIRST_ID = 1
_ID_GAP = 5  # Netflix's customer ids have gaps, and so up to seven digits
_VALIDATION_RATINGS = 4  # of each user, as in Yahoo's own validation file

Row = dict[str, Any]


def main(argv: list[str]) -> None:
    args = options.parser("readers", __doc__).parse_args(argv)
    results = options.results_folder(args)

    list(_measure_layouts(_QUICK_RATINGS // 5))  # a first round compiles the parser
    rows = []
    for row in _measure_layouts(_QUICK_RATINGS if args.quick else _RATINGS):
        rows.append(row)
        print(
            "{layout}: {ratings:,} ratings at {ratings_per_second:,.0f} a second; "
            "{cache_seconds:.2f} s from the cache".format(**row),
            flush=True,
        )
    measurements.save(results, _NAME, rows, quick=args.quick, synthetic=True)


def section(results_dir: Path) -> str:
    """Return this benchmark's part of the performance report, in Markdown."""
    measured = measurements.load(results_dir, _NAME)
    rows = measured["rows"]
    slow = [row["layout"] for row in rows if row["ratings_per_second"] < _TARGET_RATE]
    return "\n".join(
        [
            "### Readers (synthetic files)",
            "",
            "Generated ratings are written in each layout and loaded once from text, then once "
            "from the cache. The first load covers unpacking, parsing, sorting, verifying every "
            "rating and writing the cache. The files were just written, so the operating system "
            "holds them in memory; a slow disk adds its own time. "
            f"{measurements.origin(measured)}.",
            "",
            "| Layout | Ratings | On disk (MB) | First load (s) | Million ratings/s "
            "| From the cache (s) |",
            "|---|--:|--:|--:|--:|--:|",
            *(
                f"| {row['layout']} | {row['ratings']:,} | {row['megabytes']:.0f} "
                f"| {row['load_seconds']:.2f} | {row['ratings_per_second'] / 1e6:.1f} "
                f"| {row['cache_seconds']:.2f} |"
                for row in rows
            ),
            "",
            f"The target of {_TARGET_RATE / 1e6:g} million ratings a second is "
            + (f"missed by: {'; '.join(slow)}." if slow else "met in every layout."),
            "",
        ]
    )


def _measure_layouts(count: int) -> Iterator[Row]:
    """Yield a row for each layout of the official sets, with about `count` generated ratings."""
    stars = _generate("netflix", count)
    yield _measure("MovieLens, ratings.dat", "ml10m", stars, partial(_write_movielens, stars))
    films = list(_netflix_blocks(stars))
    for layout, write in {
        "Netflix, combined files": _write_combined,
        "Netflix, Kaggle's zip": _write_zip,
        "Netflix, one file a film": _write_per_film,
        "Netflix, nested archive": _write_nested,
    }.items():
        yield _measure(layout, "netflix", stars, partial(write, films))
    scores = _generate("yahoo", count)
    yield _measure("Yahoo, user blocks", "yahoo", scores, partial(_write_yahoo, scores))


def _generate(name: str, count: int) -> Observations:
    fraction = count / RATING_SETS[name].entries
    with tempfile.TemporaryDirectory() as folder:
        return twins.load(name=f"{name}_twin", cache_dir=folder, fraction=fraction).observations


def _measure(layout: str, name: str, truth: Observations, write: Callable[[Path], None]) -> Row:
    """Write `truth` in one layout, and time loading it as the set `name`: cold, then cached."""
    ids = () if RATING_SETS[name].ids_are_indices else _ids(truth)
    # Standing in for the official set, the generated one makes any misread an error.
    rating_set = replace(
        RATING_SETS[name],
        shape=truth.shape,
        entries=truth.nnz,
        fingerprint=fingerprint(truth, *ids),
    )
    with tempfile.TemporaryDirectory() as scratch:
        data_dir, cache_dir = Path(scratch, "data"), Path(scratch, "cache")
        (data_dir / name).mkdir(parents=True)
        write(data_dir / name)

        def timed_load() -> float:
            start = time.perf_counter()
            paths = find(rating_set, data_dir, cache_dir)
            loading.load_files(rating_set, paths, cache_dir, np.dtype("float32"), partial=False)
            return time.perf_counter() - start

        load_seconds = timed_load()
        cache_seconds = timed_load()
        paths = find(rating_set, data_dir, cache_dir)
        return {
            "layout": layout,
            "ratings": truth.nnz,
            "megabytes": sum(path.stat().st_size for path in paths) / 1e6,
            "load_seconds": load_seconds,
            "ratings_per_second": truth.nnz / load_seconds,
            "cache_seconds": cache_seconds,
        }


def _ids(data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids that the rows and the columns get in the files."""
    m, n = data.shape
    return _FIRST_ID + _ID_GAP * np.arange(m), _FIRST_ID + np.arange(n)


def _lines(separator: str, *numbers: np.ndarray, last: str | pa.Array) -> tuple[bytes, np.ndarray]:
    """Return the text with one line for each entry, and the offset at which each line starts."""
    texts = [pc.cast(pa.array(column.astype(np.int32)), pa.string()) for column in numbers]
    lines = pc.binary_join_element_wise(
        *texts, pc.binary_join_element_wise(last, "\n", ""), separator
    )
    offsets = np.frombuffer(lines.buffers()[1], np.int32)[: len(lines) + 1]
    return lines.buffers()[2][: int(offsets[-1])].to_pybytes(), offsets


def _write_movielens(data: Observations, folder: Path) -> None:
    users, items = _ids(data)
    text, _ = _lines("::", users[data.rows], items[data.cols], data.values, last="838985046")
    (folder / "ratings.dat").write_bytes(text)


def _netflix_blocks(data: Observations) -> Iterator[bytes]:
    """Yield for each film its header line and its ratings, as Netflix's files hold them."""
    users, films = _ids(data)
    by_film = data.transpose()
    rng = np.random.default_rng(0)
    # As in the real files, a film's customers are in no order and the dates vary.
    days = pa.array(np.arange("1999-11-11", "2006-01-01", dtype="datetime64[D]").astype(str))
    for film, start, end in zip(films, by_film.indptr[:-1], by_film.indptr[1:], strict=True):
        order = start + rng.permutation(end - start)
        dates = days.take(rng.integers(len(days), size=len(order)))
        text, _ = _lines(",", users[by_film.cols[order]], by_film.values[order], last=dates)
        yield b"%d:\n%b" % (film, text)


def _write_combined(films: list[bytes], folder: Path) -> None:
    """Write the four large files of Kaggle's copy."""
    blocks = iter(films)
    for part in range(1, 5):
        with (folder / f"combined_data_{part}.txt").open("wb") as file:
            file.writelines(islice(blocks, len(films) // 4 + 1))


def _write_zip(films: list[bytes], folder: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as loose,
        zipfile.ZipFile(folder / "archive.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out,
    ):
        _write_combined(films, Path(loose))
        for path in Path(loose).iterdir():
            out.write(path, path.name)


def _write_per_film(films: list[bytes], folder: Path) -> None:
    (folder / "training_set").mkdir()
    for film, block in enumerate(films, _FIRST_ID):
        (folder / "training_set" / f"mv_{film:07d}.txt").write_bytes(block)


def _write_nested(films: list[bytes], folder: Path) -> None:
    """Write the original download, which is an archive around an archive of the films' files."""
    with tempfile.TemporaryDirectory() as scratch:
        loose = Path(scratch)
        _write_per_film(films, loose)
        with tarfile.open(loose / "training_set.tar", "w", format=tarfile.GNU_FORMAT) as inner:
            inner.add(loose / "training_set", "training_set")
        with tarfile.open(folder / "nf_prize_dataset.tar.gz", "w:gz", compresslevel=1) as outer:
            outer.add(loose / "training_set.tar", "download/training_set.tar")


def _write_yahoo(data: Observations, folder: Path) -> None:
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
