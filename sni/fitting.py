"""Fitting any method: remove offsets, choose the iteration count on held-out entries, and refit."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sni.bayes.noise_levels import with_noise_levels
from sni.boundary.progress import progress_bar
from sni.holdout import split
from sni.islands import find_islands
from sni.kernels.clock import Clock
from sni.kernels.threads import single_threaded_blas
from sni.low_rank import LowRank, Posterior
from sni.method import Method, Unfactored
from sni.observations import Observations
from sni.offsets import Offsets
from sni.predictor import Predictor
from sni.protocol import Protocol
from sni.solver import Result, Status, Step, solve
from sni.starts import spectral_start
from sni.transform import Transform

Scale = tuple[float, float]
Watcher = Callable[[Step], None]

# With a patience of 20, five setbacks end a search: enough for a whole stage of Riemannian Pursuit
# after the rest of one that overfits.
_SETBACK_WEIGHT = 4
# Two validation scores are a tie if they differ by less than this many standard errors.
_TIE_STANDARD_ERRORS = 2
_ROUNDING_ULPS = 50  # A relative error of 1e-14 in float64.
_LEAST_GAIN = 0.01


@dataclass(frozen=True, kw_only=True)
class ValidationFit:
    """A fit to most of the training entries, with every iterate scored on the rest.

    Attributes:
        count: The chosen number of iterations; 0 means the offsets alone. A search that ran out
            of time keeps its best iterate. None if it diverged or had no iterate.
        rmse: On the held-out entries, at that count.
        seconds: All of it, scoring included; `fit_seconds` leaves the scoring out.
        history: Its times include the offsets'.
        has_posterior: Whether the method's model gives standard deviations.
    """

    status: Status
    count: int | None
    rmse: float | None
    rank: int | None
    seconds: float
    fit_seconds: float
    history: tuple[Step, ...]
    has_posterior: bool = False


@dataclass(frozen=True, kw_only=True)
class FinalFit:
    """A fit to all training entries. `predictor` is None if it diverged or ran out of time."""

    status: Status
    predictor: Predictor | None
    offsets_only: Predictor
    rank: int | None
    seconds: float
    history: tuple[Step, ...]


@dataclass(frozen=True, kw_only=True)
class Fitter:
    """One method under one protocol.

    Attributes:
        watch: Is called with each step, off the clock.
        score: Scores each iterate of a final fit for its history, off the clock.
        transform: Of the values before the fit. Predictions and scores are in the user's units.
        outliers: The entries that were set aside, for the predictor to remember.
    """

    method: Method
    protocol: Protocol
    scale: Scale
    seed: int = 0
    time_limit: float | None = None
    watch: Watcher | None = None
    score: Callable[[Predictor], float] | None = None
    transform: Transform | None = None
    outliers: Observations | None = None

    def fit(self, train: Observations) -> tuple[ValidationFit | None, FinalFit | None]:
        """Validate if the protocol holds entries out, and then fit all entries."""
        search = self.search(train) if self.protocol.validation_fraction > 0 else None
        return search, self.refit(train, search)

    def refit(self, train: Observations, search: ValidationFit | None) -> FinalFit | None:
        """Fit all entries as the search has chosen, unless it ended without an answer."""
        if search is None:
            return self.final(train)
        if search.count is None and (self._selects or search.status == Status.TIMEOUT):
            return None
        if not self._selects:
            return replace(self, watch=None).final(train)
        # The count bounds the refit. It has more entries, so the time limit could cut it off even
        # after a search that ended in time, and the result would be lost.
        final = replace(self, time_limit=None, watch=None).final(train, search.count)
        # A refit spends its budget by design; why the count was chosen says more.
        if final.predictor and (final.status == Status.MAX_ITER or search.status == Status.TIMEOUT):
            final = replace(final, status=search.status)
        if search.count == 0 and search.has_posterior and search.rmse is not None:
            std = search.rmse
            if self.transform:  # The posterior is in the model's units.
                plain = replace(final.offsets_only, transform=None, scale=(-math.inf, math.inf))
                std = plain.rmse(self._transformed(train))
            final = replace(final, predictor=_with_constant_std(final.offsets_only, std))
        return final

    def search(self, train: Observations) -> ValidationFit:
        """Fit most of the entries, and score each iterate on the rest."""
        with self._threads():
            return self._search(train)

    def final(self, train: Observations, count: int | None = None) -> FinalFit:
        """Run for `count` iterations, or without one to the method's own limit."""
        with self._threads():
            return self._final(train, count)

    @property
    def _selects(self) -> bool:
        return self.protocol.select_iterations and self.method.is_iterative

    def _threads(self) -> AbstractContextManager[object]:
        return nullcontext() if self.method.uses_own_threads else single_threaded_blas()

    def _transformed(self, entries: Observations) -> Observations:
        if self.transform is None:
            return entries
        values = self.transform.apply(entries.cols, entries.values)
        return entries.with_values(values.astype(entries.dtype))

    def _search(self, train: Observations) -> ValidationFit:
        protocol = self.protocol
        kept, held_out = split(train, protocol.validation_fraction, (self.seed, 1))
        if kept.nnz == 0 or held_out.nnz == 0:
            raise ValueError(
                f"{train.nnz} training entries are too few to hold some out: "
                "use protocol=as_released protocol.validation_fraction=0"
            )
        training = _Training(self._transformed(kept), self)
        del kept
        watching = Clock()

        def watch(step: Step) -> None:
            if self.watch:
                with watching:
                    self.watch(training.timed(step))

        with Clock() as clock:
            fit = solve_watched(
                "validate",
                self.method,
                training.data,
                watch,
                seed=self.seed,
                start=training.start,
                time_limit=self.time_limit,
                validation=lambda model: training.predictor(model).rmse(held_out),
                patience=protocol.patience if self._selects else None,
                setback_weight=_SETBACK_WEIGHT,
            )
        count = (fit.best_iteration or 0) if self._selects else fit.iterations
        rmse = fit.history[count - 1].validation if count else None
        if (protocol.offsets_fallback and self.method.is_iterative) or rmse is None:
            offsets_rmse = training.offsets_only.rmse(held_out)
            if rmse is None or (
                offsets_rmse < rmse
                and rmse**2 - offsets_rmse**2 > self._tie_margin(training, fit.model, held_out)
            ):
                count, rmse = 0, offsets_rmse
        cut_short = fit.status == Status.TIMEOUT and not (self._selects and fit.history)
        answered = fit.status != Status.DIVERGED and not cut_short
        return ValidationFit(
            status=fit.status,
            count=count if answered else None,
            rmse=rmse if answered else None,
            rank=_rank_of(fit.model),
            seconds=training.seconds + clock.seconds - watching.seconds,
            fit_seconds=training.seconds + fit.seconds,
            history=tuple(map(training.timed, fit.history)),
            has_posterior=isinstance(fit.model, Posterior),
        )

    def _final(self, train: Observations, count: int | None) -> FinalFit:
        train = self._transformed(train)
        training = _Training(train, self)
        predictor: Predictor | None = training.offsets_only
        fit = Result(training.offsets_only.factors, Status.MAX_ITER, 0.0, ())
        if count != 0:
            method = replace(self.method, max_iter=count or self.method.max_iter)
            score, stall = self.score, self.protocol.stall
            fit = solve_watched(
                "fit",
                method,
                training.data,
                self.watch,
                seed=self.seed,
                start=training.start,
                time_limit=self.time_limit,
                validation=(lambda model: score(training.predictor(model))) if score else None,
                stop=_Stall(training.data, stall) if stall else None,
            )
            predictor = training.finished(fit.model, train) if is_complete(fit.status) else None
        return FinalFit(
            status=fit.status,
            predictor=predictor,
            offsets_only=training.offsets_only,
            rank=_rank_of(fit.model),
            seconds=training.seconds + fit.seconds,
            history=fit.history,
        )

    def _tie_margin(self, training: "_Training", model: LowRank, held_out: Observations) -> float:
        """Return how far the offsets' mean squared error must be below the model's to replace it.

        A method that fits its own offsets is their rival, and chance alone must not discard it.
        Any other method adds factors to these very offsets, and the factors have to earn their
        place. The last iterate stands in for the best one, since only a scale is needed.
        """
        if not self.method.fits_offsets:
            return 0.0
        rows, cols = held_out.rows, held_out.cols
        of_model, of_offsets = (
            np.square(predictor.predict(rows, cols) - held_out.values, dtype=np.float64)
            for predictor in (training.predictor(model), training.offsets_only)
        )
        return _TIE_STANDARD_ERRORS * float(np.std(of_model - of_offsets)) / math.sqrt(len(rows))


