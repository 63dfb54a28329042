"""Fitting an outsider's method by the rules that `sni.fitting.Fitter` applies to ours.

It gets the same validation split, clock, clipping and rule for unseen ids. It differs in that it is
given the raw values, and counts as a single iteration.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from sni import Observations, Offsets, Predictor, Status, Step
from sni.boundary.checks import checked_pairs
from sni.experiments.job.outside import OutsideMethod, Predict
from sni.fitting import FinalFit, Rules, Scale, ValidationFit, offsets_predictor, validation_split
from sni.islands import find_islands
from sni.kernels.clock import Clock, TimeLimitReached


@dataclass(frozen=True, kw_only=True)
class OutsideFitter:
    """One outsider's method under one set of rules."""

    method: OutsideMethod
    rules: Rules
    scale: Scale
    seed: int
    time_limit: float | None

    def fit(self, train: Observations) -> tuple[ValidationFit | None, FinalFit | None]:
        """Score the method on validation entries if the rules hold some out, then fit it to all."""
        if self.rules.validation_fraction == 0:
            return None, self.final(train)
        validation = self.search(train)
        return validation, None if validation.status == Status.TIMEOUT else self.final(train)

    def search(self, train: Observations) -> ValidationFit:
        """Fit the method to most of the training entries, and score it on the rest."""
        kept, held_out = validation_split(train, self.rules, self.seed)
        fit = self.final(kept)
        with Clock() as scoring:
            rmse = fit.predictor.rmse(held_out) if fit.predictor else None
        return ValidationFit(
            status=fit.status,
            count=len(fit.history),
            rmse=rmse,
            rank=None,
            seconds=fit.seconds + scoring.seconds,
            fit_seconds=fit.seconds,
            history=tuple(replace(step, validation=rmse) for step in fit.history),
        )

    def final(self, train: Observations) -> FinalFit:
        """Fit the method to these entries. Past the time limit it has no result."""
        offsets = Offsets.fit(train, damping=self.rules.damping, sweeps=self.rules.sweeps)
        offsets_only = offsets_predictor(train, offsets, self.rules, self.scale)
        clock, predict = Clock(self.time_limit), None
        with suppress(TimeLimitReached), clock:  # It is raised if the method uses our kernels.
            predict = self.method.fit(train, self.seed)
        status, predictor, history = Status.TIMEOUT, None, []
        if predict is not None and clock.seconds <= clock.limit:
            unmeasured = dict.fromkeys(["products", "train_rmse", "validation"])
            status = Status.CONVERGED
            history = [Step(iteration=1, seconds=clock.seconds, **unmeasured)]
            predictor = _OutsidePredictor(
                **vars(replace(offsets_only, islands=find_islands(train))),
                ask_method=partial(self.method.predictions, predict),
            )
        return FinalFit(
            status=status,
            predictor=predictor,
            offsets_only=offsets_only,
            rank=None,
            seconds=clock.seconds,
            history=tuple(history),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _OutsidePredictor(Predictor):
    """Asks an outsider's method, except about the pairs that the offsets predict for any method."""

    ask_method: Predict

    def predict(self, rows: ArrayLike, cols: ArrayLike) -> Array:
        rows, cols = checked_pairs(rows, cols, self.factors.shape)
        values = self.offsets.predict(rows, cols).astype(np.float64)
        is_asked = ~(self.is_cold(rows, cols) | self.is_unconnected(rows, cols))
        if is_asked.any():
            values[is_asked] = self.ask_method(rows[is_asked], cols[is_asked])
        return np.clip(values, *self.scale)

    @property
    def _is_plain(self) -> bool:
        return False
