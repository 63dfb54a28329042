"""The protocol of Tables 2 and 3: a split, the library's fit, and one test score."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from sni import Method
from sni.boundary.checks import check_flag, check_fraction
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.split import train_and_test
from sni.experiments.job.outcome import CompletionMetrics, Outcome, curve_of
from sni.fitting import FinalFit, Fitter, Rules, ValidationFit, Watcher


@dataclass(frozen=True, kw_only=True)
class Protocol(Rules):
    """The files in `conf/protocol` explain the fields."""

    name: str
    test_fraction: float
    score_test: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction("protocol.test_fraction", self.test_fraction)
        check_flag("protocol.score_test", self.score_test)
        if self.validation_fraction == 0 and not self.score_test:
            raise ValueError("protocol.validation_fraction=0 needs protocol.score_test=true")

    def settings(self) -> dict[str, Any]:
        """Return the fields as a record stores them."""
        settings = asdict(self)
        if self.clip:  # Records from before this field existed were all clipped, and stay valid.
            del settings["clip"]
        return settings


def evaluate(
    method: Method,
    ratings: Ratings,
    protocol: Protocol,
    seed: int,
    time_limit: float | None,
    watch: Watcher | None = None,
) -> Outcome:
    """The test entries reach nothing but the last lines, which score the finished model."""
    method.check(ratings.observations.shape, None)
    train, test, scale = train_and_test(ratings, protocol.test_fraction, seed)
    fitter = Fitter(
        method=method, rules=protocol, scale=scale, seed=seed, time_limit=time_limit, watch=watch
    )
    search, final = fitter.fit(train) if protocol.score_test else (fitter.search(train), None)
    first, last = search or final, final or search
    assert first is not None and last is not None
    metrics = CompletionMetrics(
        best_rmse=ratings.best_rmse,
        validation_rmse=search.rmse if search else None,
        iterations=_iterations(last),
        rank=last.rank,
        fit_seconds=last.fit_seconds if isinstance(last, ValidationFit) else last.seconds,
        select_seconds=search.seconds if search else 0.0,
        train_entries=train.nnz,
    )
    predictor = final.predictor if final else None
    if final and predictor and test.nnz:
        metrics = replace(
            metrics,
            test_rmse=predictor.rmse(test),
            offsets_test_rmse=final.offsets_only.rmse(test),
            test_entries=test.nnz,
            cold_test_entries=int(predictor.is_cold(test.rows, test.cols).sum()),
        )
    return Outcome(last.status, metrics, curve_of(first.history), predictor)


def _iterations(fit: ValidationFit | FinalFit) -> int:
    if isinstance(fit, ValidationFit) and fit.count is not None:
        return fit.count
    return len(fit.history)
