"""Read one sheet of a workbook (.xlsx, .xls, .xlsb or .ods) as if it had been saved as CSV."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.cells import shown
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.text import DelimitedText

_CONVERTER = Path(__file__).with_name("workbook_to_csv.py")
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")  # the name of a stream in such a workbook


def sheet_text(raw: bytes, options: ReadOptions, notes: list[Note]) -> DelimitedText:
    """Return the chosen sheet, or the only one with a table. Line n of the text is its row n."""
    if not raw.startswith(b"PK") and _ENCRYPTED in raw:
        raise DataError("is a workbook with a password; save a copy without one")
    request = json.dumps([options.sheet, options.max_megabytes])
    done = subprocess.run(
        [sys.executable, "-P", _CONVERTER, request], input=raw, capture_output=True
    )
    if done.returncode == 1:
        raise RuntimeError(done.stderr.decode(errors="replace"))
    if done.returncode != 0:
        raise options.over_limit(
            "max_megabytes",
            "has a sheet that takes too much memory. If a stray cell lies far from the table "
            "(Ctrl+End finds it), delete that cell",
        )
    first_line, _, text = done.stdout.partition(b"\n")
    answer = json.loads(first_line)
    if "error" in answer:
        raise DataError(answer["error"])
    names = answer["sheets"]
    if len(names) != 1 or not text:
        choices = f"choose with {options.either('sheet', *names)}"
        if options.sheet is not None:
            raise DataError(f"has no such sheet with a table; {choices}")
        raise DataError(f"has several tables; {choices}" if names else "has no visible table")
    notes.append(Note(f"sheet {shown(names[0])} of a workbook"))
    whole = DelimitedText(text, ",", replace(options, quoted=True))
    return whole.from_line(1 + (options.skip_lines or 0))
