"""A file's bytes, decompressed and within the size limit."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.options import ReadOptions

_BLOCK_BYTES = 1 << 22
_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}


def read_contents(path: Path, options: ReadOptions, notes: list[str]) -> bytes:
    if path.is_dir():
        raise DataError("is a folder; name a file in it")
    if not path.exists():
        raise DataError(f"no such file (looked for {path.absolute()})")
    options.check_size(path.stat().st_size)
    with path.open("rb") as file:
        for magic, (name, decompress) in _COMPRESSIONS.items():
            if re.match(magic, file.peek(16)):
                notes.append(name)
                try:
                    return _read_within_limit(decompress(file), options)
                except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                    raise DataError(f"is a truncated or damaged {name} file ({error})") from error
        return _read_within_limit(file, options)


def _read_within_limit(stream: Any, options: ReadOptions) -> bytes:
    blocks, size = [], 0
    while block := stream.read(_BLOCK_BYTES):
        size += len(block)
        options.check_size(size)
        blocks.append(block)
    return b"".join(blocks)
