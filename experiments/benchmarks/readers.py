"""How fast each file layout loads, from text and from the cache, on generated files."""

import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sni import Observations
from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated import official_files, twins
from sni.data_scripts.official import loading
from sni.data_scripts.official.discovery import find
from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.benchmarks import options
from sni.experiments.records import measurements

__all__ = ["main", "section"]

_NAME = "readers"
_RATINGS = 20_000_000
_QUICK_RATINGS = 50_000
_TARGET_RATE = 3_000_000  # ratings a second

Row = dict[str, Any]


def main(argv: list[str]) -> None:
    args = options.parser("readers", __doc__).parse_args(argv)
    results = options.results_folder(args)

    list(_measure_layouts(_QUICK_RATINGS // 5))  # a first round compiles the parser
    rows = []
    for row in _measure_layouts(_QUICK_RATINGS if args.quick else _RATINGS):
        rows.append(row)
        print(
            "{layout}: {ratings:,} ratings at {ratings_per_second:,.0f} a second; "
            "{cache_seconds:.2f} s from the cache".format(**row),
            flush=True,
        )
    measurements.save(results, _NAME, rows, quick=args.quick, synthetic=True)


def section(results_dir: Path) -> str:
    """Return this benchmark's part of the performance report, in Markdown."""
    measured = measurements.load(results_dir, _NAME)
    rows = measured["rows"]
    slow = [row["layout"] for row in rows if row["ratings_per_second"] < _TARGET_RATE]
    return "\n".join(
        [
            "## Reading the large rating sets (synthetic files)",
            "",
            "The large rating sets come as text files in several layouts. We wrote generated "
            "ratings in each layout, and loaded them twice. The first load unpacks, parses, sorts "
            "and verifies every rating, and writes a binary cache, which the second load reads. "
            "The files had just been written, so the operating system held them in memory; a slow "
            "disk adds its own time.",
            "",
            "| Layout | Ratings | On disk (MB) | First load (s) | Million ratings/s "
            "| From the cache (s) |",
            "|---|--:|--:|--:|--:|--:|",
            *(
                f"| {row['layout']} | {row['ratings']:,} | {row['megabytes']:.0f} "
                f"| {row['load_seconds']:.2f} | {row['ratings_per_second'] / 1e6:.1f} "
                f"| {row['cache_seconds']:.2f} |"
                for row in rows
            ),
            "",
            f"The target of {_TARGET_RATE / 1e6:g} million ratings a second is "
            + (f"missed by: {'; '.join(slow)}." if slow else "met in every layout."),
            "",
            measurements.origin(measured),
        ]
    )


def _measure_layouts(count: int) -> Iterator[Row]:
    """Yield a row for each layout of the official sets, with about `count` generated ratings."""
    stars = _generate("netflix", count)
    yield _measure("MovieLens, ratings.dat", "ml10m", stars, official_files.write_movielens)
    for layout, write in {
        "Netflix, combined files": official_files.write_netflix_combined,
        "Netflix, Kaggle's zip": official_files.write_netflix_zip,
        "Netflix, one file a film": official_files.write_netflix_per_film,
        "Netflix, nested archive": official_files.write_netflix_archive,
    }.items():
        yield _measure(layout, "netflix", stars, write)
    scores = _generate("yahoo", count)
    yield _measure("Yahoo, user blocks", "yahoo", scores, official_files.write_yahoo)


def _generate(name: str, count: int) -> Observations:
    fraction = count / RATING_SETS[name].entries
    with tempfile.TemporaryDirectory() as folder:
        return twins.load(name=f"{name}_twin", cache_dir=folder, fraction=fraction).observations


def _measure(
    layout: str, name: str, truth: Observations, write: Callable[[Observations, Path], None]
) -> Row:
    """Write `truth` in one layout, and time loading it as the set `name`: cold, then cached."""
    ids = () if RATING_SETS[name].ids_are_indices else official_files.ids_of(truth)
    # Standing in for the official set, the generated one makes any misread an error.
    rating_set = replace(
        RATING_SETS[name],
        shape=truth.shape,
        entries=truth.nnz,
        highest_user_id=None,
        fingerprint=fingerprint(truth, *ids),
    )
    with tempfile.TemporaryDirectory() as scratch:
        data_dir, cache_dir = Path(scratch, "data"), Path(scratch, "cache")
        (data_dir / name).mkdir(parents=True)
        write(truth, data_dir / name)

        def timed_load() -> float:
            start = time.perf_counter()
            paths = find(rating_set, data_dir, cache_dir)
            loading.load_files(rating_set, paths, cache_dir, np.dtype("float32"), partial=False)
            return time.perf_counter() - start

        load_seconds = timed_load()
        cache_seconds = timed_load()
        paths = find(rating_set, data_dir, cache_dir)
        return {
            "layout": layout,
            "ratings": truth.nnz,
            "megabytes": sum(path.stat().st_size for path in paths) / 1e6,
            "load_seconds": load_seconds,
            "ratings_per_second": truth.nnz / load_seconds,
            "cache_seconds": cache_seconds,
        }
