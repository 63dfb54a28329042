"""The outcome of evaluating a method: its status, its metrics and its curve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, TypeVar

from sni import Predictor, Result, Status, Step
from sni.fitting import FinalFit, ValidationFit, is_complete

SHORT_FIT_SECONDS = 1.0  # A study times a shorter fit over several repeats.
LEAST_TIMED_SECONDS = 0.5  # A comparison ends the repeats once they add up to this.
Curve = dict[str, list[float]]  # Columns by their names, with a row for each iteration.
Fit = TypeVar("Fit", ValidationFit, FinalFit, Result)


@dataclass(frozen=True, kw_only=True)
class CompletionMetrics:
    """The figures of a completion run. Each field reaches `metrics.json`, the record and MLflow.

    None stands for a figure that was not measured.

    Attributes:
        test_mae: The mean absolute error on the test entries.
        test_nmae: That error divided by the width of the rating scale, if the scale is known.
        relative_error: The error relative to the size of the values. It is taken against the
            noiseless matrix if that is known, and else under `protocol=exact` on the test entries.
        offsets_test_rmse: The test RMSE of the offsets alone, which a method should beat.
        best_rmse: The noise level of generated data, which no method can beat.
        rank: That of the fitted factors. An outsider's method has none.
        timings: `fit_seconds` is the median of this many repeats.
        select_seconds: The time of the fit that chose the number of iterations.
        cold_test_entries: The test entries whose user or item was not in training.
        unconnected_test_entries: Those whose user and item no training entries connect.
        recovered: Whether a planted matrix was found, if nothing was held out.
        iterations_to_recover, seconds_to_recover: When the fit first came that close to it.
    """

    test_rmse: float | None = None
    test_mae: float | None = None
    test_nmae: float | None = None
    relative_error: float | None = None
    offsets_test_rmse: float | None = None
    best_rmse: float | None = None
    validation_rmse: float | None = None
    iterations: int
    rank: int | None
    fit_seconds: float
    timings: int = 1
    select_seconds: float
    train_entries: int
    test_entries: int | None = None
    cold_test_entries: int | None = None
    unconnected_test_entries: int | None = None
    recovered: bool | None = None
    iterations_to_recover: int | None = None
    seconds_to_recover: float | None = None


@dataclass(frozen=True, kw_only=True)
class ApproximationMetrics:
    """The figures of an approximation run.

    Attributes:
        relative_error: The distance to the exact truncated SVD, relative to that SVD's norm.
        products: How often the method multiplied by the matrix or its transpose.
        timings: The time is the median of this many repeats.
    """

    relative_error: float | None
    iterations: int
    products: int | None
    fit_seconds: float
    timings: int = 1


@dataclass(frozen=True)
class Outcome:
    """What evaluating a job gives. `predictor` is the fitted model of a completion run."""

    status: Status
    metrics: CompletionMetrics | ApproximationMetrics
    curve: Curve
    predictor: Predictor | None = None
    preparation: str | None = None


def curve_of(history: Sequence[Step], *, is_validated: bool) -> Curve:
    """Turn the steps of a fit into columns, and leave out those that were not measured.

    A fit that has no validation entries is scored against the true matrix, if that is known.
    """
    score_name = "validation_rmse" if is_validated else "relative_error"
    columns: dict[str, list[Any]] = {
        "iteration": [step.iteration for step in history],
        "seconds": [step.seconds for step in history],
        "products": [step.products for step in history],
        "train_rmse": [step.train_rmse for step in history],
        score_name: [step.validation for step in history],
    }
    return {name: column for name, column in columns.items() if column and None not in column}


@dataclass(frozen=True)
class Timing:
    """How often a fit under a second is made: `count` times, or until they add up to `seconds`."""

    count: int = 1
    seconds: float = math.inf

    def repeated(self, first: Fit, again: Callable[[], Fit | None]) -> tuple[Fit, int]:
        """Return the first fit with the median times of its repeats, and how many there were."""
        fits = [first]
        if is_complete(first.status) and first.seconds < SHORT_FIT_SECONDS:
            for _ in range(self.count - 1):
                if sum(fit.seconds for fit in fits) < self.seconds and (repeat := again()):
                    fits.append(repeat)
        histories = [fit.history for fit in fits if len(fit.history) == len(first.history)]
        medians: dict[str, Any] = {
            name: median(getattr(fit, name) for fit in fits)
            for name in vars(first)
            if name.endswith("seconds")
        }
        history = tuple(
            replace(steps[0], seconds=median(step.seconds for step in steps))
            for steps in zip(*histories, strict=True)
        )
        return replace(first, history=history, **medians), len(fits)


ONCE = Timing()
FOR_PUBLISHING = Timing(5)
FOR_COMPARING = Timing(3, LEAST_TIMED_SECONDS)
