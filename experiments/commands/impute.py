"""`sni impute`: fill the gaps of a table, and say how well that worked on cells that are known."""

import argparse
import bz2
import gzip
import lzma
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy import ndarray as Array

from sni.boundary.atomic import atomic_write
from sni.boundary.checks import check_integer
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.frames import is_parquet
from sni.data_scripts.user_files.options import Purpose, ReadOptions
from sni.experiments.commands import reading_flags
from sni.experiments.commands.output_checks import check_output
from sni.experiments.commands.streams import print_bytes
from sni.experiments.imputing.filling import Filler, held_out_errors
from sni.experiments.imputing.gappy_table import GappyTable, read_table
from sni.experiments.imputing.output import as_delimited, as_npy, as_parquet, refuse_nested_cells
from sni.experiments.imputing.report import describe_errors, warn_of_groups

_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
}
# Delimited text under one of these names would not open.
_UNWRITABLE = ".xlsx .xlsm .xlsb .xls .ods .json .jsonl .ndjson .npz .mat .mtx .feather .zip .zst"


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    check_integer("--seed", args.seed, minimum=0)
    if args.max_rank is not None:
        check_integer("--max-rank", args.max_rank)
    source = args.table.expanduser()
    output = None if args.output is None else args.output.expanduser()
    if output is not None:
        check_output(output, inputs=[source])
        _check_format(output)

    options = reading_flags.read_options(args, Purpose.FILL)
    table = read_table(source, options)
    _tell(table.notes)
    notes: list[Note] = []
    encode = _encoder(table, output, options, args.raw_text, notes)
    filler = Filler(max_rank=args.max_rank, clip=args.clip, rounds=args.round, seed=args.seed)
    content = encode(_fill(filler, table, notes))
    _tell(notes)
    if output is None:
        print_bytes([content])
        return
    if compress := _COMPRESSORS.get(output.suffix.lower()):
        content = compress(content)
    with atomic_write(output) as file:
        file.write(content)
    print(f"wrote {output}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni impute",
        description="Fill the gaps in a table's columns of numbers with sni.LowRankImputer, and "
        "report how well that worked on known cells that were hidden from it. All other cells are "
        "copied.",
        epilog="Example: sni impute table.csv --output filled.csv",
    )
    parser.add_argument("table", type=Path, help="a CSV file, workbook, Parquet file or array")
    parser.add_argument(
        "--output", "-o", type=Path, metavar="FILE", help="the file to write (default: print it)"
    )
    parser.add_argument(
        "--round", action="store_true", help="round the estimates in columns of whole numbers"
    )
    parser.add_argument(
        "--clip", action="store_true", help="keep estimates within the range of their column"
    )
    parser.add_argument(
        "--max-rank", type=int, metavar="N", help="the highest rank of the model (default: 20)"
    )
    parser.add_argument("--seed", type=int, default=0, help="fixes which cells are hidden")
    parser.add_argument(
        "--raw-text",
        action="store_true",
        help="write text such as =A1 without the apostrophe that stops a spreadsheet running it",
    )
    reading_flags.add_to(parser)
    return parser


def _check_format(output: Path) -> None:
    if _format_suffix(output) in _UNWRITABLE.split():
        raise ValueError(f"cannot write {_format_suffix(output)} files; name the output .csv")


def _format_suffix(output: Path) -> str:
    is_compressed = output.suffix.lower() in _COMPRESSORS
    return (output.with_suffix("") if is_compressed else output).suffix.lower()


def _encoder(
    table: GappyTable, output: Path | None, options: ReadOptions, raw_text: bool, notes: list[Note]
) -> Callable[[Array], bytes]:
    """Choose by the output's name how the filled values become a file."""
    suffix = "" if output is None else _format_suffix(output)
    if suffix == ".npy" and table.cells.first_id is not None and not table.cells.header:
        return partial(as_npy, table)
    if suffix in (".parquet", ".pq") and is_parquet(table.raw):
        return partial(as_parquet, table, options=options)
    if suffix in (".npy", ".parquet", ".pq"):
        raise ValueError(f"this input cannot be written as a {suffix} file; name the output .csv")
    refuse_nested_cells(table)
    delimiter = table.delimiter or ("\t" if suffix == ".tsv" else ",")
    return partial(as_delimited, table, delimiter=delimiter, raw_text=raw_text, notes=notes)


def _fill(filler: Filler, table: GappyTable, notes: list[Note]) -> Array:
    gaps = np.count_nonzero(np.isnan(table.values))
    if gaps == 0:
        notes.append(Note("the columns of numbers have no gaps, so nothing was filled"))
        return table.values
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        filled = filler.fill(table.values)
    rows, columns = filled.shape
    notes.append(Note(f"filled {gaps:,} gap(s) in {rows:,} rows and {columns:,} numeric columns"))
    notes.extend(Note.warning(str(warning.message)) for warning in caught)
    notes.extend(warn_of_groups(table))
    notes.extend(describe_errors(table, held_out_errors(filler, table.values)))
    return filled


def _tell(notes: list[Note]) -> None:
    print(*notes, sep="\n", file=sys.stderr)
