"""`sni predict`: score pairs, or list each user's best unseen items, from a saved model."""

import argparse
import codecs
import os
import re
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from sni.boundary.atomic import atomic_write
from sni.data_scripts.user_files import ReadOptions, read_pairs
from sni.data_scripts.user_files.spelling import as_flag
from sni.data_scripts.user_files.table import IdColumn
from sni.low_rank import Posterior
from sni.saved_model import Predictions, SavedModel

_PAIRS_PER_BLOCK = 200_000
_COLD_START = np.array(["no", "user", "item", "both"], dtype=object)
# A spreadsheet keeps 15 digits, and shows more than 11 in scientific notation and saves them so.
_SURVIVES_AS_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,10}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_SPREADSHEET_WOULD_ALTER = re.compile(
    r"""[=+\-@＝＋－＠'\s].*  # a formula, or our own mark
    | [($€£]?[.,]?\d[\d.,:/\s-]*(e[-+]?\d+|[ap]m)?[%)$€£]?  # a number, date or time
    | true | false"""
    rf"| (\d+[-/\s]*)?{_MONTH}[-/\s]*\d[\d,\s/-]* | \d+[-/\s]*{_MONTH}",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    for source in (args.model, args.pairs):
        if source and args.output and args.output.exists() and args.output.samefile(source):
            raise ValueError(f"--output would overwrite the input file {source}")
    model = SavedModel.load(args.model)
    if args.pairs is None:
        blocks, ids = _top_lists(model, args.top), (model.row_ids, model.col_ids)
    else:
        users, items, notes = read_pairs(args.pairs, _read_options(args))
        print(*notes, sep="\n", file=sys.stderr)
        blocks, ids = _score_pairs(model, users, items), (users.labels, items.labels)
    has_std = isinstance(model.predictor.factors, Posterior)
    chunks = _csv_chunks(blocks, ranked=args.pairs is None, has_std=has_std, raw_ids=args.raw_ids)
    if args.output is None:
        _print(chunks)
        return
    with atomic_write(args.output) as file:
        if not args.raw_ids and not all(map(_is_ascii, ids)):
            file.write(codecs.BOM_UTF8)  # without it, Excel assumes a code page
        file.writelines(chunk.encode() for chunk in chunks)
    print(f"wrote {args.output}", file=sys.stderr)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before an id that a spreadsheet would run, round or take for a date."""
    if _SURVIVES_AS_NUMBER.fullmatch(text):
        return text
    if _SPREADSHEET_WOULD_ALTER.fullmatch(text[:100]):
        return "'" + text
    return text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni predict", description="Predict from a model saved with save_model=true, as CSV."
    )
    parser.add_argument("model", type=Path, help="the model.npz of a run")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--pairs", type=Path, metavar="FILE", help="score these (user, item) pairs")
    task.add_argument("--top", type=_count, metavar="N", help="each user's N best unseen items")
    parser.add_argument("--output", "-o", type=Path, metavar="CSV", help="default: print it")
    parser.add_argument(
        "--raw-ids",
        action="store_true",
        help="never put an apostrophe before an id: for programs, not for spreadsheets",
    )
    reading = parser.add_argument_group("reading the pairs (detected unless given)")
    for role in ("user", "item"):
        reading.add_argument(f"--{role}-column", type=_name_or_position, metavar="NAME_OR_POSITION")
    reading.add_argument("--sheet", type=_name_or_position, metavar="NAME_OR_POSITION")
    reading.add_argument("--header-rows", type=_count, metavar="N")
    reading.add_argument("--header", choices=["true", "false"])
    reading.add_argument("--quoted", choices=["true", "false"])
    reading.add_argument("--skip-lines", type=int, metavar="N")
    reading.add_argument("--delimiter")
    reading.add_argument("--encoding")
    reading.add_argument("--max-megabytes", type=float, default=ReadOptions.max_megabytes)
    reading.add_argument("--max-entries", type=int, default=ReadOptions.max_entries)
    return parser


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        user_column=args.user_column,
        item_column=args.item_column,
        header=None if args.header is None else args.header == "true",
        header_rows=args.header_rows,
        quoted=args.quoted != "false",
        skip_lines=args.skip_lines,
        delimiter=args.delimiter,
        encoding=args.encoding,
        max_megabytes=args.max_megabytes,
        max_entries=args.max_entries,
        sheet=args.sheet,
        spelling=as_flag,
    )


def _is_ascii(ids: np.ndarray | None) -> bool:
    return ids is None or all(str(given).isascii() for given in ids.tolist())


def _top_lists(model: SavedModel, count: int) -> Iterator[Predictions]:
    served = 0
    for block in model.top_unseen(count):
        served += int(np.count_nonzero(_ranks(block.users) == 1))
        yield block
    users, values = model.training.shape[0], model.training.values
    if served < users:
        hint = ""
        if served == 0:
            hint = "; if a value such as 0 stood for a gap, train again with data.missing=0"
        print(
            f"warning: {users - served:,} of {users:,} users have no list, because they already "
            f"have an entry for every item that the model knows{hint}",
            file=sys.stderr,
        )
    if len(values) and values.min() == values.max():
        print(
            f"warning: every training value is {values[0]:g}, so the order means nothing",
            file=sys.stderr,
        )


def _score_pairs(model: SavedModel, users: IdColumn, items: IdColumn) -> Iterator[Predictions]:
    counts = np.zeros(len(_COLD_START), np.int64)
    for start in range(0, len(users.codes), _PAIRS_PER_BLOCK):
        part = slice(start, start + _PAIRS_PER_BLOCK)
        block = model.predict(users.labels[users.codes[part]], items.labels[items.codes[part]])
        counts += np.bincount(_cold_start_codes(block), minlength=len(counts))
        if start == 0 and block.new_user[0] and block.new_item[0] and block.n_cold == 1:
            print(
                "warning: only the first pair is unknown; if it is a header, add --header true",
                file=sys.stderr,
            )
        yield block
    print(
        f"{counts.sum():,} pairs, {counts[1:].sum():,} of them cold start: {counts[1]:,} with "
        f"a new user, {counts[2]:,} with a new item, {counts[3]:,} with both",
        file=sys.stderr,
    )


def _cold_start_codes(block: Predictions) -> np.ndarray:
    return block.new_user + 2 * block.new_item


def _csv_chunks(
    blocks: Iterable[Predictions], *, ranked: bool, has_std: bool, raw_ids: bool
) -> Iterator[str]:
    @lru_cache(maxsize=1 << 20)
    def cell(given: object) -> str:
        text = str(given) if raw_ids else spreadsheet_text(str(given))
        # Spreadsheets in some regions split on semicolons or tabs, whatever the file uses.
        needs_quotes = any(mark in text for mark in ',;\t"\r\n')
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    names = ["user", "item", "prediction", *["std"] * has_std, *["rank"] * ranked, "cold_start"]
    header = ",".join(names) + "\n"
    for block in blocks:
        columns = [map(cell, block.users.tolist()), map(cell, block.items.tolist())]
        columns += [_numbers(values) for values in (block.values, block.std) if values is not None]
        if ranked:
            columns.append(map(str, _ranks(block.users).tolist()))
        rows = zip(*columns, _COLD_START[_cold_start_codes(block)], strict=True)
        yield header + "".join(",".join(row) + "\n" for row in rows)
        header = ""


def _numbers(values: np.ndarray) -> "map[str]":
    digits = 7 if values.dtype == np.float32 else 12
    return map(f"{{:.{digits}g}}".format, values.tolist())


def _ranks(users: np.ndarray) -> np.ndarray:
    """1, 2, 3, ... within each run of equal users."""
    positions = np.arange(len(users))
    is_first = np.r_[True, users[1:] != users[:-1]][: len(users)]
    return positions - np.maximum.accumulate(positions * is_first) + 1


def _print(chunks: Iterable[str]) -> None:
    try:
        for chunk in chunks:
            sys.stdout.buffer.write(chunk.encode())
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
