"""Answer for users and items by their ids, in a fitted model or in one with added users."""

from dataclasses import replace

import numpy as np
from numpy import ndarray as Array

from sni.boundary.caching import cached_property
from sni.boundary.ids import UNKNOWN, IdIndex, id_text
from sni.model import parts
from sni.model.new_users import UserSolver
from sni.model.predictions import Predictions, concatenated, subset
from sni.model.ranking import best_items
from sni.observations import Observations
from sni.predictor import Predictor


class Lookup:
    """A predictor with its ids, and the tables that are built when a call first needs them."""

    def __init__(
        self,
        predictor: Predictor,
        training: Observations,
        users: Array,
        items: Array,
        fitted: "Lookup | None" = None,
    ) -> None:
        """`fitted` is the lookup with the same items that this one was derived from, if any."""
        self.predictor, self.training, self.users, self.items = predictor, training, users, items
        self._fitted = fitted

    @property
    def fitted(self) -> "Lookup":
        """The lookup without added users."""
        return self._fitted or self

    @property
    def whole(self) -> "Lookup":
        """The lookup with every user in one predictor."""
        return self

    @cached_property
    def user_index(self) -> IdIndex:
        return IdIndex(self.users)

    @cached_property
    def item_index(self) -> IdIndex:
        return IdIndex(self.items) if self._fitted is None else self._fitted.item_index

    @cached_property
    def solver(self) -> UserSolver:
        return UserSolver(self.predictor, self.training)

    def predict(self, users: Array, items: Array) -> Predictions:
        """Predict each pair (users[k], items[k])."""
        rows, cols = self.user_index.locate(users), self.item_index.locate(items)
        return self._predictions(_as_objects(users), _as_objects(items), rows, cols)

    def top_lists(self, users: Array, count: int) -> tuple[Array, Predictions]:
        """Return the users' best items end to end, after the position of each one's user."""
        rows = self.user_index.locate(users)
        owners, cols, ranks = best_items(self.predictor, self.training, rows, count)
        found = self._predictions(users[owners], self.items[cols], rows[owners], cols)
        return owners, replace(found, ranks=ranks)

    def predictor_for(self, users: Array, items: Array) -> Predictor:
        """Return a predictor whose rows and columns are these ids, known or not."""
        rows, cols = self._positions(self.user_index.locate(users), self.item_index.locate(items))
        of_rows = parts.selected(parts.row_arrays(self._with_newcomers), rows)
        of_cols = parts.selected(parts.col_arrays(self._with_newcomers), cols)
        return parts.with_arrays(self.predictor, of_rows | of_cols)

    def with_users(self, users: Array, entries: Observations) -> "LookupWithUsers":
        """Add users from their entries, which have a row for each and this model's columns."""
        return LookupWithUsers(self, self.solved(users, entries))

    def solved(self, users: Array, entries: Observations) -> "Lookup":
        """Return a lookup of these users alone, from these entries and any that they have here."""
        entries = parts.overlaid_entries(self.entries_of(users), entries)
        return Lookup(self.solver.solve(entries), entries, users, self.items, self.fitted)

    def entries_of(self, users: Array) -> Observations:
        """Return a row of training entries for each user, which is empty for an unknown one."""
        return parts.entries_of_rows(self.training, self.user_index.locate(users))

    def updated_by(self, other: "Lookup") -> "Lookup":
        """Return one lookup for both. Users of `other` replace their namesakes, or come last."""
        rows, count = self.user_index.locate(other.users), len(self.users)
        is_new, in_stack = rows == UNKNOWN, count + np.arange(len(rows))
        order = np.concatenate([np.arange(count), in_stack[is_new]])
        order[rows[~is_new]] = in_stack[~is_new]
        stack = parts.joined(parts.row_arrays(self.predictor), parts.row_arrays(other.predictor))
        return Lookup(
            parts.with_arrays(self.predictor, parts.selected(stack, order)),
            parts.entries_of_rows(parts.stacked_entries(self.training, other.training), order),
            _joined_ids(self.users, other.users[is_new]),
            self.items,
            self.fitted,
        )

    @cached_property
    def _with_newcomers(self) -> Predictor:
        """The predictor with a last row and a last column that stand for any new user and item."""
        arrays = parts.row_arrays(self.predictor) | parts.col_arrays(self.predictor)
        return parts.with_arrays(self.predictor, parts.joined(arrays, self.fitted._newcomers))

    @cached_property
    def _newcomers(self) -> parts.Arrays:
        return parts.newcomers(self.predictor)

    def _positions(self, rows: Array, cols: Array) -> tuple[Array, Array]:
        """Return positions in `_with_newcomers`, whose last ones stand for ids without an entry."""
        predictor, (m, n) = self.predictor, self.training.shape
        return (
            np.where((rows != UNKNOWN) & predictor.seen_rows[rows], rows, m),
            np.where((cols != UNKNOWN) & predictor.seen_cols[cols], cols, n),
        )

    def _predictions(self, users: Array, items: Array, rows: Array, cols: Array) -> Predictions:
        m, n = self.training.shape
        rows, cols = self._positions(rows, cols)
        new_user, new_item = rows == m, cols == n
        predictor = self._with_newcomers if new_user.any() or new_item.any() else self.predictor
        return Predictions(
            users=users,
            items=items,
            values=predictor.predict(rows, cols),
            std=predictor.predict_std(rows, cols),
            new_user=new_user,
            new_item=new_item,
            unconnected=predictor.is_unconnected(rows, cols),
        )


