"""The one loop that runs every method: clock, budgets, validation, divergence and progress."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from sni.boundary.checks import check_integer, check_number
from sni.kernels.clock import Clock, TimeLimitReached
from sni.kernels.threads import single_threaded_blas
from sni.low_rank import LowRank, Posterior
from sni.method import Iterates, Measured, Method, Unfactored
from sni.observations import Observations
from sni.operators import Operator, Problem

_DIVERGED_GROWTH = 1e3
_MIN_IMPROVEMENT = 1e-5  # relative; smaller gains are not worth an iteration
_SETBACK = 1e-3  # relative; a score this far above the best is no plateau


class Status(StrEnum):
    CONVERGED = "converged"  # the method's own stop rule fired
    MAX_ITER = "max_iter"  # the budget of iterations or products is spent
    EARLY_STOPPED = "early_stopped"  # the validation score stopped improving
    TIMEOUT = "timeout"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Step:
    """One iteration. `seconds` and `products` are running totals; None means not measured."""

    iteration: int
    seconds: float
    products: int | None
    train_rmse: float | None
    validation: float | None


@dataclass(frozen=True)
class Result:
    """The outcome of `solve`. After a timeout or divergence, `model` is the last sound iterate."""

    model: LowRank
    status: Status
    seconds: float
    history: tuple[Step, ...]

    @property
    def iterations(self) -> int:
        return len(self.history)

    @property
    def best_iteration(self) -> int | None:
        """The iteration with the least validation score, ignoring relative gains under 1e-5."""
        best = None
        for step in self.history:
            best = _better(best, step)
        return None if best is None else best.iteration


def solve(
    method: Method,
    data: Any,
    *,
    seed: int = 0,
    start: LowRank | None = None,
    validation: Observations | Callable[[LowRank], float] | None = None,
    patience: int | None = None,
    setback_weight: int = 1,
    time_limit: float | None = None,
    max_products: int | None = None,
    progress: Callable[[Step], None] | None = None,
    stop: Callable[[Step], Status | None] | None = None,
) -> Result:
    """Run a method on raw data, in the data's precision.

    Args:
        method: For example `SNI(rank=10)`.
        data: `Observations` to complete; or a dense array, SciPy sparse matrix (whose zeros are
            known) or LinearOperator to approximate.
        seed: Fixes every random choice.
        start: The first iterate, in place of the method's own.
        validation: Held-out entries, or a function that scores a model (lower is better).
            Every iterate is scored, off the clock.
        patience: Stop once this many iterations have not improved that score.
        setback_weight: An iteration that scores over 0.1% worse than the best counts as this many.
        time_limit: In seconds on the clock, which leaves out scoring and compilation.
        max_products: For approximation, stop before the products with the matrix exceed this.
        progress: Called with each step.
        stop: Called with each step. If it returns a status, the run ends with that.

    Returns:
        The last iterate as an SVD (or a `Posterior`), why the run stopped, and its history.
    """
    problem = data if isinstance(data, Observations) else Operator(data)
    _check_problem(method, problem)
    _check_budgets(seed, validation, patience, time_limit, max_products)
    check_integer("setback_weight", setback_weight)
    start = _checked_start(start, problem)
    method.check(problem.shape, start)
    foreign = method.uses_own_threads or (isinstance(problem, Operator) and problem.is_foreign)
    # Overflow is reported as the status `diverged`, not as a stream of warnings.
    with nullcontext() if foreign else single_threaded_blas(), np.errstate(all="ignore"):
        run = _Run(method, problem, start, _scorer(validation, problem), Clock(time_limit))
        iterates = method.iterate(problem, start, np.random.default_rng(seed))
        try:
            status = run.follow(
                iterates, _Patience(patience, setback_weight), max_products, progress, stop
            )
        except TimeLimitReached:
            status = Status.TIMEOUT
        except np.linalg.LinAlgError:  # LAPACK met non-finite factors within an iteration
            status = Status.DIVERGED
        finally:
            iterates.close()
        return run.result(status)


class _Patience:
    def __init__(self, allowed: int | None, setback_weight: int) -> None:
        self.allowed, self.setback_weight = allowed, setback_weight
        self.best: Step | None = None
        self.used = 0

    def is_spent_after(self, step: Step) -> bool:
        self.best = _better(self.best, step)
        least = self.best.validation if self.best else None
        if self.allowed is None or least is None or step.validation is None:
            return False
        cost = self.setback_weight if step.validation > least + _SETBACK * abs(least) else 1
        self.used = 0 if self.best is step else self.used + cost
        return self.used >= self.allowed


class _Run:
    def __init__(
        self,
        method: Method,
        problem: Problem,
        start: LowRank | None,
        score: Callable[[LowRank], float] | None,
        clock: Clock,
    ) -> None:
        self.method, self.problem, self.score, self.clock = method, problem, score, clock
        zero = LowRank.zeros(problem.shape, problem.dtype)
        self.model = start or zero
        self.history: list[Step] = []
        self.start_size = max(self._size(model) for model in {zero, self.model})
        self.seconds_ahead = 0.0  # of the next iteration's work, done to measure the last iterate

    def follow(
        self,
        iterates: Iterates,
        patience: _Patience,
        max_products: int | None,
        progress: Callable[[Step], None] | None,
        stop: Callable[[Step], Status | None] | None,
    ) -> Status:
        products_before = 0
        for iteration in range(1, self.method.max_iter + 1):
            self.clock.seconds += self.seconds_ahead
            with self.clock:
                model, stopped = _advance(iterates)
            if model is None:
                return Status.CONVERGED
            step = self._record(iteration, model)
            if step is None:
                return Status.DIVERGED
            if progress is not None:
                progress(step)
            if self.clock.seconds > self.clock.limit:
                return Status.TIMEOUT
            if stopped:
                return Status.CONVERGED
            if stop is not None and (status := stop(step)):
                return status
            if patience.is_spent_after(step):
                return Status.EARLY_STOPPED
            if max_products is not None and step.products is not None:
                if step.products + (step.products - products_before) > max_products:
                    break
                products_before = step.products
        return Status.MAX_ITER

    def result(self, status: Status) -> Result:
        model = self.model
        self.clock.limit = math.inf
        with self.clock:
            if status not in (Status.TIMEOUT, Status.DIVERGED):
                model = self.method.finish(self.problem, model)
            if not isinstance(model, Posterior | Unfactored):
                model = model.to_svd()
        return Result(model, status, self.clock.seconds, tuple(self.history))

    def _record(self, iteration: int, model: LowRank) -> Step | None:
        """Accept and score an iterate, unless it has blown up."""
        problem, scale, self.seconds_ahead = self.problem, self.start_size, 0.0
        if isinstance(model, Measured) and model.data is problem and model.residual_norm:
            with Clock() as ahead:
                size = model.residual_norm() / math.sqrt(model.data.nnz)
            self.seconds_ahead = ahead.seconds
        elif isinstance(model, Unfactored):
            size = model.train_rmse or 0.0
        else:
            size = self._size(model)
        products, train_rmse = None, None
        if isinstance(problem, Operator):
            products, scale = problem.products, max(scale, problem.largest_gain)
        else:
            train_rmse = model.train_rmse if isinstance(model, Unfactored) else size
        finite = all(np.isfinite(factor).all() for factor in (model.U, model.S, model.V))
        if not (finite and size <= _DIVERGED_GROWTH * scale + np.finfo(problem.dtype).tiny):
            return None
        self.model = model
        score = None if self.score is None else self.score(self._finished(model))
        self.history.append(Step(iteration, self.clock.seconds, products, train_rmse, score))
        return self.history[-1]

    def _finished(self, model: LowRank) -> LowRank:
        """Without the method's working arrays, since a scorer may keep what it is given."""
        model = self.method.finish(self.problem, model)
        return model.plain() if isinstance(model, Measured) else model

    def _size(self, model: LowRank) -> float:
        """The training RMSE; for a known matrix, whose residual costs a product, ‖Y‖."""
        return model.norm() if isinstance(self.problem, Operator) else _rmse(self.problem, model)


