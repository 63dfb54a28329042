"""How the time and memory of reading and fitting a user's file grow with its entries."""

import json
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import sni
from sni.data_scripts.user_files import load
from sni.experiments.benchmarks import options
from sni.experiments.records import measurements

__all__ = ["main", "section"]

_NAME = "user_files"
_CSV_SIZES = (100_000, 1_000_000, 10_000_000)
_JSON_SIZES = (10_000, 100_000, 1_000_000)
_QUICK_SIZES = (4_000, 40_000)
_ENTRIES_PER_USER, _ENTRIES_PER_ITEM = 100, 1000
_RANK, _ITERATIONS = 10, 20
_WARM_UP_ENTRIES = 2_000
_CSV, _JSON_LINES = "CSV", "JSON Lines"

Row = dict[str, Any]


def main(argv: list[str]) -> None:
    args = options.parser("user_files", __doc__).parse_args(argv)
    results = options.results_folder(args)
    csv_sizes = _QUICK_SIZES if args.quick else _CSV_SIZES
    json_sizes = _QUICK_SIZES if args.quick else _JSON_SIZES
    rows = [
        *_measure_sizes(_CSV, csv_sizes, _write_csv, _read_and_fit),
        *_measure_sizes(_JSON_LINES, json_sizes, _write_json_lines, _read_only),
    ]
    context = {"rank": _RANK, "iterations": _ITERATIONS, "quick": args.quick, "synthetic": True}
    measurements.save(results, _NAME, rows, **context)


def section(results_dir: Path) -> str:
    """Return this benchmark's part of the performance report, in Markdown."""
    measured = measurements.load(results_dir, _NAME)
    # Rows that were stored without a format are of CSV files.
    csv_rows = [row for row in measured["rows"] if row.get("format", _CSV) == _CSV]
    json_rows = [row for row in measured["rows"] if row.get("format") == _JSON_LINES]
    lines = [
        "## A user's file at growing sizes (synthetic)",
        "",
        "We generated CSV files with text user ids, in random order. Each is read as `data=file` "
        f"reads it, and then fitted with offsets and {_ITERATIONS} iterations of SNI at rank "
        f"{_RANK}. Users and items grow in proportion to the entries. Each size is run once, in a "
        "fresh process. The memory is the most that the process held, less what it held after a "
        "warm-up. The last two columns compare a row with the one above it.",
        "",
        *_table(csv_rows, {"read_seconds": "Read (s)", "fit_seconds": "Fit (s)"}),
    ]
    if json_rows:
        lines += [
            "",
            "The same ratings are then read from JSON Lines. Each line has two unused keys that no "
            "other line has, one beside the rating and one inside a further field.",
            "",
            *_table(json_rows, {"read_seconds": "Read (s)"}),
        ]
    return "\n".join([*lines, "", measurements.origin(measured)])


def _table(rows: list[Row], time_headings: dict[str, str]) -> list[str]:
    """Return the lines of a table that has a column for each of the given times."""
    headings = ["Entries", "File (MB)", *time_headings.values(), "Memory (MB)"]
    headings += ["Growth in time", "Growth in memory"]
    lines = [f"| {' | '.join(headings)} |", "|" + "--:|" * len(headings)]
    for previous, row in pairwise([{}, *rows]):
        cells = [
            f"{row['entries']:,}",
            f"{row['file_megabytes']:.1f}",
            *(f"{row[key]:.2f}" for key in time_headings),
            f"{row['peak_megabytes']:.0f}",
            _growth(previous, row, "total_seconds"),
            _growth(previous, row, "peak_megabytes"),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def _growth(previous: Row, row: Row, key: str) -> str:
    return f"{row[key] / previous[key]:.1f}×" if previous.get(key) else ""


def _measure_sizes(
    file_format: str,
    sizes: tuple[int, ...],
    write: Callable[[pa.Table, Path], None],
    task: Callable[[Path], Row],
) -> Iterator[Row]:
    """Write a file of each size, and yield the time and memory that `task` takes on it."""
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder, "warm_up"), Path(folder, "ratings")
        write(_generate_ratings(_WARM_UP_ENTRIES), warm_up)
        for entries in sizes:
            write(_generate_ratings(entries), path)
            # A fresh process, or memory freed by the previous size would hide this one's.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                row = pool.submit(_measure, task, path, warm_up).result()
            print(
                f"{file_format}, {entries:,} entries: read in {row['read_seconds']:.2f} s, "
                f"{row['total_seconds']:.2f} s in all, {row['peak_megabytes']:.0f} MB",
                flush=True,
            )
            yield {"format": file_format, "file_megabytes": path.stat().st_size / 1e6, **row}


def _generate_ratings(entries: int) -> pa.Table:
    """Generate half stars of rank 3 plus noise, in random order and with text user ids."""
    rng = np.random.default_rng(0)
    m, n = entries // _ENTRIES_PER_USER, max(entries // _ENTRIES_PER_ITEM, 2 * _ENTRIES_PER_USER)
    rows, cols = np.divmod(rng.choice(m * n, entries, replace=False), n)
    planted = sni.LowRank(rng.normal(size=(m, 3)), np.eye(3) / 2, rng.normal(size=(n, 3)))
    stars = np.clip(3 + planted.predict(rows, cols) + rng.normal(0, 0.5, entries), 0.5, 5)
    users = pa.array([f"user-{row}" for row in range(m)]).take(rows)
    return pa.table({"user": users, "item": cols, "rating": np.round(2 * stars) / 2})


def _write_csv(ratings: pa.Table, path: Path) -> None:
    pyarrow.csv.write_csv(ratings, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _write_json_lines(ratings: pa.Table, path: Path) -> None:
    """Write keys that differ on every line, which cost quadratic memory if they become columns."""
    with path.open("w", encoding="utf-8") as file:
        for number, rating in enumerate(ratings.to_pylist()):
            unused = {"meta": {f"inner{number}": 1}, f"outer{number}": 1}
            print(json.dumps(rating | unused), file=file)


def _measure(task: Callable[[Path], Row], path: Path, warm_up: Path) -> Row:
    task(warm_up)
    with _sampled_memory() as samples:
        row = task(path)
    return {**row, "peak_megabytes": (max(samples) - samples[0]) / 1e6}


def _read_only(path: Path) -> Row:
    start = time.perf_counter()
    data = load(path=path).observations
    seconds = time.perf_counter() - start
    return {"entries": data.nnz, "read_seconds": seconds, "total_seconds": seconds}


def _read_and_fit(path: Path) -> Row:
    start = time.perf_counter()
    data = load(path=path).observations
    read = time.perf_counter()
    sni.solve(sni.SNI(rank=_RANK, max_iter=_ITERATIONS, tol=0), sni.Offsets.fit(data).remove(data))
    end = time.perf_counter()
    return {
        "entries": data.nnz,
        "read_seconds": read - start,
        "fit_seconds": end - read,
        "total_seconds": end - start,
    }


@contextmanager
def _sampled_memory() -> Iterator[list[int]]:
    """Yield a list that collects the process's resident size, in bytes, every two milliseconds."""
    process, finished = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def sample() -> None:
        while not finished.wait(0.002):
            samples.append(process.memory_info().rss)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield samples
    finally:
        finished.set()
        sampler.join()
