"""Refuse an `--output` that could only fail, or do harm, once the command's work is done."""

from collections.abc import Iterable
from pathlib import Path

from sni.boundary.atomic import check_writable


def check_output(output: Path, inputs: Iterable[Path | None]) -> None:
    """Raise an error if the output is an input under any name, or cannot be written."""
    target = output.resolve()  # where `atomic_write` writes, even by way of missing/../
    for source in inputs:
        if source is not None and source.exists() and target.exists() and target.samefile(source):
            raise ValueError(
                f"--output would overwrite the input file {source}; choose another name"
            )
    check_writable(output)
