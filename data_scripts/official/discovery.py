"""Find a rating set's files on disk, and open them through any archives around them."""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, cast

from sni.data_scripts.datasets import DataError
from sni.data_scripts.official.sets import RatingSet

__all__ = ["find", "read_each"]

# How far below a set's own folder to search, as in netflix/nf_prize_dataset/download/training_set.
_DEPTH = 3
_TARS = (".tar", ".tar.gz")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError)

Reader = Callable[[str, IO[bytes]], None]  # takes what messages call a file, and its bytes


def find(rating_set: RatingSet, data_dir: Path, cache_dir: Path) -> list[Path]:
    """Return the files of the best copy of a set, which are none if there is no copy.

    A whole set of rating files is best, then an archive, and then the largest part of a set.
    """
    listings = [_files(folder) for folder in _own_folders(rating_set, data_dir)]
    loose = _files(data_dir)
    listings.append([path for path in loose if _may_belong(path, rating_set, data_dir)])

    largest_part: list[Path] = []
    for listing in listings:
        for pattern, count in rating_set.files.items():
            found = _matching(pattern, listing)
            if len(found) == count:
                return found
            largest_part = max(largest_part, found, key=_bytes_and_count)

    candidates = [*loose, *(path for listing in listings for path in listing), *_files(cache_dir)]
    for name in rating_set.archives:
        for path in candidates:
            if path.name == name and not _is_another_download(path, rating_set, data_dir):
                return [path]
    return largest_part


def _may_belong(path: Path, rating_set: RatingSet, data_dir: Path) -> bool:
    """Return whether a file directly in the data folder could be this set's, and not another's."""
    is_own_folder = data_dir.name.lower() in map(str.lower, rating_set.folders)
    return is_own_folder or path.stat().st_size in rating_set.loose_file_bytes


def _matching(pattern: str, listing: list[Path]) -> list[Path]:
    """Return the files whose names match, each of which may be compressed on its own."""
    wanted = re.compile(rf"(?P<unpacked_name>{pattern})(\.gz|\.zip)?")
    found: dict[str, Path] = {}
    for path in listing:  # in order of name, so an unpacked file comes before its packed original
        if match := wanted.fullmatch(path.name):
            found.setdefault(match["unpacked_name"], path)
    return sorted(found.values())


def read_each(rating_set: RatingSet, paths: list[Path], read: Reader) -> None:
    """Call `read(label, stream)` on every rating file in `paths`, unpacking nothing to disk."""
    for path in paths:
        try:
            with path.open("rb") as stream:
                _descend(rating_set, path.name, str(path), stream, read)
        except _DAMAGE as error:
            raise DataError(
                f"{path} is damaged or only partly downloaded ({error}). "
                "Delete it and get it again; `sni fetch` says how."
            ) from error
        except (OSError, NotImplementedError, RuntimeError) as error:
            # zipfile raises the last two for unusual compression and for passwords.
            raise DataError(
                f"cannot read {path} ({error}). Check its permissions, or unpack it by hand."
            ) from error


def _descend(rating_set: RatingSet, name: str, label: str, stream: IO[bytes], read: Reader) -> None:
    """Open an archive, and the archives in it, until `read` can be called on a rating file."""

    def enter(member: str, inner: IO[bytes]) -> None:
        with inner:
            _descend(rating_set, PurePosixPath(member).name, f"{label}/{member}", inner, read)

    if name.endswith(".gz"):
        with gzip.open(stream) as unpacked:
            inner_name = name.removesuffix(".gz")
            _descend(rating_set, inner_name, label, cast(IO[bytes], unpacked), read)
            while unpacked.read(1 << 20):  # the checksum is tested only at the end
                pass
    elif name.endswith(".zip"):
        with zipfile.ZipFile(stream) as archive:
            for member in sorted(archive.namelist()):
                if _is_wanted(rating_set, member):
                    enter(member, archive.open(member))
    elif name.endswith(".tar"):
        # As a stream: a seek backwards in a compressed file would start it again.
        with tarfile.open(fileobj=stream, mode="r|", bufsize=1 << 16) as tar:
            for entry in tar:
                if entry.isfile() and _is_wanted(rating_set, entry.name):
                    enter(entry.name, cast(IO[bytes], tar.extractfile(entry)))
    else:
        read(label, stream)


def _is_wanted(rating_set: RatingSet, member: str) -> bool:
    """Return whether a member of an archive is one of the set's rating files or inner archives."""
    name = PurePosixPath(member.replace("\\", "/")).name
    if name.endswith(_TARS):
        return name in rating_set.archives
    return any(re.fullmatch(pattern, name) for pattern in rating_set.files)


def _is_another_download(path: Path, rating_set: RatingSet, data_dir: Path) -> bool:
    """Return whether an archive.zip holds something else. Kaggle calls every download so."""
    if path.name != "archive.zip":
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(_is_wanted(rating_set, member) for member in archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return path.parent != data_dir / rating_set.name


def _own_folders(rating_set: RatingSet, data_dir: Path) -> list[Path]:
    """Return the set's own folders and those below them, the nearest first."""
    names = {name.lower() for name in rating_set.folders}
    level = [p for p in _entries(data_dir) if p.name.lower() in names and p.is_dir()]
    found = list(level)
    for _ in range(_DEPTH):
        level = [path for folder in level for path in _entries(folder) if path.is_dir()]
        found += level
    return found


def _bytes_and_count(paths: list[Path]) -> tuple[int, int]:
    return sum(path.stat().st_size for path in paths), len(paths)


def _files(folder: Path) -> list[Path]:
    return [path for path in _entries(folder) if path.is_file()]


def _entries(folder: Path) -> list[Path]:
    """Return what a folder holds in order of name, or nothing if it is not there."""
    try:
        return sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError as error:
        raise DataError(f"cannot list {folder}: check its permissions") from error