def is_complete(status: str) -> bool:
    """Whether a run with this status came to its own end."""
    return status in (Status.CONVERGED, Status.MAX_ITER, Status.EARLY_STOPPED)


def with_possible_rank(method: Method, shape: tuple[int, int]) -> Method:
    """For a rank that the user did not choose: at most half the smaller dimension."""
    lowered: dict[str, Any] = {"rank": max(1, min(shape) // 2)}
    return replace(method, **lowered) if getattr(method, "rank", 0) > lowered["rank"] else method


def solve_watched(
    label: str, method: Method, data: Any, watch: Watcher | None, **options: Any
) -> Result:
    """`solve`, with a bar that appears once the run has taken a few seconds."""
    total = min(method.max_iter, (options.get("max_products") or 2 * method.max_iter) // 2)
    with progress_bar(label, total, delay=3, leave=False) as bar:

        def advance(step: Step) -> None:
            if step.validation is not None:
                bar.set_postfix_str(f"score {step.validation:.5g}", refresh=False)
            bar.update()
            if watch:
                watch(step)

        return solve(method, data, progress=advance, **options)


def _shared_start(data: Observations, fitter: Fitter) -> LowRank:
    """Return SNI's own start, which depends only on the data, the rank and the seed."""
    if not hasattr(fitter.method, "rank"):
        raise ValueError("protocol.shared_start=true needs a method that has a rank")
    return spectral_start(data, fitter.method.rank, np.random.default_rng(fitter.seed))


def _rank_of(model: LowRank) -> int | None:
    return None if isinstance(model, Unfactored) else model.rank


def _with_constant_std(offsets_only: Predictor, std: float) -> Predictor:
    """Let the offsets stand in for a posterior, with one standard deviation for every pair."""
    empty = offsets_only.factors
    posterior = Posterior(empty.U, empty.S, empty.V, empty.U, empty.V, noise_variance=std**2)
    return replace(offsets_only, factors=posterior)


class _Stall:
    """Ends a fit whose training error is rounding error, or has long stopped falling."""

    def __init__(self, data: Observations, iterations: int) -> None:
        rounding = _ROUNDING_ULPS * float(np.finfo(data.dtype).eps)
        self._floor, self._iterations = rounding * data.norm() / math.sqrt(data.nnz), iterations
        self._last_gain_at, self._to_beat = 0, math.inf

    def __call__(self, step: Step) -> Status | None:
        if step.train_rmse is None:
            return None
        if step.train_rmse <= self._floor:
            return Status.CONVERGED
        if step.train_rmse < self._to_beat:
            self._last_gain_at, self._to_beat = step.iteration, (1 - _LEAST_GAIN) * step.train_rmse
        has_stalled = step.iteration - self._last_gain_at >= self._iterations
        return Status.EARLY_STOPPED if has_stalled else None


class _Training:
    """Training entries with their offsets: what a method is given, and how its model is read."""

    def __init__(self, entries: Observations, fitter: Fitter) -> None:
        protocol = fitter.protocol
        self._centred = protocol.remove_offsets and not fitter.method.fits_offsets
        with Clock() as clock:
            offsets = Offsets.fit(entries, damping=protocol.damping, sweeps=protocol.sweeps)
            self.data = offsets.remove(entries) if self._centred else entries
        # Offsets count as part of a fit only if the method depends on them.
        self.seconds = clock.seconds if self._centred else 0.0
        self.start: LowRank | None = None
        if protocol.shared_start:  # The clock then leaves out all that the methods share.
            self.start, self.seconds = _shared_start(self.data, fitter), 0.0
        self.offsets_only = Predictor(
            factors=LowRank.zeros(entries.shape, entries.dtype),
            offsets=offsets,
            centred=True,
            seen_rows=entries.row_counts() > 0,
            seen_cols=entries.col_counts() > 0,
            scale=fitter.scale if protocol.clip else (-math.inf, math.inf),
            transform=fitter.transform,
            outliers=fitter.outliers,
        )

    def predictor(self, model: LowRank) -> Predictor:
        return replace(self.offsets_only, factors=model, centred=self._centred)

    def finished(self, model: LowRank, entries: Observations) -> Predictor:
        """Return the predictor of a final fit, with its islands and any noise levels.

        Validation needs neither. Its entries are among the final fit's, so none of them spans two
        of these islands.
        """
        if isinstance(model, Posterior):
            model = with_noise_levels(model, self.data)
        return replace(self.predictor(model), islands=find_islands(entries))

    def timed(self, step: Step) -> Step:
        return replace(step, seconds=self.seconds + step.seconds)
