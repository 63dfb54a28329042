"""Load one of the paper's five rating sets: find or download it, read it, cache it, verify it."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from sni.data_scripts.cache import cached
from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.notes import Note
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.download import download_archive
from sni.data_scripts.official.parsing import read
from sni.data_scripts.official.sets import RATING_SETS, Download, RatingSet
from sni.data_scripts.settings import flag, precision

__all__ = ["load", "load_files"]


def load(
    *,
    name: str,
    data_dir: str | Path,
    cache_dir: str | Path,
    dtype: str = "float64",
    partial: bool = False,
    download: bool = True,
    url: str | None = None,
    checksum: str | None = None,
) -> Ratings:
    """The named set, verified to be the official one or, with `partial`, no larger than it.

    `url` and `checksum` ("sha256:…" or "md5:…") replace the official archive's; what a mirror
    holds is verified all the same. Raises DataUnavailable if the set is absent and cannot be
    downloaded, and DataError if it is there but wrong.
    """
    if name not in RATING_SETS:
        raise ValueError(f"unknown rating set {name!r}; choose from {', '.join(RATING_SETS)}")
    rating_set = RATING_SETS[name]
    value_type = precision(dtype)
    flag("data.partial", partial)
    flag("data.download", download)
    data_dir, cache_dir = Path(data_dir).expanduser(), Path(cache_dir).expanduser()
    if data_dir.is_file():
        raise DataError(f"data_dir must be a folder, but {data_dir} is a file; name its folder")

    paths = find(rating_set, data_dir, cache_dir)
    if not paths:
        official = rating_set.download
        if official is None or not download:
            why = "downloading is switched off" if official else "cannot be downloaded for you"
            raise DataUnavailable(
                f"{rating_set.title} is not in {data_dir}, and {why}. "
                + rating_set.obtain.format(folder=data_dir)
            )
        source = Download(url or official.url, checksum or official.checksum)
        paths = [download_archive(rating_set, source, data_dir, cache_dir)]
    return load_files(rating_set, paths, cache_dir, value_type, partial=partial)


def load_files(
    rating_set: RatingSet, paths: list[Path], cache_dir: Path, dtype: np.dtype, *, partial: bool
) -> Ratings:
    """Read `paths`, or their cache, and verify the result against `rating_set`."""
    # One cache for each place, so that a sample does not evict the whole set.
    ratings = cached(
        cache_dir / f"{rating_set.name}-{_digest(str(paths[0].resolve().parent))[:8]}.npz",
        _digest([partial, *map(_stamp, paths)]),
        lambda: read(rating_set, paths, partial=partial),
        dtype,
    )
    where = str(paths[0]) if len(paths) == 1 else f"{len(paths):,} files in {paths[0].parent}"
    _verify(rating_set, ratings, where, partial)
    notes = [f"Read {where}."]
    if ratings.partial:
        notes.append(
            f"A partial copy: {ratings.observations.nnz:,} of {rating_set.entries:,} ratings. "
            "Its results fill no table cell."
        )
    return replace(ratings, notes=tuple(map(Note, notes)))


def _stamp(path: Path) -> tuple[str, int, int, int]:
    # The change time catches an edit that keeps the size and restores the modification time.
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _verify(rating_set: RatingSet, ratings: Ratings, where: str, allow_partial: bool) -> None:
    observations = ratings.observations
    sizes = [
        ("ratings", observations.nnz, rating_set.entries),
        ("users", observations.shape[0], rating_set.shape[0]),
        ("items", observations.shape[1], rating_set.shape[1]),
    ]
    could_be_part = ratings.partial and all(found <= official for _, found, official in sizes)
    if could_be_part and allow_partial:
        return
    differences = _differences(sizes)
    if not differences and rating_set.fingerprint not in (None, ratings.fingerprint):
        differences = _differences(
            [
                (f"ratings of {value:g}", int(np.count_nonzero(observations.values == value)), n)
                for value, n in rating_set.rating_counts.items()
            ]
        ) or ["the right counts, but ratings under other users or items"]
    if differences:
        option = ", or set data.partial=true to run on this part" if could_be_part else ""
        raise DataError(
            f"{where}: not the official {rating_set.title}. Found {'; '.join(differences)}. "
            f"Replace it with a whole, unaltered copy (`sni fetch` says how){option}."
        )


def _differences(counts: list[tuple[str, int, int]]) -> list[str]:
    return [
        f"{found:,} {what} instead of {official:,}"
        for what, found, official in counts
        if found != official
    ]
