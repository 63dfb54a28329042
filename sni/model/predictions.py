"""What a model answers for some (user, item) pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """One element per (user, item) pair.

    Attributes:
        values: Clipped to the model's scale.
        std: The standard deviation of a new observation, if the model has a posterior.
        new_user, new_item: Whether it had no training entry, so that the offsets alone predict.
        unconnected: Whether no chain of training entries links the user to the item. The offsets
            alone predict such a pair too.
        ranks: In a list of best items, each item's place in its user's list, counted from 1.
        index: The index of the DataFrame or Series that the pairs came from, if they did.
    """

    users: Array
    items: Array
    values: Array
    std: Array | None
    new_user: Array
    new_item: Array
    unconnected: Array | None = field(default=None, kw_only=True)
    ranks: Array | None = field(default=None, kw_only=True)
    index: Any = field(default=None, kw_only=True)

    @property
    def n_cold(self) -> int:
        """The number of pairs with a new user, a new item or both."""
        return int(np.count_nonzero(self.new_user | self.new_item))

    @property
    def cold_start(self) -> Array:
        """Why the offsets alone predict each pair: user, item, both, unconnected, or no."""
        reasons = np.empty(len(self.values), object)
        reasons[:] = "no"
        if self.unconnected is not None:
            reasons[self.unconnected] = "unconnected"
        reasons[self.new_user] = "user"
        reasons[self.new_item] = "item"
        reasons[self.new_user & self.new_item] = "both"
        return reasons

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each pair, with the columns that `sni predict` writes."""
        import pandas as pd

        return pd.DataFrame(columns_of(self), index=self.index).infer_objects()

    def __float__(self) -> float:
        if len(self.values) != 1:
            raise TypeError(f"these are {len(self.values):,} predictions, not one: use .values")
        return float(self.values[0])

    def __repr__(self) -> str:
        count = len(self.values)
        lines = [f"Predictions for {count:,} pair{'' if count == 1 else 's'}"]
        if count > 0:
            head = subset(self, slice(_ROWS_SHOWN)).to_frame()
            lines.append(head.to_string(index=False, max_colwidth=40))
        if count > _ROWS_SHOWN:
            lines.append(f"... and {count - _ROWS_SHOWN:,} more; .to_frame() gives them all")
        return "\n".join(lines)


def columns_of(predictions: Predictions) -> dict[str, Array]:
    """Return the columns of a table of predictions, by their names and in their order."""
    columns = {
        "user": predictions.users,
        "item": predictions.items,
        "prediction": predictions.values,
        "std": predictions.std,
        "rank": predictions.ranks,
        "cold_start": predictions.cold_start,
    }
    return {name: column for name, column in columns.items() if column is not None}


def subset(predictions: Predictions, chosen: Array | slice) -> Predictions:
    """Return the predictions at these positions."""
    parts = {name: array[chosen] for name, array in _arrays(predictions).items()}
    return Predictions(std=parts.pop("std", None), **parts)


def concatenated(blocks: Sequence[Predictions]) -> Predictions:
    """Return one block of predictions after another."""
    arrays = [_arrays(block) for block in blocks]
    parts = {name: np.concatenate([of_block[name] for of_block in arrays]) for name in arrays[0]}
    return Predictions(std=parts.pop("std", None), **parts)


def _arrays(predictions: Predictions) -> dict[str, Any]:
    values = {part.name: getattr(predictions, part.name) for part in fields(predictions)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
