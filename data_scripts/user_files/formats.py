"""Choose a reader by what a file holds, whatever its name."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.arrays import read_npy, read_npz
from sni.data_scripts.user_files.cells import read_ids
from sni.data_scripts.user_files.column_names import PAIR, TRIPLE, find_columns
from sni.data_scripts.user_files.contents import ZIP, is_workbook, read_contents
from sni.data_scripts.user_files.decoding import to_utf8
from sni.data_scripts.user_files.delimited import read_delimited
from sni.data_scripts.user_files.evidence import ColumnSample
from sni.data_scripts.user_files.gap_codes import warn_of_codes
from sni.data_scripts.user_files.json_lines import is_json, read_json_lines
from sni.data_scripts.user_files.layouts import table_entries
from sni.data_scripts.user_files.matrix_market import BANNER, read_matrix_market
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.parquet import read_parquet
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.workbooks import sheet_as_csv

_PARQUET, _NPY = b"PAR1\x15", b"\x93NUMPY"
_UNSUPPORTED = {
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0": "a MATLAB file",
    b"ARROW1\0": "a Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}


def read_entries(path: Path, options: ReadOptions) -> tuple[Entries, list[Note]]:
    """The entries of a file, and lines that say how it was read."""

    def read(notes: list[Note]) -> Entries:
        found = _read_file(path, TRIPLE, options, notes)
        return found if isinstance(found, Entries) else table_entries(found, options, notes)

    return checked_entries(str(path), read, options)


def checked_entries(
    source: str, read: Callable[[list[Note]], Entries], options: ReadOptions
) -> tuple[Entries, list[Note]]:
    """What `read` returns and notes, after the checks that hold for every format."""
    notes: list[Note] = []
    with _errors_naming(source):
        entries = read(notes)
        if len(entries.values) == 0:
            raise DataError("is empty: every value is missing")
    warn_of_codes(entries, options, notes)
    for ids in (entries.users, entries.items):
        if ids.labels.dtype == object:
            _warn_of_misspelt_ids(ids.labels.tolist(), notes)
    return entries, _describe(source, notes)


def read_pairs(path: Path, options: ReadOptions) -> tuple[IdColumn, IdColumn, list[Note]]:
    """The users and items of a file of pairs, in its order, and lines that say how it was read."""
    notes: list[Note] = []
    with _errors_naming(str(path)):
        table = _read_file(path, PAIR, options, notes)
        assert isinstance(table, CellTable)
        table = trimmed(table, options, notes)
        options.check_entries(table.n_rows)
        user, item = find_columns(table, PAIR, options)
        notes.append(Note(f"users in {table.title(user)} and items in {table.title(item)}"))
        is_guessed = table.names is None and options.user_column is None
        if (
            is_guessed
            and len(table.columns) > 2
            and ColumnSample.of(table, user, options).is_row_numbers
        ):
            notes.append(
                Note.warning(
                    f"{table.title(user)} counts up by one; if it only numbers the rows, set "
                    f"{options.setting('user_column', 2)} {options.setting('item_column', 3)}"
                )
            )
        users, items = read_ids(table, user, notes), read_ids(table, item, notes)
    return users, items, _describe(str(path), notes)


def _read_supported(path: Path, options: ReadOptions, notes: list[Note]) -> bytes:
    raw = read_contents(path, options, notes)
    for magic, kind in _UNSUPPORTED.items():
        if raw.startswith(magic):
            raise DataError(f"is {kind}, which cannot be read; save the data as CSV or Parquet")
    if raw[257:262] == b"ustar" and b"\0" in raw[:257]:
        raise DataError("is a tar archive; unpack it and name the file you want")
    return raw


def _read_file(
    path: Path, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable | Entries:
    """A table, unless the format itself says what its entries are."""
    raw = _read_supported(path, options, notes)
    if raw.startswith(_PARQUET):
        return read_parquet(raw, options, notes)
    if is_workbook(raw, options):
        as_written = replace(options, delimiter="comma", quoted=True)
        return read_delimited(sheet_as_csv(raw, options, notes), roles, as_written, notes)
    if raw.startswith((_NPY, ZIP)):
        read_matrix = read_npy if raw.startswith(_NPY) else read_npz
    else:
        raw = to_utf8(raw, options, notes)
        if is_json(raw):
            return read_json_lines(raw, notes)
        if BANNER not in raw[:1000].lower():
            return read_delimited(raw, roles, options, notes)
        read_matrix = read_matrix_market
    if roles == PAIR:
        raise DataError("pairs must be delimited text, a workbook, JSON Lines or Parquet")
    return read_matrix(raw, options, notes)


def _warn_of_misspelt_ids(labels: list[str], notes: list[Note]) -> None:
    if any("\n" in label for label in labels):
        notes.append(Note.warning("an id spans several lines; check for stray double quotes"))
    first: dict[str, str] = {}
    alike = []
    for label in labels:
        other = first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
        if other is not label and id_key(other) != id_key(label):
            alike.append((other, label))
    # Many such pairs mean that letter case is part of the ids, as in base 62.
    if 0 < len(alike) <= max(2, len(labels) // 100):
        notes.append(
            Note.warning(
                f"{len(alike):,} id pair(s), such as {' and '.join(map(shown, alike[0]))}, "
                "are spelt almost alike but were kept apart; if they are the same, spell them so"
            )
        )


@contextmanager
def _errors_naming(source: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from None


def _describe(source: str, notes: list[Note]) -> list[Note]:
    facts = ", ".join(note.text for note in notes if not note.is_warning)
    warnings = [Note.warning(f"{source}: {note.text}") for note in notes if note.is_warning]
    return [Note(f"{source}: {facts}"), *warnings]
