"""What evaluating a method yields."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from statistics import median
from typing import Any

from sni import Predictor, Status, Step

SHORT_SECONDS = 1.0  # a shorter fit is timed over repeats
Curve = dict[str, list[float]]  # columns, with a row for each iteration


@dataclass(frozen=True, kw_only=True)
class CompletionMetrics:
    """None is a figure that was not measured."""

    test_rmse: float | None = None
    offsets_test_rmse: float | None = None
    best_rmse: float | None = None  # the noise level of generated data
    validation_rmse: float | None = None
    iterations: int
    rank: int
    fit_seconds: float
    timings: int = 1  # the times are medians of so many
    select_seconds: float
    train_entries: int
    test_entries: int | None = None
    cold_test_entries: int | None = None


@dataclass(frozen=True, kw_only=True)
class ApproximationMetrics:
    relative_error: float | None
    iterations: int
    products: int | None
    fit_seconds: float
    timings: int = 1  # the times are medians of so many


@dataclass(frozen=True)
class Outcome:
    status: Status
    metrics: CompletionMetrics | ApproximationMetrics
    curve: Curve
    predictor: Predictor | None = None


def curve_of(history: Sequence[Step]) -> Curve:
    """The columns that were measured. Steps count products exactly when they approximate."""
    approximating = bool(history) and history[0].products is not None
    score = "relative_error" if approximating else "validation_rmse"
    names = {name: name for name in ("iteration", "seconds", "products", "train_rmse")}
    columns = {
        name: [getattr(step, source) for step in history]
        for name, source in (names | {score: "validation"}).items()
    }
    return {name: column for name, column in columns.items() if column and None not in column}


def with_median_times(repeats: Sequence[Outcome]) -> Outcome:
    """Of outcomes that differ in nothing else."""
    first, measured = repeats[0], [asdict(outcome.metrics) for outcome in repeats]
    times: dict[str, Any] = {
        name: median(metrics[name] for metrics in measured)
        for name in measured[0]
        if name.endswith("seconds")
    }
    curve = dict(first.curve)
    if columns := [outcome.curve.get("seconds", []) for outcome in repeats if curve]:
        same = [column for column in columns if len(column) == len(columns[0])]
        curve["seconds"] = list(map(median, zip(*same, strict=True)))
    return replace(
        first, metrics=replace(first.metrics, timings=len(repeats), **times), curve=curve
    )
