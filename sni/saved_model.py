"""A fitted model that speaks the user's ids and can be kept in a file.

pandas takes a while to import and a run that saves a model has no need of it, so the calls that
take or return a table import it themselves.
"""

import math
from collections.abc import Iterator, Set, ValuesView
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

from sni import migrations
from sni.boundary.caching import cached_property
from sni.boundary.checks import check_integer
from sni.boundary.ids import UNKNOWN, id_array
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.low_rank import Posterior
from sni.model import parts
from sni.model.archive import VERSION, read_model, write_model
from sni.model.factors import factor_table, interaction_factors
from sni.model.lookup import Lookup, LookupWithUsers
from sni.model.predictions import Predictions, concatenated
from sni.model.scores import scores
from sni.observations import Observations
from sni.predictor import Predictor

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["VERSION", "Predictions", "SavedModel"]

_SCORES_PER_BLOCK = 1 << 21


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SavedModel:
    """A predictor with its ids.

    Attributes:
        training: The entries that users have already seen, which `recommend` leaves out.
        row_ids, col_ids: Numbers or text; 10 and "10" are the same id. None means 0, 1, 2, ...
        metadata: Anything that JSON can hold.
    """

    predictor: Predictor
    training: Observations
    row_ids: Array | None = None
    col_ids: Array | None = None
    metadata: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        m, n = self.training.shape
        of_rows, of_cols = parts.row_arrays(self.predictor), parts.col_arrays(self.predictor)
        for size, ids, arrays in ((m, self._users, of_rows), (n, self._items, of_cols)):
            if ids.shape != (size,) or any(len(array) != size for array in arrays.values()):
                raise ValueError(f"the factors, offsets and ids must all suit a {m}×{n} matrix")
        factors = self.predictor.factors
        numbers: list[Any] = [*of_rows.values()]
        numbers += [array for name, array in of_cols.items() if name not in ("col_low", "col_high")]
        numbers += [factors.S, self.predictor.offsets.mean]
        if isinstance(factors, Posterior):
            numbers.append(factors.noise_variance)
        if not all(np.isfinite(array).all() for array in numbers):
            raise ValueError("the factors and offsets must be finite")

    def predict(self, users: Any, items: Any = None) -> Predictions:
        """Predict (user, item) pairs, whether or not the model knows their ids.

        Args:
            users, items: Two sequences of one length, or one id and a sequence, or two ids.
                Without `items`, `users` holds the pairs, as a table or a list.
        """
        if items is None:
            from sni.model.tables import read_pairs

            users, items = read_pairs(users, self.metadata.get("columns", {}))
        # With the index of the pairs, a column of the result can be assigned to their table.
        index = next((ids.index for ids in (users, items) if hasattr(ids, "iloc")), None)
        has_a_set = any(isinstance(ids, set | frozenset) for ids in (users, items))
        users, items = _asked_ids(users), _asked_ids(items)
        if users.ndim == items.ndim == 1 and has_a_set:
            raise TypeError("a set has no order, so it can only be paired with a single id")
        if users.ndim == items.ndim == 1 and len(users) != len(items):
            raise ValueError(f"got {len(users)} users but {len(items)} items")
        users, items = map(np.array, np.broadcast_arrays(*np.atleast_1d(users, items)))
        return replace(self._lookup.predict(users, items), index=index)

    def recommend(self, users: Any = None, n: int = 10) -> "pd.DataFrame":
        """Return the `n` best unseen items of one user, of several, or by default of all.

        The columns are those of `sni predict --top`. A user whom the model does not know gets the
        items with the highest offsets.
        """
        return concatenated(list(self.top_unseen(n, users))).to_frame()

    def top_unseen(self, n: int, users: Any = None) -> Iterator[Predictions]:
        """Yield what `recommend` returns for one block of users at a time, in bounded memory.

        Items are ranked before clipping, and those that the fit never saw are left out.
        """
        check_integer("n", n)
        asked = self._users if users is None else np.atleast_1d(_asked_ids(users))
        return self._top_blocks(asked, n)

    def with_users(self, ratings: Any, **reading: Any) -> "SavedModel":
        """Return a model that also knows the users in a table of ratings, without a refit.

        The items and the other users stay as they are. A user whom the model already knows is
        solved for again, from their earlier ratings and these. Ratings of unknown items are left
        out, with a warning.

        Args:
            ratings: Any table that `sni.fit` takes.
            reading: Its keywords for reading one, such as `user`, `item`, `value` and `layout`.
        """
        from sni.model.tables import read_more_ratings, warn_of

        given = read_more_ratings(ratings, self.metadata, reading)
        users, items = _ids_of(given)
        fitted = self._lookup.fitted
        cols = fitted.item_index.locate(items)
        warn_of([*given.notes, *_doubts(given.observations, items, cols, fitted.predictor.scale)])
        entries = parts.moved_entries(given.observations, cols, len(self._items))
        return _ModelWithUsers(self, self._lookup.with_users(users, entries))

    def score(self, test: Any, **reading: Any) -> dict[str, float]:
        """Compare the predictions with a table of ratings, which is read as by `with_users`.

        Returns:
            `rmse` and `mae`; the number of `entries`, and of `cold_entries` that the offsets alone
            predict; and, if the model has a `std`, the `coverage` of its 95% intervals.
        """
        from sni.model.tables import read_more_ratings, warn_of

        given = read_more_ratings(test, self.metadata, reading)
        warn_of(given.notes)
        return scores(self._lookup.whole.predictor_for(*_ids_of(given)), given.observations)

    def to_dense(self) -> "pd.DataFrame":
        """Return the estimate of every pair, known or not, with a row for each user."""
        import pandas as pd

        m, n = self.training.shape
        estimates, size = np.empty((m, n)), max(1, _SCORES_PER_BLOCK // n)
        for start in range(0, m, size):
            block = estimates[start : start + size]
            rows, cols = np.indices(block.shape).reshape(2, -1)
            block[:] = self.predictor.predict(start + rows, cols).reshape(block.shape)
        index, columns = pd.Index(self._users, name="user"), pd.Index(self._items, name="item")
        return pd.DataFrame(estimates, index=index, columns=columns)

    @property
    def outliers(self) -> "pd.DataFrame":
        """The entries that the fit set aside as gross errors: user, item, value and prediction."""
        import pandas as pd

        aside = self.predictor.outliers
        if aside is None:
            aside = self.training.select(np.zeros(self.training.nnz, bool))
        columns = {
            "user": self._users[aside.rows],
            "item": self._items[aside.cols],
            "value": aside.values,
            "prediction": self.predictor.predict(aside.rows, aside.cols),
        }
        return pd.DataFrame(columns).infer_objects()

    @property
    def user_factors(self) -> "pd.DataFrame":
        """A row of factors for each user. Times `item_factors`, they add to the offsets."""
        return factor_table(interaction_factors(self.predictor)[0], self._users, "user")

    @property
    def item_factors(self) -> "pd.DataFrame":
        """A row of factors for each item."""
        return factor_table(interaction_factors(self.predictor)[1], self._items, "item")

    def save(self, path: str | Path) -> None:
        """Write a NumPy .npz archive without pickles, atomically."""
        write_model(Path(path), **self.__getstate__())

    @classmethod
    def load(cls, path: str | Path) -> "SavedModel":
        """Read a file that `save` wrote in this or an earlier release."""
        return read_model(Path(path), cls)

    def __repr__(self) -> str:
        predictor, (m, n) = self.predictor, self.training.shape
        low, high = predictor.scale
        facts = [_counted(interaction_factors(predictor)[1].shape[1], "factor", "factors")]
        is_clipped = math.isfinite(low) or math.isfinite(high)
        facts.append(f"clipped to [{low:g}, {high:g}]" if is_clipped else "not clipped")
        if isinstance(predictor.factors, Posterior):
            facts.append("with std")
        if predictor.islands is not None:
            facts.append(f"{predictor.islands.of_col.max() + 1:,} unconnected groups")
        users, items = _counted(m, "user", "users"), _counted(n, "item", "items")
        entries = _counted(self.training.nnz, "entry", "entries")
        size = f"SavedModel of {users}, {items} and {entries}"
        return "\n  ".join([size, ", ".join(facts), *_describe_fit(self.metadata)])

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields alone, without the tables that were derived from them."""
        return {part.name: getattr(self, part.name) for part in fields(SavedModel)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        kept = {part.name: state[part.name] for part in fields(SavedModel)}
        vars(self).update(migrations.saved_model(kept))

    @cached_property
    def _users(self) -> Array:
        return np.asarray(range(self.training.shape[0]) if self.row_ids is None else self.row_ids)

    @cached_property
    def _items(self) -> Array:
        return np.asarray(range(self.training.shape[1]) if self.col_ids is None else self.col_ids)

    @cached_property
    def _lookup(self) -> Lookup | LookupWithUsers:
        return Lookup(self.predictor, self.training, self._users, self._items)

    def _top_blocks(self, users: Array, count: int) -> Iterator[Predictions]:
        size = max(1, _SCORES_PER_BLOCK // len(self._items))
        for start in range(0, max(len(users), 1), size):  # No users still give the columns.
            yield self._lookup.top_lists(users[start : start + size], count)[1]


class _ModelWithUsers(SavedModel):
    """What `with_users` returns. It joins the users' arrays only if a caller asks for them."""

    def __new__(cls, *_: Any, **model_fields: Any) -> Any:
        # `dataclasses.replace` calls the class with the fields of an ordinary model.
        return SavedModel(**model_fields) if model_fields else super().__new__(cls)

    def __init__(self, source: SavedModel, lookup: LookupWithUsers) -> None:
        vars(self).update(
            col_ids=source.col_ids,
            metadata=deepcopy(source.metadata),
            _items=source._items,
            _lookup=lookup,
        )

    @property
    def predictor(self) -> Predictor:
        return self._lookup.whole.predictor

    @property
    def training(self) -> Observations:
        return self._lookup.whole.training

    @property
    def row_ids(self) -> Array:
        return self._lookup.whole.users

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (SavedModel,), self.__getstate__()


def _asked_ids(ids: Any) -> Array:
    """Return one id or any collection of them as an array. NumPy would take a set for one id."""
    return id_array(list(ids) if isinstance(ids, Set | ValuesView | Iterator) else ids)


def _ids_of(ratings: Ratings) -> tuple[Array, Array]:
    m, n = ratings.observations.shape
    return (
        np.arange(m) if ratings.row_ids is None else ratings.row_ids,
        np.arange(n) if ratings.col_ids is None else ratings.col_ids,
    )


def _doubts(
    ratings: Observations, items: Array, cols: Array, scale: tuple[float, float]
) -> list[Note]:
    """Return warnings about new users' ratings, whose `items` are the model's columns `cols`."""
    doubts, is_unknown = [], cols[ratings.cols] == UNKNOWN
    if is_unknown.any():
        example = str(items[ratings.cols[is_unknown.argmax()]])
        doubts.append(
            f"{np.count_nonzero(is_unknown):,} of {ratings.nnz:,} ratings were left out, since the "
            f"model does not know their items, such as {example!r}; only a refit adds items"
        )
    low, high = scale
    outside = ratings.values[(ratings.values < low) | (ratings.values > high)]
    if len(outside) > 0:
        doubts.append(
            f"{len(outside):,} of {ratings.nnz:,} ratings, such as {outside[0]:g}, lie outside the "
            f"model's scale of {low:g} to {high:g}; they were used as they are"
        )
    return list(map(Note.warning, doubts))


def _counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


def _describe_fit(metadata: dict[str, Any]) -> list[str]:
    """Return lines on how the model was fitted, if its metadata says so in the usual keys."""
    facts = []
    with suppress(KeyError, TypeError, ValueError):
        facts.append(f"fitted by {metadata['settings']['method']['name']}")
        facts.append(f"validation RMSE {metadata['validation_rmse']:.4g}")
    lines = [", ".join(facts), metadata.get("preparation")]
    return [str(line) for line in lines if line]
