"""Download an archive once. It gets its final name only when it is whole and checked."""

import logging
import os
import tempfile
from pathlib import Path

from filelock import FileLock

from sni.data_scripts.datasets import DataError
from sni.data_scripts.locations import DataUnavailable
from sni.data_scripts.official.sets import Download, RatingSet

__all__ = ["download_archive"]

_TIMEOUT_SECONDS = 30


def download_archive(
    rating_set: RatingSet, source: Download, data_dir: Path, cache_dir: Path
) -> Path:
    """Save the archive in `data_dir`, or in `cache_dir` if that is read-only; return its path."""
    import pooch  # slow to import, and most runs download nothing

    by_hand = rating_set.obtain.format(folder=data_dir)
    folder = next(filter(_is_writable, (data_dir, cache_dir)), None)
    if folder is None:
        raise DataUnavailable(
            f"{rating_set.title} is not in {data_dir}, and neither that folder nor {cache_dir} "
            "can be written to. Set data_dir or cache_dir to a writable folder."
        )
    target = folder / rating_set.archives[0]
    pooch.get_logger().setLevel(logging.WARNING)
    with FileLock(folder / f".{target.name}.lock"):
        if target.is_file():  # another process was first
            return target
        try:
            downloader = pooch.HTTPDownloader(progressbar=True, timeout=_TIMEOUT_SECONDS)
            pooch.retrieve(source.url, source.checksum, target.name, folder, downloader=downloader)
        except OSError as error:  # which includes every error of `requests`
            raise DataUnavailable(
                f"could not download {source.url} ({_reason(error)}). {by_hand}"
            ) from error
        except ValueError as error:
            raise DataError(
                f"the download from {source.url} does not have the checksum {source.checksum} "
                f"and was discarded. Try again, or do it by hand. {by_hand}"
            ) from error
        _obey_umask(target)
    return target


def _obey_umask(path: Path) -> None:
    """Give a file the permissions of any new file. Pooch leaves it readable only by its owner."""
    umask = os.umask(0o077)
    os.umask(umask)
    path.chmod(0o666 & ~umask)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def _reason(error: BaseException) -> str:
    """Describe an error by its innermost cause, which the layers around it repeat at length."""
    while (cause := error.__cause__ or error.__context__) is not None:
        error = cause
    return str(error).split(" for url:")[0] or type(error).__name__
