"""Compare LowRankImputer with scikit-learn's imputers on the tables that scikit-learn bundles."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from numpy import ndarray as Array
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.preprocessing import StandardScaler

import sni
from sni.experiments.benchmarks import shared
from sni.experiments.records import measurements
from sni.experiments.records.measurements import Row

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


def main(argv: list[str]) -> None:
    options = shared.parser("imputers", __doc__).parse_args(argv)
    results = shared.results_folder(options)
    shared.store(results, "imputers", measure(options.quick), scikit_learn=sklearn.__version__)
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
    rows = shared.load(results, "imputers")
    if rows.empty:
        return ""
    return shared.render(
        "imputers",
        measured=measurements.load(results, "imputers"),
        rows=rows,
        removed=_REMOVED_FRACTION,
        held_out=_VALIDATION_FRACTION,
        rounds=_MAX_ROUNDS,
        neighbours=_NEIGHBOURS,
    )
