"""Fit every rating predictor on the same splits. Only validation entries choose anything."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy import ndarray as Array

import sni
from sni.data_scripts.datasets import Ratings
from sni.experiments.benchmarks import peer_libraries
from sni.experiments.benchmarks.peer_libraries import Fit, Settings
from sni.experiments.job.completion import evaluate
from sni.experiments.job.config import Job, compose
from sni.holdout import split
from sni.kernels.clock import Clock

Row = dict[str, Any]
Axes = dict[str, tuple[Sequence[Any], Any]]  # each setting's ordered values, and the first to try

NEGLIGIBLE_RMSE = 3e-4  # a peer is not charged for the iterations that gain less
_MIN_GAIN = 1e-4
_Z_95 = 1.959964

_OWN = {
    "vbmf": ["method=vbmf"],
    "vbmf_plain": ["method=vbmf", "method.features=0"],
    "sni": ["method=sni"],
    "sni_ls": ["method=sni_ls"],
}
_RANKS = (2, 3, 5, 8, 10, 12, 16, 24, 32, 48, 64, 96)
_PLAIN: Axes = {
    "lambda_": ((3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0, 18.0, 21.0, 25.0, 30.0), 13.0),
    "k": (_RANKS, 12),
    "bias_share": ((0.05, 0.25, 1.0), 0.25),
}
_SCALED: Axes = {
    "lambda_": ((0.04, 0.055, 0.07, 0.085, 0.1, 0.12, 0.14, 0.17, 0.2), 0.085),
    "k": (_RANKS, 32),
    "bias_share": ((0.25, 1.0), 0.25),
    "scale_lam": ((True,), True),
}
_IMPLICIT: Axes = {"w_implicit": ((0.06, 0.12, 0.25, 0.5, 1.0, 2.0), 0.5)}
_CMFREC = {
    "cmfrec": [_PLAIN, _SCALED],
    "cmfrec_implicit": [
        _PLAIN | {"lambda_": (_PLAIN["lambda_"][0], 18.0), "k": (_RANKS, 32)} | _IMPLICIT
    ],
}
_SURPRISE: Axes = {
    "reg_all": ((0.02, 0.05, 0.08, 0.12, 0.16), 0.05),
    "lr_all": ((0.005, 0.01, 0.02, 0.03), 0.02),
    "n_factors": ((50,), 50),
    "init_std_dev": ((0.02, 0.1), 0.02),
}


@dataclass(frozen=True)
class Budget:
    seeds: int = 5
    trials: int = 24  # of each search
    tuning_iterations: int = 15
    iterations: tuple[int, ...] = (2, 4, 6, 10, 15, 30)
    surprise_iterations: tuple[int, ...] = (5, 15, 30)
    myfm_rank: int = 16
    myfm_sweeps: tuple[int, ...] = (5, 10, 25, 50, 100, 200)


QUICK = Budget(2, 2, 4, (2, 4), (2, 4), 4, (5, 10))


class Holdout:
    """One score for all: clipped, with the offsets for a user or item that was not in training."""

    def __init__(self, train: sni.Observations, held: sni.Observations, scale: Any) -> None:
        self.train, self.held, self.scale = train, held, scale
        self.pairs = rows, cols = held.rows, held.cols
        self.baseline = sni.Offsets.fit(train).predict(rows, cols)
        self.cold = (train.row_counts()[rows] == 0) | (train.col_counts()[cols] == 0)

    def errors(self, predicted: Array) -> Array:
        return np.where(self.cold, self.baseline, predicted).clip(*self.scale) - self.held.values

    def rmse(self, predicted: Array) -> float:
        return float(np.sqrt(np.mean(self.errors(predicted) ** 2)))

    def score(self, model: sni.LowRank) -> float:
        return self.rmse(model.predict(*self.pairs))


def race(name: str, budget: Budget) -> Iterator[Row]:
    """A row for each method and seed; its curve holds [iterations, seconds, test RMSE]."""
    ratings = Job.from_config(compose([f"data={name}"])).load_data()
    assert isinstance(ratings, Ratings)
    tests = [
        Holdout(*split(ratings.observations, 0.2, s), ratings.scale) for s in range(budget.seeds)
    ]
    validation = Holdout(*split(tests[0].train, 0.1, (0, 1)), ratings.scale)
    for method, overrides in _OWN.items():
        job = Job.from_config(compose([*overrides, f"data={name}", "protocol=fair"]))
        for seed, test in enumerate(tests):
            yield {"method": method, "seed": seed} | _own(job, ratings, test, seed)
    for method, searches in _CMFREC.items():
        rows = _tuned(peer_libraries.cmfrec, searches, budget.iterations, budget, validation, tests)
        yield from ({"method": method} | row for row in rows)
    counts = budget.surprise_iterations
    rows = _tuned(peer_libraries.surprise, [_SURPRISE], counts, budget, validation, tests[:1])
    yield from ({"method": "surprise"} | row for row in rows)
    test = tests[0]
    samples = peer_libraries.myfm(test.train, test.held, budget.myfm_rank, budget.myfm_sweeps, 0)
    curve = [[count, seconds, test.rmse(predicted)] for count, seconds, predicted in samples]
    settings = {"rank": budget.myfm_rank}
    yield {"method": "myfm", "seed": 0, "settings": settings, "trials": 0} | _ending(curve)


def climb(
    score: Callable[[Settings], float], axes: Axes, trials: int
) -> list[tuple[float, Settings]]:
    """Walk along one setting at a time while the score falls. Returns every trial."""
    tried: list[tuple[float, Settings]] = []

    @cache
    def trial(*values: Any) -> float:
        if len(tried) >= trials:
            return np.inf
        settings = dict(zip(axes, values, strict=True))
        tried.append((score(settings), settings))
        return tried[-1][0]

    best, before = {name: first for name, (_, first) in axes.items()}, None
    while best != before:
        before = best
        for name, (values, _) in axes.items():
            place = values.index(best[name])
            for path in values[place + 1 :], values[:place][::-1]:
                for value in path:
                    moved = best | {name: value}
                    if not trial(*best.values()) - trial(*moved.values()) > _MIN_GAIN:
                        break
                    best = moved
                if best[name] != values[place]:
                    break
    return tried


def _own(job: Job, ratings: Ratings, test: Holdout, seed: int) -> Row:
    """The fair protocol's final fit, with every iterate scored off the clock."""
    assert job.protocol is not None and isinstance(job.method, sni.Method)
    selection = evaluate(job.method, ratings, replace(job.protocol, score_test=False), seed, None)
    method = replace(job.method, max_iter=selection.metrics.iterations or 1)
    data, shift, clock = test.train, np.zeros(test.held.nnz), Clock()
    if not method.fits_offsets:
        with clock:
            data = sni.Offsets.fit(data).remove(data)
        shift = test.baseline
    result = sni.solve(
        method, data, seed=seed, validation=lambda Y: test.rmse(Y.predict(*test.pairs) + shift)
    )
    curve = [[s.iteration, clock.seconds + s.seconds, s.validation] for s in result.history]
    row = {"settings": {"rank": asdict(method)["rank"]}, "trials": 0} | _ending(curve)
    if isinstance(Y := result.model, sni.Posterior):
        errors = np.abs(test.errors(Y.predict(*test.pairs)))
        row["coverage"] = float(np.mean(errors <= _Z_95 * Y.predict_std(*test.pairs)))
    return row


