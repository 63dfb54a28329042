"""A job's data: what its config names, and how it is loaded."""

import gc
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from sni import LowRank, Observations
from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.official.sets import RATING_SETS
from sni.data_scripts.sizes import expected_size, is_available
from sni.data_scripts.split import train_and_test
from sni.released import present_target

Data = Ratings | KnownMatrix
Size = tuple[int, int, int]  # rows, columns and entries
# Where data is kept, and how it got there, has no bearing on a result.
LOCATION_KEYS = ("data_dir", "cache_dir", "download", "url", "checksum")


@dataclass(frozen=True, kw_only=True)
class DataSource:
    """A `conf/data` config: the loader that `target` names is called with `arguments`."""

    name: str
    problem: str
    target: str
    arguments: Mapping[str, Any]

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "DataSource":
        arguments = {k: v for k, v in config.items() if k not in ("name", "problem", "_target_")}
        for key in arguments.keys() & {"data_dir", "cache_dir"}:
            arguments[key] = str(Path(str(arguments[key])).expanduser().absolute())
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

    def size(self) -> Size | None:
        """None if only loading can tell."""
        return expected_size({"name": self.name, **self.arguments})

    def is_at_hand(self) -> bool:
        """False for one of the paper's sets whose files are not on this machine."""
        if self.name not in RATING_SETS or "data_dir" not in self.arguments:
            return True
        return is_available(self.name, self.arguments["data_dir"], self.arguments["cache_dir"])

    def settings(self) -> dict[str, Any]:
        deciding = {k: v for k, v in self.arguments.items() if k not in LOCATION_KEYS}
        return {"name": self.name, "problem": self.problem, **deciding}

    def load(self) -> Data:
        data: Data = locate(self.target)(name=self.name, **self.arguments)
        if self.problem == "approximation" and isinstance(data, Ratings):
            return _fully_known(data)
        return data


def locate(target: str) -> Any:
    """As written, since a project may have a `baselines` of its own; else by its present name."""
    for name in dict.fromkeys([target, present_target(target)]):
        try:
            return resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            fault = error
    raise ValueError(f"cannot import _target_ {target} ({fault}): is its folder on PYTHONPATH?")


def size_of(data: Data) -> Size:
    if isinstance(data, KnownMatrix):
        return data.matrix.shape[0], data.matrix.shape[1], data.matrix.size
    return *data.observations.shape, data.observations.nnz


def identity_of(data: Data) -> dict[str, Any]:
    """What a record says of its data."""
    test = data.test if isinstance(data, Ratings) else None
    return {
        "fingerprint": data.fingerprint,
        **({} if test is None else {"test_fingerprint": fingerprint(test)}),
        "shape": list(size_of(data)[:2]),
        "synthetic": data.synthetic,
        "partial": isinstance(data, Ratings) and data.partial,
    }


def fingerprints_of(identity: Mapping[str, Any]) -> dict[str, str]:
    return {key: value for key, value in identity.items() if key.endswith("fingerprint")}


def sample_of_rows(ratings: Ratings, entries: int, test_fraction: float, seed: int) -> Ratings:
    """Random whole rows of the training entries, about this many in all, with nothing to test."""
    train = train_and_test(ratings, test_fraction, seed).train
    counts = train.row_counts()
    order = np.random.default_rng([seed, 2]).permutation(len(counts))
    chosen = np.zeros(len(counts), bool)
    chosen[order[: 1 + np.searchsorted(np.cumsum(counts[order]), entries)]] = True
    kept = train.select(np.repeat(chosen, counts))
    indptr = np.concatenate([[0], np.cumsum(counts[chosen])])
    rows = Observations.from_csr(indptr, kept.cols, kept.values, (len(indptr) - 1, train.shape[1]))
    return replace(ratings, observations=rows, test=rows.select(np.zeros(rows.nnz, bool)))


class LastLoaded:
    """Keeps one data set, so that jobs which follow each other on it load it once."""

    def __init__(self) -> None:
        self._held: tuple[object, Data] | None = None

    def get(self, key: object, load: Callable[[], Data]) -> Data:
        if self._held is None or self._held[0] != key:
            self.clear()  # two large sets need not fit together
            self._held = (key, load())
        return self._held[1]

    def clear(self) -> None:
        self._held = None
        gc.collect()  # Numba's compiler leaves cycles that hold a kernel's arguments


def _fully_known(ratings: Ratings) -> KnownMatrix:
    m, n, entries = size_of(ratings)
    if entries < m * n or ratings.test is not None:
        raise ValueError(
            f"approximation needs every entry and no test file, but {ratings.name} has "
            f"{entries:,} of {m:,}×{n:,}: use data.problem=completion"
        )
    matrix = ratings.observations.values.reshape(m, n)
    exact = cache(lambda: np.linalg.svd(matrix, full_matrices=False))

    def truncated_svd(rank: int) -> LowRank:
        U, values, Vt = exact()
        return LowRank(U[:, :rank], np.diag(values[:rank]), Vt[:rank].T)

    return KnownMatrix(
        name=ratings.name,
        matrix=matrix,
        truncated_svd=truncated_svd,
        fingerprint=ratings.fingerprint,
        synthetic=ratings.synthetic,
    )
