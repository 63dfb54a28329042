"""`sni predict`: score pairs, or list each user's best unseen items, from a saved model."""

import argparse
import codecs
import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sni.boundary.atomic import atomic_write
from sni.boundary.ids import UNKNOWN, IdIndex
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.options import Purpose
from sni.data_scripts.user_files.ratings import assemble, read_file
from sni.data_scripts.user_files.table import Ids
from sni.experiments.commands import reading_flags
from sni.experiments.commands.output_checks import check_output
from sni.experiments.commands.predictions_csv import csv_chunks, spreadsheet_text
from sni.experiments.commands.streams import print_bytes
from sni.model.tables import remembered_missing
from sni.saved_model import Predictions, SavedModel

_PAIRS_PER_BLOCK = 200_000


def main(argv: list[str]) -> None:
    args = _parser().parse_args(argv)
    options = reading_flags.read_options(args, Purpose.SCORE)
    model, listed_users = SavedModel.load(args.model), None
    if args.output is not None:
        inputs = [args.model, args.pairs, args.new_users, *_data_files(model, args.output)]
        check_output(args.output, inputs=inputs)
    if args.new_users is not None:
        missing = options.missing or remembered_missing(model.metadata)
        as_ratings = replace(options, missing=missing, skip_missing=args.skip_missing == "true")
        ratings = assemble(read_file(args.new_users, as_ratings), None, options, name="new users")
        model, listed_users = _with_users(model, ratings), ratings.row_ids

    if args.pairs is None:
        blocks = _top_lists(model, listed_users, args.top)
        ids = [model.row_ids, model.col_ids]
    else:
        pairs = read_file(args.pairs, replace(options, purpose=Purpose.PREDICT))
        _say(*pairs.notes)
        users = _without_apostrophes(pairs.entries.users, model.row_ids)
        items = _without_apostrophes(pairs.entries.items, model.col_ids)
        blocks = _scored_pairs(model, users, items)
        ids = [users.labels, items.labels]

    chunks = csv_chunks(blocks, raw_ids=args.raw_ids)
    if args.output is None:
        print_bytes(chunk.encode() for chunk in chunks)
    else:
        # Without a byte-order mark, Excel would assume a code page.
        needs_mark = not args.raw_ids and not all(map(_are_ascii, ids))
        _write(args.output, chunks, with_byte_order_mark=needs_mark)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sni predict",
        description="Predict ratings or recommend items with a saved model, and write them as CSV.",
        epilog="Example: sni predict model.npz --top 10 --output top.csv",
    )
    parser.add_argument("model", type=Path, help="a model.npz from `sni run save_model=true`")
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("--pairs", type=Path, metavar="FILE", help="predict these (user, item) pairs")
    task.add_argument(
        "--top", type=_count, metavar="N", help="recommend to each user N items they have not rated"
    )
    parser.add_argument(
        "--new-users",
        type=Path,
        metavar="FILE",
        help="first add the users whose ratings this file holds; --top then lists only them",
    )
    parser.add_argument(
        "--output", "-o", type=Path, metavar="CSV", help="the file to write (default: print it)"
    )
    parser.add_argument(
        "--raw-ids",
        action="store_true",
        help="write ids such as 007 without the apostrophe that protects them in a spreadsheet",
    )
    parser.add_argument(
        "--skip-missing",
        choices=["true", "false"],
        help="whether to skip blank ratings in the file of new users, instead of stopping",
    )
    reading_flags.add_to(parser)
    return parser


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _data_files(model: SavedModel, output: Path) -> list[Path]:
    """Return the files that a run's model was trained and tested on."""
    data = model.metadata.get("settings", {}).get("data", {})
    paths = [Path(str(data[key])).expanduser() for key in ("path", "test_path") if data.get(key)]
    # A relative path began at the run's working folder, which the model does not record.
    return [output if not p.is_absolute() and p.name == output.name else p for p in paths] + paths


def _without_apostrophes(ids: Ids, known: np.ndarray | None) -> Ids:
    """Undo the mark that this command's own output has, unless the model knows the id with it."""
    texts = enumerate(map(str, ids.labels))
    marked = [k for k, text in texts if text[0] == "'" and spreadsheet_text(text[1:]) == text]
    if marked and known is not None:
        is_unknown = IdIndex(known).locate(ids.labels[marked]) == UNKNOWN
        marked = np.compress(is_unknown, marked).tolist()
    labels = ids.labels.copy()
    labels[marked] = [text[1:] for text in labels[marked]]
    return Ids(labels, ids.codes)


def _with_users(model: SavedModel, ratings: Ratings) -> SavedModel:
    """Add the users, and print what was read and any warnings."""
    _say(*(note for note in ratings.notes if not note.is_warning))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        model = model.with_users(ratings)
    _say(*(Note.warning(str(warning.message)) for warning in caught))
    return model


def _top_lists(model: SavedModel, users: np.ndarray | None, count: int) -> Iterator[Predictions]:
    """Yield the lists of these users, or of all. Then warn of any that are empty or meaningless."""
    served = 0
    for block in model.top_unseen(count, users):
        served += int(np.count_nonzero(block.ranks == 1))
        yield block
    asked = model.training.shape[0] if users is None else len(users)
    if served < asked:
        warning = (
            f"{asked - served:,} of {asked:,} users have no list, because they already have an "
            "entry for every item that the model knows"
        )
        if served == 0:
            warning += "; if a value such as 0 stood for a gap, train again with data.missing=0"
        _say(Note.warning(warning))
    values = model.training.values
    if len(values) > 0 and values.min() == values.max():
        _say(Note.warning(f"every training value is {values[0]:g}, so the order means nothing"))


def _scored_pairs(model: SavedModel, users: Ids, items: Ids) -> Iterator[Predictions]:
    """Yield the predictions in blocks. Then say how many the offsets alone gave, and why."""
    reasons: Counter[str] = Counter()
    for start in range(0, len(users.codes), _PAIRS_PER_BLOCK):
        part = slice(start, start + _PAIRS_PER_BLOCK)
        block = model.predict(users.labels[users.codes[part]], items.labels[items.codes[part]])
        reasons.update(block.cold_start.tolist())
        if start == 0 and block.new_user[0] and block.new_item[0] and block.n_cold == 1:
            _say(
                Note.warning("only the first pair is unknown; if it is a header, add --header true")
            )
        yield block
    summary = (
        f"{reasons.total():,} pairs, {reasons.total() - reasons['no']:,} of them cold start: "
        f"{reasons['user']:,} with a new user, {reasons['item']:,} with a new item, "
        f"{reasons['both']:,} with both"
    )
    if reasons["unconnected"] > 0:
        summary += f", {reasons['unconnected']:,} with a user and an item of unconnected groups"
    _say(summary)


def _are_ascii(ids: np.ndarray | None) -> bool:
    return ids is None or all(str(given).isascii() for given in ids.tolist())


def _say(*lines: object) -> None:
    """Print to standard error, since standard output may hold the CSV."""
    for line in lines:
        print(line, file=sys.stderr)


def _write(path: Path, chunks: Iterable[str], *, with_byte_order_mark: bool) -> None:
    with atomic_write(path) as file:
        if with_byte_order_mark:
            file.write(codecs.BOM_UTF8)
        file.writelines(chunk.encode() for chunk in chunks)
    _say(f"wrote {path}")
