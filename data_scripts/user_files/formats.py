"""Choose a reader by what a file holds, whatever its name, and check what the reader returns."""

import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from sni.boundary.ids import id_key
from sni.data_scripts.datasets import DataError
from sni.data_scripts.notes import Note
from sni.data_scripts.user_files.arrays import (
    is_npy,
    npy_cells,
    read_npy,
    read_npz,
    without_npz_wrapping,
)
from sni.data_scripts.user_files.cells import read_ids
from sni.data_scripts.user_files.column_names import PAIR, TRIPLE, find_columns
from sni.data_scripts.user_files.contents import is_workbook, is_zip, read_contents
from sni.data_scripts.user_files.decoding import to_utf8
from sni.data_scripts.user_files.delimited import read_delimited
from sni.data_scripts.user_files.evidence import ColumnSample
from sni.data_scripts.user_files.gap_codes import warn_of_codes
from sni.data_scripts.user_files.json_objects import is_json, read_json
from sni.data_scripts.user_files.layouts import table_entries
from sni.data_scripts.user_files.matlab import is_matlab, matlab_cells, read_matlab
from sni.data_scripts.user_files.matrix_market import is_matrix_market, read_matrix_market
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.parquet import is_parquet, read_parquet
from sni.data_scripts.user_files.table import CellTable, Entries, IdColumn, shown
from sni.data_scripts.user_files.trimming import trimmed
from sni.data_scripts.user_files.workbooks import sheet_as_csv

