"""Evaluating a method as Tables 2 and 3 do: a split, a fit, and one score on the test entries."""

from dataclasses import replace

from sni import Method
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.split import train_and_test
from sni.experiments.job import scores
from sni.experiments.job.outcome import ONCE, CompletionMetrics, Outcome, Timing, curve_of
from sni.fitting import FinalFit, Fitter, ValidationFit, Watcher
from sni.kernels.clock import Clock
from sni.outside import OutsideMethod
from sni.prepared_fit import prepared
from sni.protocol import Protocol


def evaluate(
    method: Method,
    ratings: Ratings,
    protocol: Protocol,
    seed: int,
    time_limit: float | None,
    watch: Watcher | None = None,
    timing: Timing = ONCE,
) -> Outcome:
    """Split the ratings, fit the method to the training entries, and score it on the rest.

    The test entries and the true matrix reach nothing but `scores`, which decides nothing.
    """
    method.check(ratings.observations.shape, None)
    train, test, scale = train_and_test(ratings, protocol.test_fraction, seed)
    if not protocol.score_test:
        # This is a tuning trial. It must score its own settings, even if the offsets beat them.
        protocol = replace(protocol, offsets_fallback=False)
    fitter = Fitter(method=method, protocol=protocol, scale=scale, seed=seed, time_limit=time_limit)
    fitter, kept, preparation = prepared(fitter, train, finds_bounds=ratings.scale_is_measured)
    truth = ratings.noiseless if protocol.validation_fraction == 0 else None
    score = scores.sampled_error_against(truth) if truth else None
    watched = replace(fitter, watch=watch, score=score)

    search, final, timings = None, None, 1
    if protocol.validation_fraction > 0:
        search, timings = timing.repeated(watched.search(kept), lambda: fitter.search(kept))
    if protocol.score_test and (final := watched.refit(kept, search)):
        final, timings = timing.repeated(final, lambda: fitter.refit(kept, search))

    # A run may lack either fit. Its curve is the first fit's, and the rest is the last one's.
    fits: list[ValidationFit | FinalFit] = [fit for fit in (search, final) if fit is not None]
    first, last = fits[0], fits[-1]
    seconds = last.fit_seconds if isinstance(last, ValidationFit) else last.seconds
    predicting = Clock()
    if isinstance(method, OutsideMethod) and final and final.predictor:
        with predicting:  # A function may have left its work to its predictor.
            final.predictor.factors.predict(test.rows, test.cols)
    history = [replace(step, seconds=step.seconds + predicting.seconds) for step in first.history]
    tested = scores.on_test_entries(final, test, ratings, protocol.is_for_ratings) if final else {}
    if truth:
        tested |= scores.recovery(tested.get("relative_error"), history, ratings.best_rmse)
    metrics = CompletionMetrics(
        best_rmse=ratings.best_rmse,
        validation_rmse=search.rmse if search else None,
        iterations=_iterations(last),
        rank=last.rank,
        fit_seconds=seconds + predicting.seconds,
        timings=timings,
        select_seconds=search.seconds if search else 0.0,
        train_entries=train.nnz,
        **tested,
    )
    predictor = final.predictor if final else None
    curve = curve_of(history, is_validated=search is not None)
    return Outcome(last.status, metrics, curve, predictor, preparation)


def _iterations(fit: ValidationFit | FinalFit) -> int:
    """Return the count that validation chose, or else the number of iterations that were run."""
    if isinstance(fit, ValidationFit) and fit.count is not None:
        return fit.count
    return len(fit.history)
