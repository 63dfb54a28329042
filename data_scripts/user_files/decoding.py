"""Turn text in any encoding, with any line ends, into UTF-8 with "\\n"."""

import codecs
import re

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import ReadOptions

_BYTES_EXAMINED = 4096  # for UTF-16 without a byte-order mark
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Western European text has its accented letters singly or in pairs. Longer runs mean another
# script, and a valid UTF-8 sequence means a file of mixed encodings.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def to_utf8(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Return the text as UTF-8 with line feeds, and without byte-order marks."""
    text = _recode(raw, options, notes)
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")  # joined files have marks in the middle too
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (position := text.find(b"\0")) >= 0:
        raise DataError(
            f"line {_line_at(text, position)} holds a NUL byte: the file is damaged or is not text"
        )
    return text.removesuffix(b"\x1a")  # the end-of-file mark of DOS tools


def _line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1


def _recode(raw: bytes, options: ReadOptions, notes: list[Note]) -> bytes:
    """Decode by the byte-order mark, the setting or the look of the bytes, and encode as UTF-8."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    known = marked or options.encoding or _unmarked_utf16(raw[:_BYTES_EXAMINED])
    if known is None and raw.isascii():
        return raw
    encoding = str(known or "utf-8")
    try:
        text = raw.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        fault = f"line {line} is not valid {encoding} (byte 0x{raw[error.start]:02x})"
        remedy = options.setting("encoding", "NAME")
        if known or b"\0" in raw or _NOT_WESTERN.search(raw):
            raise DataError(
                f"{fault}; save the file as UTF-8 text, or name its encoding (such as cp1251, "
                f"gbk or shift_jis) with {remedy}"
            ) from None
        notes.append(
            Note.warning(f"{fault}, so cp1252 was assumed; if ids look wrong, set {remedy}")
        )
        return raw.decode("cp1252").encode()
    notes.append(Note(encoding))
    return text


def _unmarked_utf16(start: bytes) -> str | None:
    """Return the kind of UTF-16 that text without a byte-order mark is in, or None.

    In UTF-16, digits and separators leave a zero in every other byte.
    """
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    fewer, more = sorted([even_zeros, odd_zeros])
    has_many_zeros, are_on_one_side = more > len(start) / 8, fewer < more / 4
    if has_many_zeros and are_on_one_side:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