def _advance(iterates: Iterates) -> tuple[LowRank | None, bool]:
    try:
        return next(iterates), False
    except StopIteration as stop:
        return stop.value, True


def _better(best: Step | None, step: Step) -> Step | None:
    if step.validation is None:
        return best
    if best is None or best.validation is None:
        return step
    threshold = best.validation - _MIN_IMPROVEMENT * abs(best.validation)
    return step if step.validation < threshold else best


def _rmse(data: Observations, model: LowRank) -> float:
    if model.rank == 0:
        return data.norm() / math.sqrt(data.nnz)
    return data.residual_norm(model.U @ model.S, model.V) / math.sqrt(data.nnz)


def _check_problem(method: Method, problem: Problem) -> None:
    if not isinstance(method, Method):
        raise TypeError(f"method must be a method such as sni.SNI(rank=10), not {method!r}")
    name = type(method).__name__
    if isinstance(problem, Operator):
        if "approximation" not in method.problems:
            raise TypeError(f"{name} is a completion method: pass it sni.Observations")
    elif "completion" not in method.problems:
        raise TypeError(f"{name} is an approximation method: it needs a fully known matrix")
    elif problem.nnz == 0:
        raise ValueError("there are no observed entries to fit")
    elif not math.isfinite(problem.norm()):
        raise ValueError("the observed values hold NaN or infinity, or their squares overflow")


def _check_budgets(
    seed: int, validation: Any, patience: Any, time_limit: Any, max_products: Any
) -> None:
    check_integer("seed", seed, minimum=0)
    if patience is not None:
        check_integer("patience", patience)
        if validation is None:
            raise ValueError("patience needs validation data")
    if time_limit is not None:
        check_number("time_limit", time_limit, positive=True)
    if max_products is not None:
        check_integer("max_products", max_products)


def _checked_start(start: LowRank | None, problem: Problem) -> LowRank | None:
    if start is None:
        return None
    if not isinstance(start, LowRank):
        raise TypeError(f"start must be a sni.LowRank, not {type(start).__name__}")
    if start.shape != problem.shape:
        raise ValueError(f"the start has shape {start.shape}, but the data {problem.shape}")
    if not all(np.isfinite(factor).all() for factor in (start.U, start.S, start.V)):
        raise ValueError("the start holds NaN or infinite values")
    start = start.astype(problem.dtype)
    # A zero basis is left alone: softImpute-ALS starts from V = 0.
    return start.orthonormalised() if start.U.any() and start.V.any() else start


def _scorer(validation: Any, problem: Problem) -> Callable[[LowRank], float] | None:
    if validation is None or callable(validation):
        return validation
    if not isinstance(validation, Observations):
        raise TypeError("validation must be sni.Observations or a function of the model")
    if validation.shape != problem.shape or validation.nnz == 0:
        raise ValueError(f"validation must hold entries of a matrix of shape {problem.shape}")
    return lambda model: _rmse(validation, model)
