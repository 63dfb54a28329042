"""Load one of the paper's five rating sets: find or download it, read it, cache it, verify it."""

import hashlib
import json
from dataclasses import dataclass, replace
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
    """Return the named set, verified to be the official one or, with `partial`, no larger than it.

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
        if official is None:
            raise _absent(rating_set, data_dir, "cannot be downloaded for you")
        if not download:
            raise _absent(rating_set, data_dir, "downloading is switched off")
        source = Download(url or official.url, checksum or official.checksum)
        paths = [download_archive(rating_set, source, data_dir, cache_dir)]
    return load_files(rating_set, paths, cache_dir, value_type, partial=partial)


def load_files(
    rating_set: RatingSet, paths: list[Path], cache_dir: Path, dtype: np.dtype, *, partial: bool
) -> Ratings:
    """Read `paths`, or their cache, and verify the result against `rating_set`."""
    # Each folder has a cache file of its own, so that a sample does not evict the whole set.
    folder_digest = _digest(str(paths[0].resolve().parent))[:8]
    ratings = cached(
        path=cache_dir / f"{rating_set.name}-{folder_digest}.npz",
        key=_digest([partial, *map(_stamp, paths)]),
        build=lambda: read(rating_set, paths, partial=partial),
        dtype=dtype,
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


def _absent(rating_set: RatingSet, data_dir: Path, reason: str) -> DataUnavailable:
    how_to_obtain = rating_set.obtain.format(folder=data_dir)
    return DataUnavailable(
        f"{rating_set.title} is not in {data_dir}, and {reason}. {how_to_obtain}"
    )


def _stamp(path: Path) -> tuple[str, int, int, int]:
    """Return what changes whenever a file does: its name, its size and its times."""
    # The change time catches an edit that keeps the size and restores the modification time.
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


@dataclass(frozen=True)
class _Count:
    """How many of something a copy has, and how many the official set has."""

    what: str
    found: int
    official: int


def _verify(rating_set: RatingSet, ratings: Ratings, where: str, allow_partial: bool) -> None:
    """Raise DataError unless the ratings are the official set, or a part of it that is allowed."""
    users, items = ratings.observations.shape
    official_users, official_items = rating_set.shape
    sizes = [
        _Count("ratings", ratings.observations.nnz, rating_set.entries),
        _Count("users", users, official_users),
        _Count("items", items, official_items),
    ]
    could_be_part = ratings.partial and all(size.found <= size.official for size in sizes)
    if could_be_part and allow_partial:
        return
    differences = _differences(sizes) or _differences_in_content(rating_set, ratings)
    if differences:
        option = ", or set data.partial=true to run on this part" if could_be_part else ""
        raise DataError(
            f"{where}: not the official {rating_set.title}. Found {'; '.join(differences)}. "
            f"Replace it with a whole, unaltered copy (`sni fetch` says how){option}."
        )


def _differences_in_content(rating_set: RatingSet, ratings: Ratings) -> list[str]:
    """Say how a copy of the right size differs from a set whose fingerprint is known."""
    if rating_set.fingerprint in (None, ratings.fingerprint):
        return []
    values = ratings.observations.values
    counts = [
        _Count(f"ratings of {value:g}", int(np.count_nonzero(values == value)), official)
        for value, official in rating_set.rating_counts.items()
    ]
    return _differences(counts) or ["the right counts, but ratings under other users or items"]


def _differences(counts: list[_Count]) -> list[str]:
    return [
        f"{count.found:,} {count.what} instead of {count.official:,}"
        for count in counts
        if count.found != count.official
    ]
