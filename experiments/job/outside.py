"""The door for outsiders: a plain function, or an imputer, as a method.

A function is called as `function(rows, cols, values, shape, **settings)` with the training entries,
and returns `predict(rows, cols)`. An imputer is anything whose `fit_transform` fills the NaN in an
array, as scikit-learn's do.
"""

import copy
import inspect
import random
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any, ClassVar

import numpy as np
import psutil
from numpy import ndarray as Array

from sni import Observations
from sni.experiments.job.composition import refuse_unknown
from sni.experiments.job.user_code import is_installed
from sni.kernels import cgroup
from sni.kernels.clock import TimeLimitReached, off_the_clock

Predict = Callable[[Array, Array], Any]

_DATA_ARGUMENTS = ("rows", "cols", "values", "shape")
_DENSE_COPIES = 4  # An imputer copies its input, masks it and builds its output.


class OutsideMethodError(ValueError):
    """An outsider's method has raised an error, or has not kept to the interface."""


@dataclass(frozen=True, kw_only=True)
class OutsideMethod:
    """An outsider's function or imputer with its settings. Make one with `outside_method`."""

    name: str
    given: Any
    settings: Mapping[str, Any]

    problems: ClassVar[tuple[str, ...]] = ("completion",)

    def setting_names(self) -> list[str]:
        """Return the names of the settings that it declares."""
        raise NotImplementedError

    def check(self, shape: tuple[int, int], start: None) -> None:
        """Refuse a matrix that it cannot take."""

    def fit(self, train: Observations, seed: int) -> Predict:
        """Fit it to these entries, and return the function that predicts others."""
        raise NotImplementedError

    def predictions(self, predict: Predict, rows: Array, cols: Array) -> Array:
        """Call the function that `fit` returned, and insist on a finite number for each pair."""
        with self._naming_errors("while predicting"):
            returned = predict(rows.astype(np.int64), cols.astype(np.int64))
        try:
            values = np.ma.filled(np.ma.asarray(returned, dtype=np.float64), np.nan)
        except (TypeError, ValueError):
            raise OutsideMethodError(
                f"{self.name} predicted a {type(returned).__name__} that does not hold numbers"
            ) from None
        if values.shape != rows.shape:
            found = "None" if returned is None else f"an array of shape {values.shape}"
            raise OutsideMethodError(
                f"{self.name} predicted {found} for {len(rows):,} pairs: predict(rows, cols) must "
                f"return one value for each pair, in an array of shape {rows.shape}"
            )
        if not (is_finite := np.isfinite(values)).all():
            first = np.argmin(is_finite)
            raise OutsideMethodError(
                f"{self.name} predicted NaN or infinity for {np.count_nonzero(~is_finite):,} of "
                f"{len(rows):,} pairs, such as row {rows[first]}, column {cols[first]}"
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
            place = ""
            for frame, line in traceback.walk_tb(error.__traceback__):
                if _is_users_frame(frame):  # The innermost of them is kept.
                    place = f", in line {line} ({frame.f_code.co_name})"
            raise OutsideMethodError(
                f"{self.name} raised {type(error).__name__} {when}{place}: {error}"
            ) from error


class _Function(OutsideMethod):
    def setting_names(self) -> list[str]:
        parameters = list(inspect.signature(self.given).parameters.values())
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        return [item.name for item in parameters[len(_DATA_ARGUMENTS) :] if item.kind in named]

    def check_settings(self) -> None:
        """Refuse a function that cannot be called with the data and these settings."""
        signature = inspect.signature(self.given)
        if not any(item.kind == item.VAR_KEYWORD for item in signature.parameters.values()):
            refuse_unknown("method.", self.settings, self.setting_names())
        try:
            signature.bind_partial(*_DATA_ARGUMENTS)
        except TypeError:
            raise OutsideMethodError(
                f"{self.name} must take (rows, cols, values, shape), but takes {signature}"
            ) from None

    def fit(self, train: Observations, seed: int) -> Predict:
        with off_the_clock():
            # Copies, so that the function may change them.
            rows, cols = train.rows.astype(np.int64), train.cols.astype(np.int64)
            values = train.values.astype(np.float64)
            settings = {"seed": seed} if "seed" in self.setting_names() else {}
            settings |= copy.deepcopy(dict(self.settings))
            _seed_global_generators(seed)
        with self._naming_errors("while fitting"):
            predict = self.given(rows, cols, values, train.shape, **settings)
        if not callable(predict):
            raise OutsideMethodError(
                f"{self.name} returned {type(predict).__name__}, but must return a function "
                "predict(rows, cols). For a completed matrix Y that is: lambda r, c: Y[r, c]"
            )
        return predict


class _Imputer(OutsideMethod):
    def setting_names(self) -> list[str]:
        if isinstance(self.given, type):
            return list(inspect.signature(self.given).parameters)
        if hasattr(self.given, "get_params"):
            return list(self.given.get_params())
        return [name for name in vars(self.given) if not name.startswith("_")]

    def check_settings(self) -> None:
        """Refuse settings that the imputer does not have."""
        refuse_unknown("method.", self.settings, self.setting_names())

    def check(self, shape: tuple[int, int], start: None) -> None:
        needed = _DENSE_COPIES * 8 * shape[0] * shape[1]
        if needed > (memory := min(psutil.virtual_memory().total, cgroup.memory_limit())):
            raise OutsideMethodError(
                f"{self.name} is an imputer, so it needs the whole {shape[0]:,}×{shape[1]:,} table "
                f"as a dense array. That is too large: with its copies it takes about "
                f"{needed / 1e9:,.0f} GB, and this machine has {memory / 1e9:.0f} GB. Use a "
                "smaller data set, or a function that takes only the known entries"
            )

    def fit(self, train: Observations, seed: int) -> Predict:
        with off_the_clock():
            # Empty rows and columns are left out, since scikit-learn would drop such columns. No
            # method is asked about them.
            place_of_row = np.cumsum(train.row_counts() > 0) - 1
            place_of_col = np.cumsum(train.col_counts() > 0) - 1
            shape = (int(place_of_row[-1]) + 1, int(place_of_col[-1]) + 1)
            table = np.full(shape, np.nan)
            table[place_of_row[train.rows], place_of_col[train.cols]] = train.values
            with self._naming_errors("while being built"):
                imputer = self._new_imputer(seed)
            _seed_global_generators(seed)
        with self._naming_errors("while fitting"):
            filled = np.asarray(imputer.fit_transform(table))
        if filled.shape != shape:
            raise OutsideMethodError(
                f"{self.name} turned a table of shape {shape} into one of shape {filled.shape}, "
                "but its fit_transform must only fill the gaps"
            )
        return lambda rows, cols: filled[place_of_row[rows], place_of_col[cols]]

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
    method: _Imputer | _Function
    if hasattr(given, "fit_transform"):
        method = _Imputer(name=name, given=given, settings=settings)
    elif callable(given):
        method = _Function(name=name, given=given, settings=settings)
    else:
        raise OutsideMethodError(
            f"{name} is a {type(given).__name__}, but a method must be a function, an imputer with "
            "fit_transform, or a subclass of sni.Method"
        )
    method.check_settings()
    return method


def _seed_global_generators(seed: int) -> None:
    """Make a method that calls `np.random.rand` or the like give one result for one seed."""
    np.random.seed(seed % 2**32)  # noqa: NPY002
    random.seed(seed)


def _is_users_frame(frame: FrameType) -> bool:
    is_in_sni = str(frame.f_globals.get("__name__")).startswith("sni.")
    return not is_in_sni and not is_installed(Path(frame.f_code.co_filename))
