"""A plain function, or an imputer, as a method.

A function is called as `function(rows, cols, values, shape, **settings)` with the training entries.
It returns `predict(rows, cols)`, or yields one after each iteration. An imputer is anything whose
`fit_transform` fills the NaN in an array, as scikit-learn's do.
"""

import copy
import inspect
import random
import traceback
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import psutil
from numpy import ndarray as Array

from sni.boundary.checks import refuse_unknown
from sni.kernels import cgroup
from sni.kernels.clock import TimeLimitReached, off_the_clock
from sni.low_rank import LowRank
from sni.method import Iterates, Method, Unfactored
from sni.observations import Observations

Predict = Callable[[Array, Array], Any]

_DATA_ARGUMENTS = ("rows", "cols", "values", "shape")
_DENSE_COPIES = 4  # An imputer copies its input, masks it and builds its output.
_WATCHED_ENTRIES = 20_000  # The training error of an iterate is taken on about so many.


@dataclass(frozen=True, kw_only=True)
class OutsideMethod(Method):
    """A function or an imputer with its settings. Make one with `outside_method`."""

    name: str
    given: Any
    settings: Mapping[str, Any]

    fits_offsets: ClassVar[bool] = True
    is_iterative: ClassVar[bool] = False
    uses_own_threads: ClassVar[bool] = True

    @abstractmethod
    def setting_names(self) -> list[str]:
        """Return the names of the settings that it declares."""

    def _model(self, predict: Any, train: Observations) -> Unfactored:
        """Wrap a predicting function, so that it is asked only about rows and columns it saw."""
        if not callable(predict):
            raise ValueError(
                f"{self.name} returned {type(predict).__name__}, but must return a function "
                "predict(rows, cols). For a completed matrix Y that is: lambda r, c: Y[r, c]"
            )
        seen_rows, seen_cols = train.row_counts() > 0, train.col_counts() > 0

        def ask(rows: Array, cols: Array) -> Array:
            values, is_asked = np.zeros(rows.shape), seen_rows[rows] & seen_cols[cols]
            if is_asked.any():
                values[is_asked] = self._finite(predict, rows[is_asked], cols[is_asked])
            return values

        empty = LowRank.zeros(train.shape)
        return Unfactored(empty.U, empty.S, empty.V, ask)

    def _finite(self, predict: Predict, rows: Array, cols: Array) -> Array:
        values = self._predictions(predict, rows, cols)
        if not (is_finite := np.isfinite(values)).all():
            first = np.argmin(is_finite)
            raise ValueError(
                f"{self.name} predicted NaN or infinity for {np.count_nonzero(~is_finite):,} of "
                f"{len(rows):,} pairs, such as row {rows[first]}, column {cols[first]}"
            )
        return values

    def _predictions(self, predict: Predict, rows: Array, cols: Array) -> Array:
        """Call a predicting function, and insist on a number for each pair."""
        with self._naming_errors("while predicting"):
            returned = predict(rows.astype(np.int64), cols.astype(np.int64))
        try:
            values = np.ma.filled(np.ma.asarray(returned, dtype=np.float64), np.nan)
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.name} predicted a {type(returned).__name__} that does not hold numbers"
            ) from None
        if values.shape != rows.shape:
            found = "None" if returned is None else f"an array of shape {values.shape}"
            raise ValueError(
                f"{self.name} predicted {found} for {len(rows):,} pairs: predict(rows, cols) must "
                f"return one value for each pair, in an array of shape {rows.shape}"
            )
        return np.asarray(values)

    @contextmanager
    def _naming_errors(self, when: str) -> Iterator[None]:
        """Say which method has raised an error and where, since a study shows no traceback."""
        try:
            yield
        except TimeLimitReached:
            raise
        except Exception as error:
            if self.is_iterative and isinstance(error, np.linalg.LinAlgError):
                raise  # `solve` takes it for a divergence.
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in frames[1:] if frame.filename != __file__]
            own = [frame for frame in theirs if frame.filename == theirs[0].filename]
            place = f", in line {own[-1].lineno} ({own[-1].name})" if own else ""
            raise ValueError(
                f"{self.name} raised {type(error).__name__} {when}{place}: {error}"
            ) from error


class _Function(OutsideMethod):
    def __post_init__(self) -> None:
        super().__post_init__()
        signature = inspect.signature(self.given)
        if not any(item.kind == item.VAR_KEYWORD for item in signature.parameters.values()):
            refuse_unknown("method.", self.settings, self.setting_names())
        try:
            signature.bind_partial(*_DATA_ARGUMENTS)
        except TypeError:
            raise ValueError(
                f"{self.name} must take (rows, cols, values, shape), but takes {signature}"
            ) from None

    def setting_names(self) -> list[str]:
        parameters = list(inspect.signature(self.given).parameters.values())
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return [item.name for item in parameters[len(_DATA_ARGUMENTS) :] if item.kind in named]

    def iterate(self, data: Observations, start: LowRank | None, rng: Any) -> Iterates:
        yield from ()
        predict = self._call(data, rng)
        with off_the_clock():
            return self._model(predict, data)

    def _call(self, train: Observations, rng: Any) -> Any:
        with off_the_clock():
            # Copies, so that the function may change them.
            rows, cols = train.rows.astype(np.int64), train.cols.astype(np.int64)
            values = train.values.astype(np.float64)
            seed = _seed_global_generators(rng)
            settings = {"seed": seed} if "seed" in self.setting_names() else {}
            settings |= copy.deepcopy(dict(self.settings))
        with self._naming_errors("while fitting"):
            return self.given(rows, cols, values, train.shape, **settings)


