"""Evaluating a method as Tables 2 and 3 do: a split, a fit, and one score on the test entries."""

from dataclasses import replace

from sni import Method
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.split import train_and_test
from sni.experiments.job.outcome import CompletionMetrics, Outcome, curve_of
from sni.experiments.job.scores import scores_on_test_entries
from sni.fitting import FinalFit, Fitter, ValidationFit, Watcher
from sni.protocol import Protocol


def evaluate(
    method: Method,
    ratings: Ratings,
    protocol: Protocol,
    seed: int,
    time_limit: float | None,
    watch: Watcher | None = None,
) -> Outcome:
    """Split the ratings, fit the method to the training entries, and score it on the rest.

    The test entries reach nothing but `scores_on_test_entries`, which is given the finished model.
    """
    method.check(ratings.observations.shape, None)
    train, test, scale = train_and_test(ratings, protocol.test_fraction, seed)
    if not protocol.score_test:
        # This is a tuning trial. It must score its own settings, even if the offsets beat them.
        protocol = replace(protocol, offsets_fallback=False)
    fitter = Fitter(
        method=method, protocol=protocol, scale=scale, seed=seed, time_limit=time_limit, watch=watch
    )
    validation, final = fitter.fit(train) if protocol.score_test else (fitter.search(train), None)

    # A run may lack either fit. Its curve is the first fit's, and the rest is the last one's.
    fits = [fit for fit in (validation, final) if fit is not None]
    first_fit, last_fit = fits[0], fits[-1]
    metrics = CompletionMetrics(
        best_rmse=ratings.best_rmse,
        validation_rmse=validation.rmse if validation else None,
        iterations=_iterations(last_fit),
        rank=last_fit.rank,
        fit_seconds=_fit_seconds(last_fit),
        select_seconds=validation.seconds if validation else 0.0,
        train_entries=train.nnz,
        **(scores_on_test_entries(final, test, ratings, protocol.is_for_ratings) if final else {}),
    )
    predictor = final.predictor if final else None
    return Outcome(last_fit.status, metrics, curve_of(first_fit.history), predictor)


def _iterations(fit: ValidationFit | FinalFit) -> int:
    """Return the count that validation chose, or else the number of iterations that were run."""
    if isinstance(fit, ValidationFit) and fit.count is not None:
        return fit.count
    return len(fit.history)


def _fit_seconds(fit: ValidationFit | FinalFit) -> float:
    """Return the time of a fit without that of scoring its iterates."""
    return fit.fit_seconds if isinstance(fit, ValidationFit) else fit.seconds
