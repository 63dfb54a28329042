"""A job's data: what its config names, how it is loaded, and what is known about it."""

import gc
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sni import LowRank, Observations
from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.notes import Note
from sni.data_scripts.official.sets import RATING_SETS
from sni.data_scripts.sizes import Size, expected_size, is_available
from sni.data_scripts.split import train_and_test
from sni.data_scripts.value_checks import check_values
from sni.experiments.job import passwords
from sni.experiments.job.overrides import DATA_LOCATION_KEYS
from sni.experiments.job.targets import code_digest, locate
from sni.migrations import present_target

Data = Ratings | KnownMatrix
LARGE_ENTRIES = 20_000_000  # From here on, collecting garbage is worth its time.
_NOT_ARGUMENTS = ("name", "problem", "_target_")


@dataclass(frozen=True, kw_only=True)
class DataSource:
    """A config from `conf/data`: the loader that `target` names is called with `arguments`."""

    name: str
    problem: str  # Either "completion" or "approximation".
    target: str
    arguments: Mapping[str, Any]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "DataSource":
        """Read a resolved config."""
        arguments = {key: value for key, value in config.items() if key not in _NOT_ARGUMENTS}
        for key in arguments.keys() & {"data_dir", "cache_dir"}:
            arguments[key] = str(Path(str(arguments[key])).expanduser().absolute())
        if arguments.get("url"):
            arguments["url"] = passwords.hidden(arguments["url"])
        if config["problem"] not in ("completion", "approximation"):
            raise ValueError("data.problem must be completion or approximation")
        return cls(
            name=config["name"],
            problem=config["problem"],
            target=config["_target_"],
            arguments=arguments,
        )

    @property
    def is_user_file(self) -> bool:
        return "path" in self.arguments

    def expected_size(self) -> Size | None:
        """Return the size of a named set without loading it, or None if only loading can tell."""
        if not present_target(self.target).startswith("sni."):
            return None  # A user's own loader may return anything, whatever its config is called.
        return expected_size({"name": self.name, **self.arguments})

    @property
    def is_known_only_by_loading(self) -> bool:
        """Whether its name and settings leave its size and content open, as for a user's file."""
        return self.expected_size() is None

    def is_at_hand(self) -> bool:
        """Return False for one of the paper's sets whose files are not on this machine."""
        if self.name not in RATING_SETS or "data_dir" not in self.arguments:
            return True
        return is_available(self.name, self.arguments["data_dir"], self.arguments["cache_dir"])

    def can_be_loaded(self) -> bool:
        """Return whether the data is on this machine, or may be downloaded."""
        return bool(self.arguments.get("download")) or self.is_at_hand()

    def settings(self) -> dict[str, Any]:
        """Return the settings that decide a result, which leaves out where the data is kept."""
        deciding = {k: v for k, v in self.arguments.items() if k not in DATA_LOCATION_KEYS}
        return {"name": self.name, "problem": self.problem, **deciding}

    def load(self) -> Data:
        """Call the loader."""
        arguments = dict(self.arguments)
        if arguments.get("url"):
            arguments["url"] = passwords.restored(arguments["url"])
        data: Data = locate(self.target)(name=self.name, **arguments)
        if self.problem == "approximation" and isinstance(data, Ratings):
            return _as_known_matrix(data)
        return data


@dataclass(frozen=True)
class Sample:
    """Random rows and columns of a seed's training entries, on which a large set is tuned."""

    entries: int
    test_fraction: float
    seed: int

    def take_from(self, ratings: Ratings) -> Ratings:
        """Return a submatrix with about `entries` entries, and an empty test set."""
        train = train_and_test(ratings, self.test_fraction, self.seed).train
        has_col = np.ones(train.shape[1], bool)
        if (share := self.share_of_columns(train.shape, train.nnz)) < 1:
            has_col = _random_lines(train.col_counts(), share * train.nnz, [self.seed, 3])
            train = train.select(has_col[train.cols])
        counts = train.row_counts()
        has_row = _random_lines(counts, self.entries, [self.seed, 2])
        kept = train.select(np.repeat(has_row, counts))

        indptr = np.concatenate([[0], np.cumsum(counts[has_row])])
        cols = (np.cumsum(has_col) - 1)[kept.cols]
        shape = (int(has_row.sum()), int(has_col.sum()))
        sample = Observations.from_csr(indptr, cols, kept.values, shape)
        return replace(
            ratings,
            observations=sample,
            test=sample.select(np.zeros(sample.nnz, bool)),
            row_ids=_ids_of(has_row, ratings.row_ids),
            col_ids=_ids_of(has_col, ratings.col_ids),
        )

    def share_of_columns(self, shape: tuple[int, int], entries: int) -> float:
        """Return the share that leaves the fewest rows plus columns, which an iteration pays for.

        That makes the sample square, unless it would need more rows or columns than there are.
        """
        rows, cols = shape
        share = self.entries / entries
        return min(1.0, max(share, math.sqrt(share * rows / cols)))