class _Generator(_Function):
    """A function that yields its predictor after each iteration."""

    fits_offsets: ClassVar[bool] = False
    is_iterative: ClassVar[bool] = True

    def iterate(self, data: Observations, start: LowRank | None, rng: Any) -> Iterates:
        with off_the_clock():
            watched = slice(None, None, max(1, data.nnz // _WATCHED_ENTRIES))
            rows, cols, values = data.rows[watched], data.cols[watched], data.values[watched]
        predictors = self._call(data, rng)
        while True:
            with self._naming_errors("while fitting"):
                predict = next(predictors, None)
            if predict is None:
                return None
            with off_the_clock():
                model = self._model(predict, data)
                errors = self._predictions(predict, rows, cols) - values
                model = replace(model, train_rmse=float(np.sqrt(np.mean(errors**2))))
            yield model


class _Imputer(OutsideMethod):
    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unknown("method.", self.settings, self.setting_names())

    def setting_names(self) -> list[str]:
        if isinstance(self.given, type):
            return list(inspect.signature(self.given).parameters)
        if hasattr(self.given, "get_params"):
            return list(self.given.get_params())
        return [name for name in vars(self.given) if not name.startswith("_")]

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        needed = _DENSE_COPIES * 8 * shape[0] * shape[1]
        if needed > (memory := min(psutil.virtual_memory().total, cgroup.memory_limit())):
            raise ValueError(
                f"{self.name} is an imputer, so it needs the whole {shape[0]:,}×{shape[1]:,} table "
                f"as a dense array. That is too large: with its copies it takes about "
                f"{needed / 1e9:,.0f} GB, and this machine has {memory / 1e9:.0f} GB. Use a "
                "smaller data set, or a function that takes only the known entries"
            )

    def iterate(self, data: Observations, start: LowRank | None, rng: Any) -> Iterates:
        yield from ()
        with off_the_clock():
            # Empty rows and columns are left out, since scikit-learn would drop such columns.
            place_of_row = np.cumsum(data.row_counts() > 0) - 1
            place_of_col = np.cumsum(data.col_counts() > 0) - 1
            table = np.full((place_of_row[-1] + 1, place_of_col[-1] + 1), np.nan)
            table[place_of_row[data.rows], place_of_col[data.cols]] = data.values
            with self._naming_errors("while being built"):
                imputer = self._new_imputer(_seed_global_generators(rng))
        with self._naming_errors("while fitting"):
            filled = np.asarray(imputer.fit_transform(table))
        with off_the_clock():
            if filled.shape != table.shape:
                raise ValueError(
                    f"{self.name} turned a table of shape {table.shape} into one of shape "
                    f"{filled.shape}, but its fit_transform must only fill the gaps"
                )
            predict = partial(_cells, filled, place_of_row, place_of_col)
            if not np.allclose(predict(data.rows, data.cols), data.values, rtol=1e-4):
                raise ValueError(
                    f"{self.name} changed the known cells, as a scaler does, but its "
                    "fit_transform must only fill the gaps"
                )
            return self._model(predict, data)

    def _new_imputer(self, seed: int) -> Any:
        """Return an unfitted imputer with the settings, and with the seed unless it has its own."""
        if isinstance(self.given, type):
            imputer = self.given(**self.settings)
        elif hasattr(self.given, "get_params"):
            from sklearn.base import clone  # Slow to import.

            imputer = clone(self.given).set_params(**self.settings)
        else:
            imputer = copy.deepcopy(self.given)
            vars(imputer).update(self.settings)
        if hasattr(imputer, "get_params"):
            for name, value in imputer.get_params().items():
                if name.endswith("random_state") and value is None:
                    imputer.set_params(**{name: seed})
        return imputer


def outside_method(name: str, given: Any, settings: Mapping[str, Any]) -> OutsideMethod:
    """Wrap a function or an imputer, and check that it can be given these settings."""
    kind: type[OutsideMethod]
    if hasattr(given, "fit_transform"):
        kind = _Imputer
    elif callable(given):
        kind = _Generator if inspect.isgeneratorfunction(inspect.unwrap(given)) else _Function
    else:
        raise ValueError(
            f"{name} is a {type(given).__name__}, but a method must be a function, an imputer with "
            "fit_transform, or a subclass of sni.Method"
        )
    return kind(name=name, given=given, settings=settings)


def _seed_global_generators(rng: Any) -> int:
    """Give `np.random.rand` and the like the seed of a run's generator, and return that seed."""
    seed: int = rng.bit_generator.seed_seq.entropy
    np.random.seed(seed % 2**32)  # noqa: NPY002
    random.seed(seed)
    return seed


def _cells(table: Array, row_places: Array, col_places: Array, rows: Array, cols: Array) -> Array:
    return table[row_places[rows], col_places[cols]]
