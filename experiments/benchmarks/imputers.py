"""Compare LowRankImputer with scikit-learn's imputers on the tables that scikit-learn bundles."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np
import sklearn
from numpy import ndarray as Array
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer
from sklearn.preprocessing import StandardScaler

import sni
from sni.experiments.benchmarks import options
from sni.experiments.records import measurements
from sni.experiments.reports import formats

_NAME = "imputers"
_OURS = "LowRankImputer"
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

Row = dict[str, Any]


class _KNNSettings(NamedTuple):
    neighbours: int
    weights: str
    is_standardised: bool


def main(argv: list[str]) -> None:
    args = options.parser(_NAME, __doc__).parse_args(argv)
    tables, seeds = (["iris"], 2) if args.quick else (list(_TABLES), _SEEDS)
    rows = []
    for table, seed in product(tables, range(seeds)):
        print(f"{table}, seed {seed}", file=sys.stderr, flush=True)
        rows += [{"table": table, **row} for row in measure(_TABLES[table]().data, seed)]
    results = options.results_folder(args)
    measurements.save(results, _NAME, rows, scikit_learn=sklearn.__version__)
    print(section(results))


def measure(complete: Array, seed: int) -> list[Row]:
    """Remove cells at random, give every imputer the rest, and score it on the removed cells."""
    rng = np.random.default_rng(seed)
    removed = _random_cells(np.ones(complete.shape, bool), _REMOVED_FRACTION, rng)
    given = np.where(removed, np.nan, complete)
    imputers: dict[str, Callable[[Array], Array]] = {
        _OURS: sni.LowRankImputer().fit_transform,
        "IterativeImputer": partial(_standardised, IterativeImputer(max_iter=_MAX_ROUNDS)),
        "KNNImputer": partial(_standardised, KNNImputer()),
        "KNNImputer, tuned": partial(_tuned_knn, rng=rng),
        "Column means": SimpleImputer().fit_transform,
    }
    rows = []
    for name, fill in imputers.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            filled = fill(given)
        has_stopped_early = any(
            issubclass(warning.category, ConvergenceWarning | sni.ConvergenceWarning)
            for warning in caught
        )
        rows.append(
            {
                "shape": list(complete.shape),
                "seed": seed,
                "imputer": name,
                "error": scaled_rmse(filled, complete, removed),
                "converged": not has_stopped_early,
            }
        )
    return rows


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


def _knn(given: Array, settings: _KNNSettings) -> Array:
    imputer = KNNImputer(n_neighbors=settings.neighbours, weights=settings.weights)
    if settings.is_standardised:
        return _standardised(imputer, given)
    return imputer.fit_transform(given)


def _tuned_knn(given: Array, rng: np.random.Generator) -> Array:
    """Fill with the settings that best predict a part of the given cells."""
    validation = _random_cells(~np.isnan(given), _VALIDATION_FRACTION, rng)
    training = np.where(validation, np.nan, given)
    grid = map(_KNNSettings._make, product(_NEIGHBOURS, ("uniform", "distance"), (True, False)))
    best = min(grid, key=lambda settings: scaled_rmse(_knn(training, settings), given, validation))
    return _knn(given, best)


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    rows = measured["rows"]
    errors: dict[str, dict[str, list[float]]] = {}
    for row in rows:
        title = "{} ({:,} × {})".format(row["table"], *row["shape"])
        errors.setdefault(title, {}).setdefault(row["imputer"], []).append(row["error"])
    table = formats.markdown_table(
        ["Table", *next(iter(errors.values())), f"Seeds on which {_OURS} is best"],
        [[title, *_cells(by_imputer), _wins(by_imputer)] for title, by_imputer in errors.items()],
    )
    task = (
        f"[`{_OURS}`](../docs/imputing.md) fills the gaps in a table of numbers. We removed "
        f"{_REMOVED_FRACTION:.0%} of the cells at random from tables that come with scikit-learn "
        f"{measured['scikit_learn']}, and let each imputer fill them. The score is the RMSE on the "
        "removed cells, in standard deviations of their columns. Constant columns are left out. "
        "Each entry is the mean ± the standard deviation over "
        f"{len({row['seed'] for row in rows})} seeds, and the lowest mean is in bold."
    )
    settings = (
        f"`{_OURS}` has its default settings. So have `IterativeImputer` and `KNNImputer`, but "
        "they are given standardised columns, and the former may take "
        f"{_MAX_ROUNDS:,} rounds. The tuned `KNNImputer` holds out {_VALIDATION_FRACTION:.0%} of "
        "the remaining cells. On those it chooses its number of neighbours "
        f"({', '.join(map(str, _NEIGHBOURS))}), its weights and whether to standardise. "
        f"{_convergence(rows)}"
    )
    heading = "## Filling tables, beside scikit-learn's imputers"
    return "\n\n".join([heading, task, table, settings, measurements.origin(measured)])


def _cells(errors: dict[str, list[float]]) -> list[str]:
    lowest = min(map(fmean, errors.values()))
    cells = []
    for by_seed in errors.values():
        text = f"{fmean(by_seed):.3f} ± {stdev(by_seed):.3f}"
        cells.append(f"**{text}**" if fmean(by_seed) == lowest else text)
    return cells


def _wins(errors: dict[str, list[float]]) -> str:
    lowest = np.min(list(errors.values()), axis=0)
    return f"{np.count_nonzero(errors[_OURS] == lowest)} of {len(lowest)}"


def _convergence(rows: list[Row]) -> str:
    stopped = [
        f"`{row['imputer']}` on {row['table']} with seed {row['seed']}"
        for row in rows
        if not row["converged"]
    ]
    return f"These did not converge: {', '.join(stopped)}." if stopped else "Every fit converged."
