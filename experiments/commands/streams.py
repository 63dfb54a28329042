"""Keeping a closed pipe, or a terminal's encoding, from ending a run that prints to it."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TextIO


def make_printing_safe(*, ignore_faults: bool = True) -> None:
    """Make standard output and error accept any character, and with `ignore_faults` never fail."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        with suppress(AttributeError, OSError):  # It may have been replaced by something else.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
        if ignore_faults and stream is getattr(sys, f"__{name}__") and stream is not None:
            setattr(sys, name, _ForgivingStream(stream))


def print_bytes(chunks: Iterable[bytes]) -> None:
    """Write a command's product to standard output, and stop quietly if nobody reads it."""
    try:
        for chunk in chunks:
            sys.stdout.buffer.write(chunk)
        sys.stdout.flush()
    except BrokenPipeError:  # As with `| head`. Python would complain again when it exits.
        _discard_further_output(sys.stdout)


class _ForgivingStream:
    """Wraps a stream, and discards all further output once a write to it has failed."""

    _ASCII = str.maketrans({"×": "x", "±": "+-", "†": "*", "‡": "!", "−": "-", "…": "..."})

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        is_unicode = self._stream.encoding.lower().startswith("utf")
        try:
            self._stream.write(text if is_unicode else text.translate(self._ASCII))
        except OSError:
            _discard_further_output(self._stream)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            _discard_further_output(self._stream)


def _discard_further_output(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