class LookupWithUsers:
    """A fitted model beside a small one of added users. It sends each question to one of them.

    Adding a user therefore copies nothing of the fitted model, however large that is.
    """

    def __init__(self, fitted: Lookup, added: Lookup) -> None:
        self.fitted, self._added = fitted, added

    @cached_property
    def whole(self) -> Lookup:
        """The lookup with every user in one predictor."""
        return self.fitted.updated_by(self._added)

    def predict(self, users: Array, items: Array) -> Predictions:
        """Predict each pair (users[k], items[k])."""
        positions, answers = [], []
        for lookup, asked in self._shares(users):
            positions.append(asked)
            answers.append(lookup.predict(users[asked], items[asked]))
        return _in_order(positions, answers)[1]

    def top_lists(self, users: Array, count: int) -> tuple[Array, Predictions]:
        """Return the users' best items end to end, after the position of each one's user."""
        positions, answers = [], []
        for lookup, asked in self._shares(users):
            owners, lists = lookup.top_lists(users[asked], count)
            positions.append(asked[owners])
            answers.append(lists)
        return _in_order(positions, answers)

    def with_users(self, users: Array, entries: Observations) -> "LookupWithUsers":
        """Add users from their entries, which have a row for each and this model's columns."""
        entries = parts.overlaid_entries(self._added.entries_of(users), entries)
        added = self._added.updated_by(self.fitted.solved(users, entries))
        return LookupWithUsers(self.fitted, added)

    def _shares(self, users: Array) -> list[tuple[Lookup, Array]]:
        """Return each of the two lookups, with the positions of the users that it answers for."""
        is_added = self._added.user_index.locate(users) != UNKNOWN
        return [(self.fitted, np.flatnonzero(~is_added)), (self._added, np.flatnonzero(is_added))]


def _in_order(positions: list[Array], answers: list[Predictions]) -> tuple[Array, Predictions]:
    """Merge answers by the positions of their questions, and return both."""
    merged = np.concatenate(positions)
    order = np.argsort(merged, kind="stable")
    return merged[order], subset(concatenated(answers), order)


def _as_objects(ids: Array) -> Array:
    """Return the ids as Python objects, except times, which NumPy could turn into integers."""
    return ids if ids.dtype.kind == "M" else ids.astype(object)


def _joined_ids(first: Array, second: Array) -> Array:
    """Return both lists of ids: as integers if they all are, and otherwise as text."""
    if len(second) == 0:
        return first
    if first.dtype.kind == second.dtype.kind == "i":
        return np.concatenate([first, second])
    return np.array([*map(id_text, first), *map(id_text, second)], dtype=object)
