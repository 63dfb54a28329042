"""The keys of `data=file` that say how to read a table, as flags of a command."""

import argparse
import re
import shlex

from sni.data_scripts.user_files.names import TRIPLE
from sni.data_scripts.user_files.options import Purpose, ReadOptions, as_list

_TRUTH = {"true": True, "false": False}
_LIST_KEYS = ("missing", "ignore_columns")


def add_to(parser: argparse.ArgumentParser) -> None:
    """Add the flags to a command. `read_options` collects what they were given."""
    add = parser.add_argument_group("how to read the input (usually detected)").add_argument
    add(
        "--layout",
        choices=["triples", "wide"],
        help="triples: a (user, item, value) on each line; wide: a row for each user",
    )
    for role in TRIPLE:
        add(
            f"--{role}-column",
            type=_name_or_position,
            metavar="NAME_OR_POSITION",
            help=f"the column that holds the {role}s; positions count from 1",
        )
    add(
        "--missing",
        action="append",
        metavar="MARK",
        help="what marks a gap besides blank and NA, such as 99, or glucose=0 for one column; "
        "may be repeated",
    )
    add(
        "--ignore-columns",
        action="append",
        metavar="NAME_OR_POSITION",
        help="a column that holds no data to use or fill; may be repeated",
    )
    add("--row-labels", choices=_TRUTH, help="whether the first column holds labels")
    add(
        "--sheet",
        type=_name_or_position,
        metavar="NAME_OR_POSITION",
        help="a workbook's sheet, or a MATLAB file's matrix",
    )
    add("--header", choices=_TRUTH, help="whether the first row names the columns")
    add("--header-rows", type=int, metavar="N", help="how many rows the header has")
    add("--skip-lines", type=int, metavar="N", help="how many lines to skip above the table")
    add("--delimiter", help="comma, semicolon, tab, pipe, whitespace, or other characters")
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--encoding", help="the text encoding, such as cp1250 or gbk")
    add("--quoted", choices=_TRUTH, default="true", help="whether quotes can enclose a field")
    add(
        "--max-megabytes",
        type=float,
        metavar="N",
        default=ReadOptions.max_megabytes,
        help="refuse a file that is larger, once decompressed (default: %(default)s)",
    )
    add(
        "--max-entries",
        type=int,
        metavar="N",
        default=ReadOptions.max_entries,
        help="refuse a file with more entries (default: %(default)s)",
    )


def read_options(args: argparse.Namespace, purpose: Purpose) -> ReadOptions:
    """Return the settings that the flags of `add_to` give."""
    ignored = _items(args.ignore_columns)
    return ReadOptions(
        missing=args.missing and [_items([text]) for text in args.missing],
        ignore_columns=None if ignored is None else list(map(_name_or_position, ignored)),
        row_labels=_TRUTH.get(args.row_labels),
        layout=args.layout,
        user_column=args.user_column,
        item_column=args.item_column,
        value_column=args.value_column,
        sheet=args.sheet,
        header=_TRUTH.get(args.header),
        header_rows=args.header_rows,
        skip_lines=args.skip_lines,
        delimiter=args.delimiter,
        decimal=args.decimal,
        encoding=args.encoding,
        quoted=_TRUTH[args.quoted],
        max_megabytes=args.max_megabytes,
        max_entries=args.max_entries,
        purpose=purpose,
        setting=_as_flag,
    )


def _name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _items(given: list[str] | None) -> list[str] | None:
    """Collect a repeated flag. Each use may also be a list as `data=file` takes it: [a,b] or []."""
    if given is None:
        return None
    items: list[str] = []
    for text in given:
        is_list = text.startswith("[") and text.endswith("]")
        items.extend(filter(None, map(str.strip, text[1:-1].split(","))) if is_list else [text])
    return items


def _as_flag(key: str, value: object) -> str:
    """Spell a setting as flags, such as `--header true`."""
    flags = []
    for item in (as_list(value) or [[]]) if key in _LIST_KEYS else [value]:
        text = str(item).lower() if isinstance(item, bool) else str(item)
        looks_like_a_flag = text.startswith("-") and not re.fullmatch(r"-\d*(\.\d+)?", text)
        flags.append(
            f"--{key.replace('_', '-')}{'=' if looks_like_a_flag else ' '}{shlex.quote(text)}"
        )
    return " ".join(flags)
