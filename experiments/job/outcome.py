"""The outcome of evaluating a method: its status, its metrics and its curve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any

from sni import Predictor, Status, Step

SHORT_FIT_SECONDS = 1.0  # A study times a shorter fit over several repeats.
Curve = dict[str, list[float]]  # Columns by their names, with a row for each iteration.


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
        timings: The times are medians of this many repeats.
        select_seconds: The time of the fit that chose the number of iterations.
        cold_test_entries: The test entries whose user or item was not in training.
        unconnected_test_entries: Those whose user and item no training entries connect.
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


def curve_of(history: Sequence[Step]) -> Curve:
    """Turn the steps of a fit into columns, and leave out those that were not measured."""
    is_approximation = bool(history) and history[0].products is not None
    score_name = "relative_error" if is_approximation else "validation_rmse"
    columns: dict[str, list[Any]] = {
        "iteration": [step.iteration for step in history],
        "seconds": [step.seconds for step in history],
        "products": [step.products for step in history],
        "train_rmse": [step.train_rmse for step in history],
        score_name: [step.validation for step in history],
    }
    return {name: column for name, column in columns.items() if column and None not in column}


def with_median_times(repeats: Sequence[Outcome]) -> Outcome:
    """Return the first of several repeats of one job, with each time replaced by its median."""
    first = repeats[0]
    median_times: dict[str, Any] = {
        name: median(getattr(repeat.metrics, name) for repeat in repeats)
        for name in vars(first.metrics)
        if name.endswith("seconds")
    }
    curve = dict(first.curve)
    if curve:
        columns = [repeat.curve.get("seconds", []) for repeat in repeats]
        equally_long = [column for column in columns if len(column) == len(curve["seconds"])]
        curve["seconds"] = [median(row) for row in zip(*equally_long, strict=True)]
    metrics = replace(first.metrics, timings=len(repeats), **median_times)
    return replace(first, metrics=metrics, curve=curve)
