"""The runs behind `peers_record`. Each is saved as it ends, so a restart resumes."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import metadata
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

import numpy as np

import sni
from sni.baselines import VBMF
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.official import discovery
from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.benchmarks import options, peer_libraries
from sni.experiments.benchmarks.peer_libraries import Settings
from sni.experiments.benchmarks.peers_race import NEGLIGIBLE_RMSE, Axes, Holdout, Row, climb
from sni.experiments.job.config import Job, compose
from sni.experiments.job.cores import CoreWatch
from sni.experiments.records.environment import blas_kernels
from sni.experiments.records.resuming import ResumableRows
from sni.holdout import split

NAME = "peers_record"
METHODS = ("vbmf_large", "vbmf")
U1_LINES = 20_000
CMFREC_RANKS = (24, 50, 100, 200)
_TEST_FRACTION = 0.1
_FLIXSTER_SEEDS = 12

# Each of cmfrec's two penalties is searched alone, and then the better one with the rest.
_PENALTIES: list[Axes] = [
    {"lambda_": ((12.0, 18.0, 25.0, 35.0, 50.0, 70.0, 100.0), 35.0)},
    {"lambda_": ((0.025, 0.035, 0.05, 0.07, 0.1), 0.05), "scale_lam": ((True,), True)},
]
_REST: Axes = {
    "w_implicit": ((None, 0.25, 0.5, 1.0, 2.0), None),
    "k": (CMFREC_RANKS, 50),
    "bias_share": ((0.25, 1.0), 0.25),
}


@dataclass(frozen=True)
class Plan:
    sets: tuple[str, ...] = ("ml100k", "ml1m", "ml10m")  # cmfrec runs on the last
    seeds: int = 3
    trials: int = 14  # of each search
    iterations: tuple[int, ...] = (8, 15, 30)  # cmfrec is tuned at the first
    flixster: bool = True


QUICK = Plan(("demo",), 2, 2, (2, 4), flixster=False)


def _row(stored: ResumableRows, place: Row, fit: Callable[[], Row]) -> Row:
    def watched_fit() -> Row:
        with CoreWatch() as cores:
            figures = fit()
        print(place | figures, file=sys.stderr, flush=True)
        return figures | {"shared_cores": cores.shared}

    return stored.row(place, {"test_fraction": _TEST_FRACTION}, watched_fit)


def measure(results: Path, plan: Plan, *, rerun: bool, at_most: int | None) -> None:
    """Make the runs that are not stored yet, or `at_most` of them."""

    def covers(row: Row) -> bool:
        return rerun or row["data"] in plan.sets  # Flixster's row outlives its files

    load = cache(_load)
    with ResumableRows(results, NAME, covers=covers, rerun=rerun, at_most=at_most) as stored:
        folder = Path(compose([]).data_dir).expanduser() / "flixster"
        files = folder / "train.csv", folder / "test.csv"
        if plan.flixster and all(file.is_file() for file in files):
            _row(stored, {"data": "flixster", "method": "vbmf"}, partial(_flixster, *files))
        for name in plan.sets:
            for method in METHODS:
                for seed in range(plan.seeds):
                    identity = {"data": name, "method": method, "seed": seed}
                    _row(stored, identity, partial(_own, load, name, method, seed))
        _cmfrec(stored, load, plan)
    options.say_what_was_reused(stored)


def _job(*overrides: str) -> Job:
    return Job.from_config(compose([*overrides, f"protocol.test_fraction={_TEST_FRACTION}"]))


def _load(name: str) -> Ratings:
    ratings = _job(f"data={name}").load_data()
    assert isinstance(ratings, Ratings)
    if name != "ml100k":
        return ratings
    config, rating_set = compose([]), RATING_SETS[name]
    lines: list[bytes] = []

    def read(label: str, stream: IO[bytes]) -> None:
        lines.extend(islice(stream, U1_LINES))

    folders = (Path(folder).expanduser() for folder in (config.data_dir, config.cache_dir))
    discovery.read_each(rating_set, discovery.find(rating_set, *folders), read)
    return with_test_pairs(ratings, np.loadtxt(lines, np.int64, usecols=(0, 1)))


def with_test_pairs(ratings: Ratings, pairs: np.ndarray) -> Ratings:
    """Hold out the entries at these (user, item) ids."""
    data = ratings.observations
    assert ratings.row_ids is not None and ratings.col_ids is not None
    places = ratings.row_ids.searchsorted(pairs[:, 0]), ratings.col_ids.searchsorted(pairs[:, 1])
    entries, wanted = (
        np.ravel_multi_index(x, data.shape) for x in ((data.rows, data.cols), places)
    )
    held = np.isin(entries, wanted)
    return replace(ratings, observations=data.select(~held), test=data.select(held))


def _own(load: Callable[[str], Ratings], name: str, method: str, seed: int) -> Row:
    metrics = _job(f"method={method}", f"data={name}", f"seed={seed}").evaluate(load(name)).metrics
    kept = "test_rmse", "test_entries", "rank", "iterations", "fit_seconds", "select_seconds"
    return {key: getattr(metrics, key) for key in kept}


def _flixster(train: Path, test: Path) -> Row:
    ratings = _job("data=file", f"data.path='{train}'", f"data.test_path='{test}'").load_data()
    assert isinstance(ratings, Ratings) and ratings.test is not None
    holdout = Holdout(ratings.observations, ratings.test, ratings.scale)
    fits = (sni.solve(VBMF(), holdout.train, seed=seed) for seed in range(_FLIXSTER_SEEDS))
    return {
        "test_rmses": [holdout.score(fit.model) for fit in fits],
        "offsets_test_rmse": holdout.rmse(holdout.baseline),
    }


def _cmfrec(stored: ResumableRows, load: Callable[[str], Ratings], plan: Plan) -> None:
    """Choose the settings, then the iteration count, on the first seed's validation entries."""
    name = plan.sets[-1]

    @cache
    def holdout(score: str) -> Holdout:
        train, held = split(load(name).observations, _TEST_FRACTION, 0)
        if score == "validation_rmse":
            train, held = split(train, 0.1, (0, 1))
        return Holdout(train, held, load(name).scale)

    def run(method: str, score: str, settings: Settings, count: int) -> Any:
        given = {key: value for key, value in settings.items() if value is not None}

        def fit() -> Row:
            seconds, model = peer_libraries.cmfrec(holdout(score).train, 0)(given, count)
            versions = {"version": metadata.version("cmfrec"), "blas": blas_kernels()}
            return {score: holdout(score).score(model), "fit_seconds": seconds} | versions

        identity = {"data": name, "method": method, "settings": given, "iterations": count}
        return _row(stored, identity | {"seed": 0}, fit)[score]

    trial = partial(run, "cmfrec_trial", "validation_rmse")

    def search(axes: Axes) -> tuple[float, Settings]:
        tried = climb(partial(trial, count=plan.iterations[0]), axes, plan.trials)
        return min(tried, key=itemgetter(0))

    fixed: Axes = {key: ((first,), first) for key, (_, first) in _REST.items()}
    searched = [(*search(axes | fixed), axes) for axes in _PENALTIES]
    _, best, penalty = min(searched, key=itemgetter(0))
    _, best = search(_REST | {key: (values, best[key]) for key, (values, _) in penalty.items()})
    count = plan.iterations[0]
    for more in plan.iterations[1:]:
        if trial(best, more) > trial(best, count) - NEGLIGIBLE_RMSE:
            break
        count = more
    run("cmfrec", "test_rmse", best, count)