def _random_lines(counts: np.ndarray, entries: float, seed: list[int]) -> np.ndarray:
    """Mark random rows or columns, until their counts add up to so many entries."""
    order = np.random.default_rng(seed).permutation(len(counts))
    needed = 1 + np.searchsorted(np.cumsum(counts[order]), entries)
    is_chosen = np.zeros(len(counts), bool)
    is_chosen[order[:needed]] = True
    return is_chosen


def _ids_of(is_chosen: np.ndarray, ids: np.ndarray | None) -> np.ndarray:
    return np.flatnonzero(is_chosen) if ids is None else ids[is_chosen]


@dataclass(frozen=True)
class DataFacts:
    """What loading a data set has shown. It is remembered after the data itself is dropped."""

    size: Size
    content: tuple[str, ...]  # Its fingerprint comes first.


class DataCache:
    """Keeps the data set that was loaded last, so that the jobs on it load it only once."""

    def __init__(self) -> None:
        self._request: str | None = None
        self._data: Data | None = None
        self._value_notes: tuple[Note, ...] | None = None
        self._facts: dict[str, DataFacts] = {}

    def load(self, source: DataSource, sample: Sample | None = None) -> Data:
        """Return a data set, or a sample of it."""
        request = repr((source, sample))  # As text, because a setting of NaN equals nothing.
        if self._data is None or self._request != request:
            self.drop_data()  # Two large sets may not fit in memory together.
            data = source.load()
            self._facts[repr(source)] = DataFacts(size_of(data), _content_of(data, source))
            if sample is not None and isinstance(data, Ratings):
                data = sample.take_from(data)
            self._request, self._data, self._value_notes = request, data, None
        return self._data

    def notes(self) -> tuple[Note, ...]:
        """Return the loader's notes on the data loaded last, and those on its values."""
        if not isinstance(self._data, Ratings):
            return ()
        if self._value_notes is None:
            self._value_notes = check_values(self._data)
        return self._data.notes + self._value_notes

    def facts(self, source: DataSource) -> DataFacts:
        """Return the size and content of a whole data set, which is loaded the first time."""
        if repr(source) not in self._facts:
            self.load(source)
        return self._facts[repr(source)]

    def size(self, source: DataSource) -> Size:
        """Return the size of a whole data set, without loading it if it is a named one."""
        return source.expected_size() or self.facts(source).size

    def drop_data(self) -> None:
        """Free the memory of the data set that is held."""
        was_large = self._data is not None and size_of(self._data).entries > LARGE_ENTRIES
        self._data = None
        if was_large:
            gc.collect()  # Numba's compiler leaves cycles that hold a kernel's arguments.


def size_of(data: Data) -> Size:
    """Return the size of loaded data."""
    if isinstance(data, KnownMatrix):
        rows, cols = data.matrix.shape
        return Size(rows, cols, data.matrix.size)
    return Size(*data.observations.shape, data.observations.nnz)


def identity_of(data: Data) -> dict[str, Any]:
    """Return what a record stores about its data, by which two copies can be told apart."""
    identity: dict[str, Any] = {"fingerprint": data.fingerprint}
    if isinstance(data, Ratings) and data.test is not None:
        identity["test_fingerprint"] = fingerprint(data.test)
    return identity | {
        "shape": list(size_of(data).shape),
        "synthetic": data.synthetic,
        "partial": isinstance(data, Ratings) and data.partial,
    }


def _content_of(data: Data, source: DataSource) -> tuple[str, ...]:
    """Return the data's fingerprint, and then all else that its loader has decided."""
    scale = (data.scale, data.scale_is_measured) if isinstance(data, Ratings) else None
    return data.fingerprint, repr((identity_of(data), scale, code_digest(source.target)))


def _as_known_matrix(ratings: Ratings) -> KnownMatrix:
    """Turn a file without gaps into a matrix to approximate."""
    size = size_of(ratings)
    if size.entries < size.rows * size.cols or ratings.test is not None:
        raise ValueError(
            f"approximation needs every entry and no test file, but {ratings.name} has "
            f"{size.entries:,} of {size.rows:,}×{size.cols:,}: use data.problem=completion"
        )
    matrix = ratings.observations.values.reshape(size.shape)
    exact_svd = cache(lambda: np.linalg.svd(matrix, full_matrices=False))

    def truncated_svd(rank: int) -> LowRank:
        U, values, Vt = exact_svd()
        return LowRank(U[:, :rank], np.diag(values[:rank]), Vt[:rank].T)

    return KnownMatrix(
        name=ratings.name,
        matrix=matrix,
        truncated_svd=truncated_svd,
        fingerprint=ratings.fingerprint,
        synthetic=ratings.synthetic,
    )
