"""Compare LowRankImputer with scikit-learn's imputers in error and time, and judge `prepare`."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
import sklearn
from numpy import ndarray as Array
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.preprocessing import StandardScaler

import sni
from sni.data_scripts.locations import default_data_dir
from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row
from sni.kernels.clock import Clock

_TABLES: dict[str, Callable[[], Any]] = {
    "diabetes": partial(datasets.load_diabetes, scaled=False),
    "wine": datasets.load_wine,
    "breast cancer": datasets.load_breast_cancer,
    "digits": datasets.load_digits,
    "iris": datasets.load_iris,
}
_SEEDS = 5
_REMOVED_FRACTION = 0.2
_VALIDATION_FRACTION = 0.1  # of the remaining cells, on which the settings of KNN are chosen
_MAX_ROUNDS = 1000  # of IterativeImputer, whose default of 10 stops it before it converges
_NEIGHBOURS = (3, 5, 10, 20)
_AIR_QUALITY = "uci-air-quality.csv"
_CLEAN_SEEDS = range(120)
_NOISES = ("even", "by row", "by column", "by size", "heavy-tailed", "Poisson")
_ROUNDS, _ROUNDS_SECONDS = 3, 8.0  # Rivals take turns so often, or until this much time is spent.


def main(argv: list[str]) -> None:
    parser = shared.parser("imputers", __doc__)
    parser.add_argument(
        "--data-dir",
        type=Path,
        default=default_data_dir(),
        help=f"a folder with {_AIR_QUALITY}, the UCI repository's Air Quality table; without the "
        "file, that table is left out",
    )
    options = parser.parse_args(argv)
    results = shared.results_folder(options)
    shared.store(results, "imputers", measure(options.quick), scikit_learn=sklearn.__version__)
    times = time_imputers(Path(options.data_dir) / _AIR_QUALITY, options.quick)
    shared.store(results, "imputer_times", times, scikit_learn=sklearn.__version__)
    shared.store(results, "preparation", time_preparation(options.quick))
    seeds = _CLEAN_SEEDS[: 2 if options.quick else None]
    shared.store(results, "preparation_harm", measure_harm(seeds))
    print(section(results))


def measure(quick: bool) -> pd.DataFrame:
    """Return a row with the `error` of each imputer, on each table and with each seed."""
    rows = []
    for table, seed in product(["iris"] if quick else _TABLES, range(2 if quick else _SEEDS)):
        print(f"{table}, seed {seed}", file=sys.stderr)
        complete = _TABLES[table]().data
        case = {"table": table, "shape": complete.shape, "seed": seed}
        rows += [case | row for row in score_imputers(complete, seed)]
    return pd.DataFrame(rows)


def score_imputers(complete: Array, seed: int) -> Iterator[Row]:
    """Remove cells at random, give every imputer the rest, and score it on the removed cells."""
    rng = np.random.default_rng(seed)
    removed = _random_cells(np.ones(complete.shape, bool), _REMOVED_FRACTION, rng)
    given = np.where(removed, np.nan, complete)
    imputers: dict[str, Callable[[Array], Array]] = {
        "LowRankImputer": sni.LowRankImputer().fit_transform,
        "IterativeImputer": partial(_standardised, IterativeImputer(max_iter=_MAX_ROUNDS)),
        "KNNImputer": partial(_standardised, KNNImputer()),
        "KNNImputer, tuned": partial(_tuned_knn, rng=rng),
        "Column means": SimpleImputer().fit_transform,
    }
    for name, fill in imputers.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = scaled_rmse(fill(given), complete, removed)
        unfinished = ConvergenceWarning | sni.ConvergenceWarning
        converged = not any(issubclass(warning.category, unfinished) for warning in caught)
        yield {"imputer": name, "error": error, "converged": converged}


def time_imputers(air_quality: Path, quick: bool) -> pd.DataFrame:
    """Return the `seconds` and the `error` of two imputers with their defaults, on each table."""
    rng, rows = np.random.default_rng(0), []
    for table, truth, fraction in _timed_tables(air_quality, quick, rng):
        print(table, file=sys.stderr)
        removed = _random_cells(~np.isnan(truth), fraction, rng)
        given = np.where(removed, np.nan, truth)
        rivals: dict[str, Callable[[], Array]] = {
            "LowRankImputer": partial(sni.LowRankImputer().fit_transform, given),
            "IterativeImputer": partial(_standardised, IterativeImputer(), given),
        }
        case = {"table": table, "shape": truth.shape, "gaps": np.isnan(given).mean()}
        for name, (seconds, filled) in _in_turns(rivals).items():
            error = scaled_rmse(filled, truth, removed)
            rows.append(case | {"imputer": name, "seconds": seconds, "error": error})
    return pd.DataFrame(rows)


def _timed_tables(
    air_quality: Path, quick: bool, rng: np.random.Generator
) -> Iterator[tuple[str, Array, float]]:
    """Yield a name, a table, and the share of its known cells to remove."""
    answers = 3.5 + 0.45 * _planted((300, 8) if quick else (2800, 28), 5, 2.0, rng)
    yield "survey (synthetic)", np.clip(np.rint(answers), 1, 6), 0.01
    if air_quality.is_file():
        readings = pd.read_csv(air_quality, sep=";", decimal=",", usecols=range(2, 15))
        readings = readings.dropna(how="all")
        yield "air quality", readings.mask(readings == -200).to_numpy(float), 0.02
    if not quick:
        yield "tall (synthetic)", _planted((20_000, 20), 3, 0.5, rng), 0.2
        yield "very tall (synthetic)", _planted((200_000, 20), 3, 0.5, rng), 0.2
        yield "wide (synthetic)", _planted((100, 200), 5, 0.5, rng), 0.2


def time_preparation(quick: bool) -> pd.DataFrame:
    """Return the seconds of `sni.fit` with and without `prepare`, on several forms of a matrix."""
    rng, rows = np.random.default_rng(0), []
    shape = (100, 40) if quick else (5000, 1000)
    cells = _random_cells(np.ones(shape, bool), 0.5 if quick else 0.2, rng).nonzero()
    clean = _planted(shape, 8, 0.5, rng)[cells]
    is_wrong, units = rng.random(len(clean)) < 0.03, 10.0 ** (cells[1] % 5)
    forms = {
        "ratings": np.clip(np.rint(3.5 + 0.4 * clean), 1, 5),
        "clean": clean,
        "one typo": np.r_[3000, 30 + clean[1:]],
        "3% gross errors": clean + 20 * is_wrong,
        "mixed units": (20 + clean) * units,
        "skewed": np.exp(clean / 3),
        "all three": np.exp(clean / 3) * units * 1000.0**is_wrong,
    }
    for form, values in list(forms.items())[: 2 if quick else None]:
        print(form, file=sys.stderr)
        fit = partial(sni.fit, scipy.sparse.coo_array((values, cells), shape))
        found = _in_turns({"prepared": fit, "plain": partial(fit, prepare=False)})
        done = found["prepared"][1].metadata["preparation"] or "preparation: not tried"
        row = {"values": form, "entries": len(values), "done": done.partition(": ")[2]}
        rows.append(row | {name: seconds for name, (seconds, _) in found.items()})
    return pd.DataFrame(rows)


def measure_harm(seeds: Iterable[int]) -> pd.DataFrame:
    """Return the `ratio` of the RMSEs with and without `prepare`, on clean problems."""
    doors: dict[str, Callable[[Array, bool], Array]] = {
        "sni.fit": _filled_by_fit,
        "LowRankImputer": lambda X, prepare: sni.LowRankImputer(prepare=prepare).fit_transform(X),
    }
    rows = []
    for seed in seeds:
        print(f"clean problem {seed}", file=sys.stderr)
        noise = _NOISES[seed % len(_NOISES)]
        given, truth = clean_problem(noise, np.random.default_rng(seed))
        case = {"seed": seed, "noise": noise, "shape": given.shape}
        for door, fill in doors.items():
            with warnings.catch_warnings(action="ignore"):
                errors = [(fill(given, p) - truth)[np.isnan(given)] for p in (True, False)]
            prepared, plain = np.linalg.norm(errors, axis=1)
            rows.append(case | {"door": door, "ratio": prepared / plain})
    return pd.DataFrame(rows)


def clean_problem(noise: str, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a noisy table with gaps and its truth. Rows and columns can differ greatly in size."""
    m, n = shape = np.exp(rng.uniform(np.log([40, 10]), np.log([500, 120]))).astype(int)
    rank = rng.integers(1, min(7, n // 3))
    is_positive = rng.random() < 0.35 or noise == "Poisson"
    draw: Any = partial(rng.uniform, 0.1, 1.1) if is_positive else rng.standard_normal
    sizes = np.outer(*(rng.lognormal(0, rng.choice([0, 0.5, 1, 1.5]), k) for k in shape))
    truth = draw(size=(m, rank)) @ draw(size=(rank, n)) * sizes
    if noise == "Poisson":
        truth *= rng.choice([1, 5, 25]) / np.median(truth)
        values = rng.poisson(truth).astype(np.float64)
    else:
        uneven = {
            "by row": rng.lognormal(size=(m, 1)),
            "by column": rng.lognormal(size=n),
            "by size": sizes,
        }
        level = rng.choice([0.02, 0.1, 0.3]) * np.median(np.abs(truth)) * uneven.get(noise, 1)
        draws = rng.standard_t(4, shape) if noise == "heavy-tailed" else rng.normal(size=shape)
        values = truth + level * draws
    is_gap = rng.random(shape) < rng.uniform(0.15, 0.6 if n > 30 else 0.3)
    return np.where(is_gap, np.nan, values), truth


def _filled_by_fit(given: Array, prepare: bool) -> Array:
    cells = np.nonzero(~np.isnan(given))
    entries = scipy.sparse.coo_array((given[cells], cells), given.shape)
    predictor = sni.fit(entries, prepare=prepare, missing=[]).predictor
    return predictor.predict(*np.indices(given.shape).reshape(2, -1)).reshape(given.shape)


def _in_turns(rivals: dict[str, Callable[[], Any]]) -> dict[str, tuple[float, Any]]:
    """Return each rival's least time and its result."""
    times: dict[str, list[float]] = {name: [] for name in rivals}
    results, began = {}, time.perf_counter()
    for _ in range(_ROUNDS):
        for name, run in rivals.items():
            with warnings.catch_warnings(action="ignore"), Clock() as clock:
                results[name] = run()
            times[name].append(clock.seconds)
        if time.perf_counter() - began > _ROUNDS_SECONDS:
            break
    return {name: (min(times[name]), results[name]) for name in rivals}


def _planted(shape: tuple[int, int], rank: int, noise: float, rng: np.random.Generator) -> Array:
    signal = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    return signal + noise * rng.normal(size=shape)


def scaled_rmse(filled: Array, truth: Array, scored: Array) -> float:
    """Return the RMSE of the scored cells, each in standard deviations of its column.

    Constant columns have no such unit, and are left out.
    """
    spread = np.nanstd(truth, axis=0)
    rows, cols = np.nonzero(scored & (spread > 0))
    return float(np.sqrt(np.mean(((filled - truth)[rows, cols] / spread[cols]) ** 2)))


def _random_cells(among: Array, fraction: float, rng: np.random.Generator) -> Array:
    candidates, chosen = np.flatnonzero(among), np.zeros(among.shape, bool)
    chosen.flat[rng.choice(candidates, round(fraction * len(candidates)), replace=False)] = True
    return chosen


def _standardised(imputer: Any, given: Array) -> Array:
    scaler = StandardScaler()
    return scaler.inverse_transform(imputer.fit_transform(scaler.fit_transform(given)))


def _knn(given: Array, neighbours: int, weights: str, is_standardised: bool) -> Array:
    imputer = KNNImputer(n_neighbors=neighbours, weights=weights)
    return _standardised(imputer, given) if is_standardised else imputer.fit_transform(given)


def _tuned_knn(given: Array, rng: np.random.Generator) -> Array:
    """Fill with the settings that best predict a part of the given cells."""
    validation = _random_cells(~np.isnan(given), _VALIDATION_FRACTION, rng)
    training = np.where(validation, np.nan, given)
    grid = product(_NEIGHBOURS, ("uniform", "distance"), (True, False))
    best = min(grid, key=lambda settings: scaled_rmse(_knn(training, *settings), given, validation))
    return _knn(given, *best)


def section(results: Path) -> str:
    if not measurements.exists(results, "imputers"):
        return ""
    measured = measurements.load(results, "imputers")
    return shared.render(
        "imputers",
        measured=measured,
        rows=pd.DataFrame(measured["rows"]),
        times=shared.load(results, "imputer_times"),
        costs=shared.load(results, "preparation"),
        harms=shared.load(results, "preparation_harm"),
        removed=_REMOVED_FRACTION,
        held_out=_VALIDATION_FRACTION,
        rounds=_MAX_ROUNDS,
        neighbours=_NEIGHBOURS,
    )
