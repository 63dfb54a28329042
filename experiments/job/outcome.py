"""What evaluating a method yields."""

from collections.abc import Sequence
from dataclasses import dataclass

from sni import Predictor, Status, Step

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
