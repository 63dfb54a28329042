"""Evaluating a method as Tables 2 and 3 do: a split, a fit, and one score on the test entries."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from sni import Method
from sni.boundary.checks import check_flag, check_fraction
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.split import train_and_test
from sni.experiments.job.composition import refuse_unknown
from sni.experiments.job.outcome import CompletionMetrics, Outcome, curve_of
from sni.experiments.job.outside import OutsideMethod
from sni.experiments.job.outside_fitting import OutsideFitter
from sni.experiments.job.scores import scores_on_test_entries
from sni.fitting import FinalFit, Fitter, Rules, ValidationFit, Watcher


@dataclass(frozen=True, kw_only=True)
class Protocol(Rules):
    """How ratings are split, fitted and scored. The files in `conf/protocol` explain the fields."""

    name: str
    test_fraction: float
    score_test: bool

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Protocol":
        """Read a resolved config. Its `max_iter` and `tol` are only there for methods to copy."""
        given = {key: value for key, value in config.items() if key not in ("max_iter", "tol")}
        refuse_unknown("protocol.", given, [field.name for field in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction("protocol.test_fraction", self.test_fraction)
        check_flag("protocol.score_test", self.score_test)
        if self.validation_fraction == 0 and not self.score_test:
            raise ValueError("protocol.validation_fraction=0 needs protocol.score_test=true")

    @property
    def is_for_ratings(self) -> bool:
        """Whether it removes offsets or clips predictions, which suits only ratings."""
        return self.remove_offsets or self.clip

    def settings(self) -> dict[str, Any]:
        """Return the fields as a record stores them."""
        settings = asdict(self)
        if self.clip:  # Records from before this field existed were all clipped, and stay valid.
            del settings["clip"]
        return settings


def evaluate(
    method: Method | OutsideMethod,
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
    shared: dict[str, Any] = {"rules": protocol, "scale": scale, "seed": seed}
    fitter: Fitter | OutsideFitter
    if isinstance(method, Method):
        fitter = Fitter(method=method, time_limit=time_limit, watch=watch, **shared)
    else:
        fitter = OutsideFitter(method=method, time_limit=time_limit, **shared)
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