# The first bytes of formats that cannot be read, and what a message calls them.
_UNSUPPORTED = {
    b"\x89HDF": "an HDF5 file",
    b"ARROW1\0": "a Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_TAR_MARK, _TAR_MARK_OFFSET = b"ustar", 257
# If more than one id in so many has a near twin, letter case is part of the ids, as in base 62.
_IDS_PER_MISSPELLING = 100


@dataclass(frozen=True)
class Reading:
    """The entries of one file or DataFrame, with the notes that say how they were read."""

    source: str  # what messages call it
    entries: Entries
    notes: list[Note]


def read_entries(path: Path, options: ReadOptions) -> Reading:
    """Read the entries of a file in any format."""

    def read(notes: list[Note]) -> Entries:
        found = _read_file(path, TRIPLE, options, notes)
        return found if isinstance(found, Entries) else table_entries(found, options, notes)

    return checked_reading(str(path), read, options)


def checked_reading(
    source: str, read: Callable[[list[Note]], Entries], options: ReadOptions
) -> Reading:
    """Call `read` with an empty list of notes, then make the checks that every format gets."""
    notes: list[Note] = []
    with errors_naming(source):
        entries = read(notes)
        if len(entries.values) == 0:
            raise DataError("is empty: every value is missing")
    warn_of_codes(entries, options, notes)
    for ids in (entries.users, entries.items):
        if ids.labels.dtype == object:
            _warn_of_misspelt_ids(ids.labels.tolist(), notes)
    return Reading(source, entries, _describe(source, notes))


def read_pairs(path: Path, options: ReadOptions) -> tuple[IdColumn, IdColumn, list[Note]]:
    """Return the users and items of a file of pairs, in its order, and notes on how it was read."""
    notes: list[Note] = []
    with errors_naming(str(path)):
        table = _read_file(path, PAIR, options, notes)
        assert isinstance(table, CellTable)
        table = trimmed(table, options, notes)
        options.check_entries(table.n_rows)
        user, item = find_columns(table, PAIR, options)
        notes.append(Note(f"users in {table.title(user)} and items in {table.title(item)}"))
        _warn_if_users_are_row_numbers(table, user, options, notes)
        users, items = read_ids(table, user, notes), read_ids(table, item, notes)
    return users, items, _describe(str(path), notes)


def read_cells(path: Path, options: ReadOptions) -> tuple[bytes, CellTable | Entries, list[Note]]:
    """Return a file's unpacked bytes, its cells if it has any, and notes on how it was read."""
    notes: list[Note] = []
    with errors_naming(str(path)):
        raw = without_npz_wrapping(read_contents(path, options, notes), options)
        found: CellTable | Entries
        if is_npy(raw):
            found = npy_cells(raw, notes)
        elif is_matlab(raw):
            found = matlab_cells(raw, options, notes)
        else:
            found = _read_bytes(raw, TRIPLE, options, notes)
    return raw, found, _describe(str(path), notes)


def _read_file(
    path: Path, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable | Entries:
    """Return a file's table, or its entries if the format itself holds a matrix."""
    return _read_bytes(read_contents(path, options, notes), roles, options, notes)


def _read_bytes(
    raw: bytes, roles: tuple[str, ...], options: ReadOptions, notes: list[Note]
) -> CellTable | Entries:
    _refuse_unsupported(raw)
    if is_parquet(raw):
        return read_parquet(raw, options, notes)
    if is_workbook(raw, options):
        as_written = replace(options, delimiter="comma", quoted=True)
        return read_delimited(sheet_as_csv(raw, options, notes), roles, as_written, notes)
    if is_npy(raw):
        read_matrix = read_npy
    elif is_matlab(raw):
        read_matrix = read_matlab
    elif is_zip(raw):
        read_matrix = read_npz
    else:
        raw = to_utf8(raw, options, notes)
        if is_json(raw):
            return read_json(raw, roles, options, notes)
        if not is_matrix_market(raw):
            return read_delimited(raw, roles, options, notes)
        read_matrix = read_matrix_market
    if roles == PAIR:
        raise DataError("pairs must be delimited text, a workbook, JSON or Parquet")
    return read_matrix(raw, options, notes)


def _refuse_unsupported(raw: bytes) -> None:
    for first_bytes, kind in _UNSUPPORTED.items():
        if raw.startswith(first_bytes):
            raise DataError(f"is {kind}, which cannot be read; save the data as CSV or Parquet")
    if raw.startswith(_TAR_MARK, _TAR_MARK_OFFSET) and b"\0" in raw[:_TAR_MARK_OFFSET]:
        raise DataError("is a tar archive; unpack it and name the file you want")


def _warn_if_users_are_row_numbers(
    table: CellTable, user: int, options: ReadOptions, notes: list[Note]
) -> None:
    """Warn of pairs such as "0,Ann,Up" and "1,Bob,Big", whose index was taken for the users."""
    is_guessed = table.names is None and options.user_column is None
    has_further_column = len(table.columns) > len(PAIR)
    if is_guessed and has_further_column and ColumnSample.of(table, user, options).is_row_numbers:
        message = (
            f"{table.title(user)} counts up by one; if it only numbers the rows, set "
            f"{options.setting('user_column', 2)} {options.setting('item_column', 3)}"
        )
        notes.append(Note.warning(message))


def _warn_of_misspelt_ids(labels: list[str], notes: list[Note]) -> None:
    """Warn of an id with a line break, and of a few that differ only as "Up", "up" and "Up." do."""
    if any("\n" in label for label in labels):
        notes.append(Note.warning("an id spans several lines; check for stray double quotes"))
    first_spellings: dict[str, str] = {}
    alike = []
    for label in labels:
        simplified = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        first = first_spellings.setdefault(simplified, label)
        if first != label and id_key(first) != id_key(label):
            alike.append(f"{shown(first)} and {shown(label)}")
    if 0 < len(alike) <= max(2, len(labels) // _IDS_PER_MISSPELLING):
        message = (
            f"{len(alike):,} id pair(s), such as {alike[0]}, are spelt almost alike but were kept "
            "apart; if they are the same, spell them so"
        )
        notes.append(Note.warning(message))


@contextmanager
def errors_naming(source: str) -> Iterator[None]:
    """Put the name of the source before the message of any DataError."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{source}: {error}") from None


def _describe(source: str, notes: list[Note]) -> list[Note]:
    """Join the plain notes into one line, and begin it and each warning with the source's name."""
    facts = ", ".join(note.text for note in notes if not note.is_warning)
    warnings = [Note.warning(f"{source}: {note.text}") for note in notes if note.is_warning]
    return [Note(f"{source}: {facts}"), *warnings]
