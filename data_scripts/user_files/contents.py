"""Get a file's bytes, decompressed and within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.table import shown

_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # the first bytes of an .xls file
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # of Excel's archives, and of an .ods
_ENCRYPTED = 1  # among the flags of a zip archive's member
_BLOCK_BYTES = 1 << 22
# Folders, and the files that macOS and Windows add to an archive unasked.
_NOT_CONTENT = re.compile(r"/$|^__MACOSX/|(^|/)(\.DS_Store|Thumbs\.db)$")
_ZIP_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)


@dataclass(frozen=True)
class _Compression:
    name: str
    first_bytes: bytes  # a regular expression
    open: Callable[..., Any]


_COMPRESSIONS = (
    _Compression("gzip", rb"\x1f\x8b", gzip.open),
    _Compression("bzip2", rb"BZh[1-9]1AY&SY", bz2.open),
    _Compression("xz", rb"\xfd7zXZ\x00", lzma.open),
)


def read_contents(path: Path, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return what a file holds, after undoing any compression and any zip archive around it."""
    if path.is_dir():
        raise DataError("is a folder; name a file in it")
    if not path.exists():
        raise DataError(f"no such file (looked for {path.absolute()})")
    options.check_size(path.stat().st_size)
    with path.open("rb") as file:
        raw = _decompressed(file, options, notes)
    return _unzipped(raw, options, notes) if is_zip(raw) else raw


def is_zip(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def is_workbook(raw: bytes, options: ReadOptions) -> bool:
    """Return whether the bytes are a spreadsheet, or another office document that starts alike."""
    if not is_zip(raw):
        return raw.startswith(_OLD_WORKBOOK)
    with opened_zip(raw, options) as archive:
        return not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())


def _decompressed(file: Any, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the bytes of an open file, decompressed if they begin as a compressed file does."""
    for compression in _COMPRESSIONS:
        if re.match(compression.first_bytes, file.peek(16)):
            notes.append(Note(compression.name))
            try:
                return _read_within_limit(compression.open(file), options)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise DataError(
                    f"is a truncated or damaged {compression.name} file ({error})"
                ) from error
    return _read_within_limit(file, options)


def _unzipped(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the one file in an archive. Workbooks and .npz files are archives that stay whole."""
    with opened_zip(raw, options) as archive:
        names = [name for name in archive.namelist() if not _NOT_CONTENT.search(name)]
        is_npz = bool(names) and all(name.endswith(".npy") for name in names)
        if is_npz or is_workbook(raw, options):
            return raw
        if len(names) != 1:
            raise DataError(
                f"is a zip archive of {len(names)} files; unpack it and name the file you want"
            )
        if archive.getinfo(names[0]).flag_bits & _ENCRYPTED:
            raise DataError("is a zip archive with a password; unpack it first")
        notes.append(Note(f"{shown(names[0])} in a zip archive"))
        with archive.open(names[0]) as file:
            return _decompressed(file, options, notes)


@contextmanager
def opened_zip(raw: bytes, options: ReadOptions) -> Iterator[zipfile.ZipFile]:
    """Open an archive whose contents are within the size limit, and report any damage in it."""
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