def _tuned(
    library: Callable[[sni.Observations, int], Fit],
    searches: list[Axes],
    counts: Sequence[int],
    budget: Budget,
    validation: Holdout,
    tests: list[Holdout],
) -> Iterator[Row]:
    """Choose the settings, then the iteration count, on the first seed's validation entries."""
    fit = library(validation.train, 0)

    def score(settings: Settings, count: int = budget.tuning_iterations) -> float:
        return validation.score(fit(settings, count)[1])

    tried = [trial for axes in searches for trial in climb(score, axes, budget.trials)]
    least, settings = min(tried, key=lambda trial: trial[0])
    scores = {n: least if n == budget.tuning_iterations else score(settings, n) for n in counts}
    chosen = next(n for n in counts if scores[n] <= min(scores.values()) + NEGLIGIBLE_RMSE)
    for seed, test in enumerate(tests):
        refit = library(test.train, seed)
        fits = (
            (n, *refit(settings, n)) for n in counts if n == chosen or (seed == 0 and n < chosen)
        )
        curve = [[n, seconds, test.score(model)] for n, seconds, model in fits]
        yield {"seed": seed, "settings": settings, "trials": len(tried)} | _ending(curve)


def _ending(curve: list[list[Any]]) -> Row:
    curve = [[count, round(seconds, 5), round(rmse, 6)] for count, seconds, rmse in curve]
    return dict(zip(("iterations", "seconds", "rmse"), curve[-1], strict=True)) | {"curve": curve}
