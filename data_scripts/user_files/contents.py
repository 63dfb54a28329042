"""A file's bytes, decompressed and within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import shown

ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_BLOCK_BYTES = 1 << 22
_ARCHIVERS_OWN = re.compile(r"/$|^__MACOSX/|(^|/)(\.DS_Store|Thumbs\.db)$")
_ZIP_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}


def read_contents(path: Path, options: ReadOptions, notes: list[Note]) -> bytes:
    if path.is_dir():
        raise DataError("is a folder; name a file in it")
    if not path.exists():
        raise DataError(f"no such file (looked for {path.absolute()})")
    options.check_size(path.stat().st_size)
    with path.open("rb") as file:
        raw = _decompressed(file, options, notes)
    return _unzipped(raw, options, notes) if raw.startswith(ZIP) else raw


def is_workbook(raw: bytes, options: ReadOptions) -> bool:
    if not raw.startswith(ZIP):
        return raw.startswith(_OLD_WORKBOOK)
    with _opened_zip(raw, options) as archive:
        return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _decompressed(file: Any, options: ReadOptions, notes: list[Note]) -> bytes:
    for magic, (name, decompress) in _COMPRESSIONS.items():
        if re.match(magic, file.peek(16)):
            notes.append(Note(name))
            try:
                return _read_within_limit(decompress(file), options)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise DataError(f"is a truncated or damaged {name} file ({error})") from error
    return _read_within_limit(file, options)


def _unzipped(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """The one file in an archive. Workbooks and .npz files are archives too, and stay whole."""
    with _opened_zip(raw, options) as archive:
        names = [name for name in archive.namelist() if not _ARCHIVERS_OWN.search(name)]
        if is_workbook(raw, options) or (names and all(name.endswith(".npy") for name in names)):
            return raw
        if len(names) != 1:
            raise DataError(
                f"is a zip archive of {len(names)} files; unpack it and name the file you want"
            )
        if archive.getinfo(names[0]).flag_bits & 1:
            raise DataError("is a zip archive with a password; unpack it first")
        notes.append(Note(f"{shown(names[0])} in a zip archive"))
        with archive.open(names[0]) as file:
            return _decompressed(file, options, notes)


@contextmanager
def _opened_zip(raw: bytes, options: ReadOptions) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            options.check_size(sum(member.file_size for member in archive.infolist()))
            yield archive
    except DataError:
        raise
    except _ZIP_DAMAGE as error:
        raise DataError(f"is a truncated or damaged .npz, workbook or zip file ({error})") from None


def _read_within_limit(stream: Any, options: ReadOptions) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK_BYTES):
        size += len(block)
        options.check_size(size)
        blocks.append(block)
    return b"".join(blocks)
