"""A fitted model that speaks the user's ids and can be kept in a file."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni.boundary.atomic import atomic_write
from sni.boundary.checks import check_integer
from sni.boundary.ids import UNKNOWN, IdIndex
from sni.low_rank import LowRank, Posterior
from sni.observations import Observations
from sni.offsets import Offsets
from sni.predictor import Predictor

__all__ = ["Predictions", "SavedModel"]

FORMAT = "sni-model"
VERSION = 1
_SCORES_PER_BLOCK = 1 << 21
_DAMAGE = (
    ValueError,
    TypeError,
    KeyError,
    EOFError,
    OSError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True, eq=False)
class Predictions:
    """One element per (user, item) pair.

    Attributes:
        values: Clipped to the model's scale.
        std: The standard deviation of a new observation, if the model has a posterior.
        new_user, new_item: Whether it had no training entry, so that the offsets alone predict.
    """

    users: Array
    items: Array
    values: Array
    std: Array | None
    new_user: Array
    new_item: Array

    @property
    def n_cold(self) -> int:
        """The number of pairs with a new user, a new item or both."""
        return int(np.count_nonzero(self.new_user | self.new_item))


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedModel:
    """A predictor with its ids.

    Attributes:
        training: The entries that users have already seen, which `top_unseen` leaves out.
        row_ids, col_ids: Numbers or text; 10 and "10" are the same id. None means 0, 1, 2, ...
        metadata: Anything that JSON can hold.
    """

    predictor: Predictor
    training: Observations
    row_ids: Array | None = None
    col_ids: Array | None = None
    metadata: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        predictor, (m, n) = self.predictor, self.training.shape
        per_row = (predictor.offsets.row, predictor.seen_rows, self._users)
        per_col = (predictor.offsets.col, predictor.seen_cols, self._items)
        shapes = [np.shape(array) for array in per_row + per_col]
        if predictor.factors.shape != (m, n) or shapes != [(m,)] * 3 + [(n,)] * 3:
            raise ValueError(f"the factors, offsets and ids must all suit a {m}×{n} matrix")
        numbers = [*_factor_arrays(predictor.factors).values(), per_row[0], per_col[0]]
        if not all(np.isfinite(array).all() for array in [*numbers, predictor.offsets.mean]):
            raise ValueError("the factors and offsets must be finite")

    def predict(self, users: ArrayLike, items: ArrayLike) -> Predictions:
        """Predict each pair (users[k], items[k]), whether or not the model knows its ids."""
        rows, cols = self._user_index.locate(users), self._item_index.locate(items)
        if len(rows) != len(cols):
            raise ValueError(f"got {len(rows)} users but {len(cols)} items")
        users, items = (np.asarray(ids, dtype=object) for ids in (users, items))
        return self._predictions(users, items, rows, cols)

    def top_unseen(self, n: int) -> Iterator[Predictions]:
        """Each user's `n` best unseen items, best first, for one block of users at a time.

        Items are ranked before clipping, and those that the fit never saw are left out.
        """
        check_integer("n", n)
        return self._top_blocks(min(n, self.training.shape[1]))

    def save(self, path: str | Path) -> None:
        """Write a NumPy .npz archive without pickles, atomically."""
        predictor = self.predictor
        header = {
            "format": FORMAT,
            "version": VERSION,
            "centred": bool(predictor.centred),
            "mean": float(predictor.offsets.mean),
            "metadata": self.metadata,
        }
        arrays: dict[str, Any] = {
            "header": _to_json(header),
            "row_ids": _to_json(None if self.row_ids is None else self._users.tolist()),
            "col_ids": _to_json(None if self.col_ids is None else self._items.tolist()),
            "scale": np.array(predictor.scale, np.float64),
            "row_offsets": predictor.offsets.row,
            "col_offsets": predictor.offsets.col,
            "seen_rows": predictor.seen_rows,
            "seen_cols": predictor.seen_cols,
            "indptr": self.training.indptr,
            "cols": self.training.cols,
            "values": self.training.values,
            **_factor_arrays(predictor.factors),
        }
        with atomic_write(Path(path)) as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: str | Path) -> "SavedModel":
        """Read a file that `save` wrote in this or an earlier release."""
        with Path(path).open("rb") as file:
            if not b"PK\x03\x04".startswith(file.read(4)):
                raise ValueError(f"{path} is not an sni model file")
            file.seek(0)
            try:
                with np.load(file, allow_pickle=False) as arrays:
                    header = _from_json(arrays["header"]) if "header" in arrays else None
                    if not isinstance(header, dict) or header.get("format") != FORMAT:
                        fault = "is not an sni model file"
                    elif header["version"] > VERSION:
                        fault = (
                            f"has model format version {header['version']}, newer than the "
                            f"version {VERSION} that this release reads; upgrade sni"
                        )
                    else:
                        return cls._restore(header, arrays)
            except _DAMAGE as error:
                fault = f"is a truncated or damaged model file ({error}); copy or train it again"
        raise ValueError(f"{path} {fault}")

    @classmethod
    def _restore(cls, header: dict[str, Any], arrays: Mapping[str, Array]) -> "SavedModel":
        factors = LowRank(arrays["U"], arrays["S"], arrays["V"])
        if "noise_variance" in arrays:
            variances = arrays["U_variance"], arrays["V_variance"], float(arrays["noise_variance"])
            factors = Posterior(factors.U, factors.S, factors.V, *variances)
        low, high = map(float, arrays["scale"])
        predictor = Predictor(
            factors=factors,
            offsets=Offsets(header["mean"], arrays["row_offsets"], arrays["col_offsets"]),
            centred=header["centred"],
            seen_rows=arrays["seen_rows"].astype(bool),
            seen_cols=arrays["seen_cols"].astype(bool),
            scale=(low, high),
        )
        csr = arrays["indptr"], arrays["cols"], arrays["values"]
        return cls(
            predictor=predictor,
            training=Observations.from_csr(*csr, shape=factors.shape),
            row_ids=_id_array(_from_json(arrays["row_ids"])),
            col_ids=_id_array(_from_json(arrays["col_ids"])),
            metadata=header["metadata"],
        )

    @cached_property
    def _users(self) -> Array:
        return np.asarray(range(self.training.shape[0]) if self.row_ids is None else self.row_ids)

    @cached_property
    def _items(self) -> Array:
        return np.asarray(range(self.training.shape[1]) if self.col_ids is None else self.col_ids)

    @cached_property
    def _user_index(self) -> IdIndex:
        return IdIndex(self._users)

    @cached_property
    def _item_index(self) -> IdIndex:
        return IdIndex(self._items)

    @cached_property
    def _extended(self) -> Predictor:
        """The predictor with one more row and column, which stand for any new user and item."""
        old = self.predictor
        factors, rows, cols = old.factors, old.seen_rows, old.seen_cols
        U, V = _with_mean_row(factors.U, rows), _with_mean_row(factors.V, cols)
        if isinstance(factors, Posterior):
            # A newcomer is as uncertain as the known ones are varied.
            U_variance = _with_mean_row(factors.U_variance, rows)
            V_variance = _with_mean_row(factors.V_variance, cols)
            U_variance[-1] += factors.U[rows].var(axis=0)
            V_variance[-1] += factors.V[cols].var(axis=0)
            factors = replace(factors, U_variance=U_variance, V_variance=V_variance)
        row, col = (np.pad(offset, (0, 1)) for offset in (old.offsets.row, old.offsets.col))
        return replace(
            old,
            factors=replace(factors, U=U, V=V),
            offsets=Offsets(old.offsets.mean, row, col),
            seen_rows=np.append(rows, False),
            seen_cols=np.append(cols, False),
        )

    def _predictions(self, users: Array, items: Array, rows: Array, cols: Array) -> Predictions:
        predictor, (m, n) = self._extended, self.training.shape
        new_user = (rows == UNKNOWN) | ~self.predictor.seen_rows[rows]
        new_item = (cols == UNKNOWN) | ~self.predictor.seen_cols[cols]
        rows, cols = np.where(new_user, m, rows), np.where(new_item, n, cols)
        factors = predictor.factors
        std = factors.predict_std(rows, cols) if isinstance(factors, Posterior) else None
        return Predictions(users, items, predictor.predict(rows, cols), std, new_user, new_item)

    def _top_blocks(self, count: int) -> Iterator[Predictions]:
        predictor, seen, (m, n) = self.predictor, self.training, self.training.shape
        factors, offsets = predictor.factors, predictor.offsets.to_low_rank()
        left, right = factors.U @ factors.S, factors.V
        if predictor.centred:
            left, right = np.hstack([left, offsets.U]), np.hstack([right, offsets.V])
        block = max(1, _SCORES_PER_BLOCK // n)
        for start in range(0, m, block):
            stop = min(start + block, m)
            scores = left[start:stop] @ right.T
            scores[~predictor.seen_rows[start:stop]] = predictor.offsets.col
            scores[:, ~predictor.seen_cols] = -np.inf
            indptr = seen.indptr[start : stop + 1]
            seen_rows = np.repeat(np.arange(stop - start), np.diff(indptr))
            scores[seen_rows, seen.cols[indptr[0] : indptr[-1]]] = -np.inf

            best = np.sort(np.argpartition(scores, n - count, axis=1)[:, n - count :], axis=1)
            order = np.argsort(-np.take_along_axis(scores, best, axis=1), axis=1, kind="stable")
            best = np.take_along_axis(best, order, axis=1)
            offered = np.isfinite(np.take_along_axis(scores, best, axis=1))
            rows, cols = start + np.nonzero(offered)[0], best[offered]
            yield self._predictions(self._users[rows], self._items[cols], rows, cols)


def _factor_arrays(factors: LowRank) -> dict[str, Any]:
    kind = Posterior if isinstance(factors, Posterior) else LowRank
    return {part.name: getattr(factors, part.name) for part in fields(kind)}


def _with_mean_row(factor: Array, seen: Array) -> Array:
    return np.vstack([factor, factor[seen].mean(axis=0)])


def _to_json(value: Any) -> Array:
    return np.frombuffer(json.dumps(value, default=_plain_number).encode(), np.uint8)


def _plain_number(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"metadata and ids must be JSON values, not {type(value).__name__}")


def _from_json(array: Array) -> Any:
    return json.loads(array.tobytes())


def _id_array(ids: list[Any] | None) -> Array | None:
    if ids is None:
        return None
    are_int64 = all(type(value) is int and abs(value) < 2**63 for value in ids)
    return np.array(ids, dtype=np.int64 if are_int64 else object)
