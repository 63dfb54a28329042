"""What a method is: its settings, and one generator of iterates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sni.boundary.checks import check_integer, check_number, check_rank, checked_pairs
from sni.low_rank import LowRank
from sni.observations import Observations

Iterates = Generator[LowRank, None, LowRank | None]


@dataclass(frozen=True, eq=False, repr=False)
class Measured(LowRank):
    """An iterate whose method knows ‖P(data − Y)‖, which spares `solve` a pass over the entries.

    `residual_norm` may do work that the next iteration needs anyway. Its time counts as that
    iteration's. None means that the norm is not known after all.
    """

    data: Observations
    residual_norm: Callable[[], float] | None

    def plain(self) -> LowRank:
        """Without the method's working arrays."""
        return LowRank(self.U, self.S, self.V)

    def __reduce__(self) -> tuple[type[LowRank], tuple[np.ndarray, ...]]:
        return LowRank, (self.U, self.S, self.V)


def measured(Y: LowRank, data: Observations, residual_norm: float | Callable[[], float]) -> LowRank:
    """Y, to be yielded in its place by a method that knows ‖P(data − Y)‖ or is about to."""
    lazy = residual_norm if callable(residual_norm) else lambda: residual_norm
    return Measured(Y.U, Y.S, Y.V, data, lazy)


@dataclass(frozen=True, eq=False, repr=False)
class Unfactored(LowRank):
    """An iterate that is known only by its predictions, so its factors are empty."""

    ask: Callable[[np.ndarray, np.ndarray], np.ndarray]
    train_rmse: float | None = None

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> np.ndarray:
        return self.ask(*checked_pairs(rows, cols, self.shape))


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The base of every method. `solve` owns the clock, the budgets and all scoring.

    Attributes:
        max_iter: The most iterates that `solve` takes.
        tol: The threshold of the method's own stop rule; 0 switches the rule off.
    """

    max_iter: int = 100
    tol: float = 0.0

    # "completion" receives `Observations`; "approximation" receives an `Operator`. Each
    # subclass annotates `data` with the kind that it takes.
    problems: ClassVar[tuple[str, ...]] = ("completion",)
    # True if the model has its own mean and offsets, so that none should be removed first.
    fits_offsets: ClassVar[bool] = False
    # False if it makes its whole fit in one call, so that there is no iterate to choose.
    is_iterative: ClassVar[bool] = True
    # True if it does not run on our kernels, so that BLAS must keep its threads.
    uses_own_threads: ClassVar[bool] = False

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        method = super().__new__(cls)
        vars(method)["_given"] = sorted(settings)  # A value cannot tell whether it was written.
        return method

    def __post_init__(self) -> None:
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        if hasattr(self, "rank"):
            check_integer("rank", self.rank)

    def check(self, shape: tuple[int, int], start: LowRank | None) -> None:
        """Refuse a problem or a start that the settings cannot serve."""
        if hasattr(self, "rank"):
            check_rank(self.rank, shape)
            if start is not None and start.rank != self.rank:
                raise ValueError(f"the start has rank {start.rank}, but the method {self.rank}")

    @abstractmethod
    def iterate(self, data: Any, start: LowRank | None, rng: np.random.Generator) -> Iterates:
        """Yield the model after each iteration; when the stop rule fires, return it instead.

        A bare `return` makes the last yield final. A yielded model must not be changed later.
        `start` has the data's precision and, unless they were given so, its U and V have been
        made orthonormal.
        """

    def finish(self, data: Any, model: LowRank) -> LowRank:
        """Any closing step that the algorithm takes wherever it stops."""
        return model


def given_settings(method: Method) -> dict[str, Any]:
    """Return the settings that a method's caller wrote, even if they equal their defaults."""
    return {
        field.name: getattr(method, field.name)
        for field in fields(method)
        if field.name in vars(method)["_given"] or getattr(method, field.name) != field.default
    }
