"""Standard output and error that cannot end a run: not by a closed pipe, nor by their encoding."""

import os
import sys
from contextlib import suppress
from typing import Any, TextIO


def make_printing_safe(*, ignore_faults: bool = True) -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        with suppress(AttributeError, OSError):  # replaced by something that is not a file
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
        if ignore_faults and stream is getattr(sys, f"__{name}__") and stream is not None:
            setattr(sys, name, _Forgiving(stream))


class _Forgiving:
    """After a fault, the stream leads nowhere."""

    _PLAIN = str.maketrans({"×": "x", "±": "+-", "†": "*", "‡": "!", "−": "-", "…": "..."})

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        unicode = self._stream.encoding.lower().startswith("utf")
        try:
            self._stream.write(text if unicode else text.translate(self._PLAIN))
        except OSError:
            self._close_off()
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError:
            self._close_off()

    def _close_off(self) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
