"""Unpack a file, and choose its reader by what it holds, whatever its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files import frames, json_objects, matrices, workbooks
from sni.data_scripts.user_files.cells import shown
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.data_scripts.user_files.table import Entries, Table
from sni.data_scripts.user_files.text import DelimitedText, as_utf8

Source = DelimitedText | Table | Entries

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPRESSIONS = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
_UNSUPPORTED = {
    rb"\x89HDF": "an HDF5 file",
    rb"ARROW1\0": "a Feather file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x80[\4\5]\x95": "a pickle",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"(?s).{256}\0ustar": "a tar archive",
}
# Folders, and the files that macOS and Windows add to an archive unasked.
_NOT_CONTENT = re.compile(r"/$|^__MACOSX/|(^|/)(\.DS_Store|Thumbs\.db)$")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)
_BLOCK_BYTES = 1 << 20
_UNMEASURED_BYTES = 1 << 27  # so much is held before the file is known to be within the limits
_SPARE_LINES = 100_000  # for titles, headers and blank lines


def unpacked(path: Path, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return what a file holds, after undoing any compression and any zip archive around it."""
    if path.is_dir():
        raise DataError("is a folder; name a file in it")
    if not path.exists():
        raise DataError(f"no such file (looked for {path.absolute()})")
    options.check_size(path.stat().st_size)
    with path.open("rb") as file:
        try:
            raw = _decompressed(file, options, notes)
            return _unzipped(raw, options, notes) if raw.startswith(_ZIP) else raw
        except (*_DAMAGE, UnicodeError) as error:
            raise DataError(f"is truncated or damaged, or has a password ({error})") from None


def parsed(raw: bytes, options: ReadOptions, notes: list[Note]) -> Source:
    """Return a file's table, or its entries if it holds a sparse matrix."""
    for first_bytes, kind in _UNSUPPORTED.items():
        if re.match(first_bytes, raw):
            raise DataError(f"is {kind}, which cannot be read; save the data as CSV or Parquet")
    if frames.is_parquet(raw):
        return frames.parquet_table(raw, options, notes)
    if is_workbook(raw):
        return workbooks.sheet_text(raw, options, notes)
    if raw.startswith((b"\x93NUMPY", _ZIP)):
        read_matrix = matrices.read_numpy
    elif matrices.MATLAB.match(raw):
        read_matrix = matrices.read_matlab
    else:
        raw = as_utf8(raw, options, notes)
        if json_objects.START.match(raw):
            return json_objects.json_table(raw, options, notes)
        if not matrices.MATRIX_MARKET.search(raw[:1000]):
            return DelimitedText.of(raw, options, notes)
        read_matrix = matrices.read_matrix_market
    if options.purpose is Purpose.PREDICT:
        raise DataError("pairs must be delimited text, a workbook, JSON or Parquet")
    return read_matrix(raw, options, notes)


def is_workbook(raw: bytes) -> bool:
    """Return whether the bytes are a spreadsheet, or another office document that starts alike."""
    if raw.startswith(_ZIP):
        return b"[Content_Types].xml" in raw or raw.startswith(b"mimetype", 30)
    return raw.startswith(_OLD_WORKBOOK)


def _decompressed(file: Any, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the bytes of an open file. They are counted as they come, so a bomb costs little."""
    can_rewind = file.seekable()
    for first_bytes, module in _COMPRESSIONS.items():
        if re.match(first_bytes, file.peek(16)):
            notes.append(Note("compressed"))
            file = module.open(file)
            break
    blocks, size, n_lines = [], 0, 0
    while block := file.read(_BLOCK_BYTES):
        size += len(block)
        codes = np.frombuffer(block, np.uint8)
        n_lines += int(np.count_nonzero(codes == ord("\n")) or np.count_nonzero(codes == ord("\r")))
        options.check_size(size)
        if n_lines > options.max_entries + _SPARE_LINES:
            raise options.over_limit("max_entries", f"has over {options.max_entries:,.0f} lines")
        if size <= _UNMEASURED_BYTES or not can_rewind:
            blocks.append(block)
    if size <= _UNMEASURED_BYTES or not can_rewind:
        return b"".join(blocks)
    blocks.clear()
    file.seek(0)
    return file.read(size)


def _unzipped(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the one file in an archive. Workbooks and .npz files are archives that stay whole."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        options.check_size(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not _NOT_CONTENT.search(name)]
        is_npz = all(name.endswith(".npy") for name in names)
        if is_npz or {"[Content_Types].xml", "mimetype"} & set(names):
            return raw
        if len(names) > 1:
            raise DataError(f"is a zip archive of {len(names)} files; unpack it and name one")
        notes.append(Note(f"{shown(names[0])} in a zip archive"))
        with archive.open(names[0]) as file:
            inner = _decompressed(file, options, notes)
    if inner.startswith(_ZIP):
        members = zipfile.ZipFile(io.BytesIO(inner)).infolist()
        options.check_size(sum(member.file_size for member in members))
    return inner
