"""Choose a reader by what a file holds, whatever its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sni.data_scripts.datasets import DataError
from sni.data_scripts.user_files.arrays import read_npy, read_npz
from sni.data_scripts.user_files.cells import read_ids
from sni.data_scripts.user_files.column_names import PAIR, TRIPLE, find_columns
from sni.data_scripts.user_files.contents import read_contents
from sni.data_scripts.user_files.decoding import to_utf8
from sni.data_scripts.user_files.delimited import read_delimited
from sni.data_scripts.user_files.layouts import table_entries
from sni.data_scripts.user_files.matrix_market import BANNER, read_matrix_market
from sni.data_scripts.user_files.options import ReadOptions
from sni.data_scripts.user_files.parquet import read_parquet
from sni.data_scripts.user_files.table import Entries, IdColumn

_PARQUET, _NPY, _ZIP = b"PAR1\x15", b"\x93NUMPY", b"PK\x03\x04"
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0": "a MATLAB file",
    b"ARROW1\0": "a Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b'{"': "JSON",
    b"[{": "JSON",
}


def read_entries(path: Path, options: ReadOptions) -> tuple[Entries, list[str]]:
    """The entries of a file, and lines that say how it was read."""
    notes: list[str] = []
    with _errors_naming(path):
        entries = _read_entries(_read_supported(path, options, notes), options, notes)
        if len(entries.values) == 0:
            raise DataError("is empty: every value is missing")
    for ids in (entries.users, entries.items):
        if ids.labels.dtype == object and any("\n" in label for label in ids.labels):
            notes.append("warning: an id spans several lines; check for stray double quotes")
    return entries, _describe(path, notes)


def read_pairs(path: Path, options: ReadOptions) -> tuple[IdColumn, IdColumn, list[str]]:
    """The users and items of a file of pairs, in its order, and lines that say how it was read."""
    notes: list[str] = []
    with _errors_naming(path):
        raw = _read_supported(path, options, notes)
        if raw.startswith((_NPY, _ZIP)) or _is_matrix_market(raw):
            raise DataError("pairs must be delimited text or Parquet")
        if raw.startswith(_PARQUET):
            table = read_parquet(raw, options, notes)
        else:
            table = read_delimited(to_utf8(raw, options, notes), PAIR, options, notes)
        if table.n_rows == 0:
            raise DataError("is empty: it has a header but no pairs")
        options.check_entries(table.n_rows)
        user, item = find_columns(table.names, len(table.columns), PAIR, options)
        notes.append(f"users in {table.title(user)} and items in {table.title(item)}")
        return read_ids(table, user, notes), read_ids(table, item, notes), _describe(path, notes)


def _read_supported(path: Path, options: ReadOptions, notes: list[str]) -> bytes:
    raw = read_contents(path, options, notes)
    for magic, kind in _UNSUPPORTED.items():
        if raw.startswith(magic):
            raise DataError(f"is {kind}, which cannot be read; save the data as CSV or Parquet")
    if raw[257:262] == b"ustar" and b"\0" in raw[:257]:
        raise DataError("is a tar archive; unpack it and name the file you want")
    return raw


def _read_entries(raw: bytes, options: ReadOptions, notes: list[str]) -> Entries:
    if raw.startswith(_NPY):
        return read_npy(raw, options, notes)
    if raw.startswith(_ZIP):
        return read_npz(raw, options, notes)
    if raw.startswith(_PARQUET):
        return table_entries(read_parquet(raw, options, notes), options, notes)
    raw = to_utf8(raw, options, notes)
    if _is_matrix_market(raw):
        return read_matrix_market(raw, options, notes)
    return table_entries(read_delimited(raw, TRIPLE, options, notes), options, notes)


def _is_matrix_market(text: bytes) -> bool:
    return BANNER in text[:1000].lower()


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        raise DataError(f"{path}: {error}") from None


def _describe(path: Path, notes: list[str]) -> list[str]:
    warnings = [note for note in notes if note.startswith("warning: ")]
    facts = [note for note in notes if note not in warnings]
    return [
        f"{path}: {', '.join(facts)}",
        *(note.replace("warning: ", f"warning: {path}: ", 1) for note in warnings),
    ]
