"""How the time and memory of reading and fitting a user's file grow with its entries."""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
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
_SIZES = (100_000, 1_000_000, 10_000_000)
_QUICK_SIZES = (4_000, 40_000)
_ENTRIES_PER_USER, _ENTRIES_PER_ITEM = 100, 1000
_RANK, _ITERATIONS = 10, 20
_WARM_UP_ENTRIES = 2_000


def main(argv: list[str]) -> None:
    args = options.parser("user_files", __doc__).parse_args(argv)
    results = options.results_folder(args)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder, "warm_up.csv"), Path(folder, "ratings.csv")
        _write_ratings(warm_up, _WARM_UP_ENTRIES)
        for entries in _QUICK_SIZES if args.quick else _SIZES:
            _write_ratings(path, entries)
            # A fresh process, or memory freed by the previous size would hide this one's.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(_measure, path, warm_up).result())
            print(
                "{entries:,} entries: read in {read_seconds:.2f} s, fitted in {fit_seconds:.2f} s, "
                "{peak_megabytes:.0f} MB".format(**rows[-1]),
                flush=True,
            )
    context = {"rank": _RANK, "iterations": _ITERATIONS, "quick": args.quick, "synthetic": True}
    measurements.save(results, _NAME, rows, **context)


def section(results_dir: Path) -> str:
    measured = measurements.load(results_dir, _NAME)
    rows = measured["rows"]
    lines = [
        "### A user's file at growing sizes (synthetic)",
        "",
        "Generated CSV files with text user ids, in random order, are read as `data=file` reads "
        f"them, then fitted with offsets and {_ITERATIONS} iterations of rank-{_RANK} SNI. Users "
        "and items grow in proportion to the entries. Each size is run once, in a fresh process; "
        "memory is the peak resident size above that of the process after a warm-up. "
        f"{measurements.origin(measured)}.",
        "",
        "| Entries | File (MB) | Read (s) | Fit (s) | Memory (MB) | Growth in time "
        "| Growth in memory |",
        "|--:|--:|--:|--:|--:|--:|--:|",
    ]
    for before, row in zip([None, *rows], rows, strict=False):
        growth = [
            f"{row[key] / before[key]:.1f}×" if before and before[key] else ""
            for key in ("total_seconds", "peak_megabytes")
        ]
        lines.append(
            f"| {row['entries']:,} | {row['file_megabytes']:.1f} | {row['read_seconds']:.2f} "
            f"| {row['fit_seconds']:.2f} | {row['peak_megabytes']:.0f} | {' | '.join(growth)} |"
        )
    return "\n".join([*lines, ""])


def _write_ratings(path: Path, entries: int) -> None:
    rng = np.random.default_rng(0)
    m, n = entries // _ENTRIES_PER_USER, max(entries // _ENTRIES_PER_ITEM, 2 * _ENTRIES_PER_USER)
    rows, cols = np.divmod(rng.choice(m * n, entries, replace=False), n)
    planted = sni.LowRank(rng.normal(size=(m, 3)), np.eye(3) / 2, rng.normal(size=(n, 3)))
    stars = np.clip(3 + planted.predict(rows, cols) + rng.normal(0, 0.5, entries), 0.5, 5)
    users = pa.array([f"user-{row}" for row in range(m)]).take(rows)
    table = pa.table({"user": users, "item": cols, "rating": np.round(2 * stars) / 2})
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _measure(path: Path, warm_up: Path) -> dict[str, Any]:
    _read_and_fit(warm_up)
    with _sampled_memory() as samples:
        row = _read_and_fit(path)
    return {**row, "peak_megabytes": (max(samples) - samples[0]) / 1e6}


def _read_and_fit(path: Path) -> dict[str, Any]:
    start = time.perf_counter()
    data = load(path=path).observations
    read = time.perf_counter()
    sni.solve(sni.SNI(rank=_RANK, max_iter=_ITERATIONS, tol=0), sni.Offsets.fit(data).remove(data))
    end = time.perf_counter()
    return {
        "entries": data.nnz,
        "file_megabytes": path.stat().st_size / 1e6,
        "read_seconds": read - start,
        "fit_seconds": end - read,
        "total_seconds": end - start,
    }


@contextmanager
def _sampled_memory() -> Iterator[list[int]]:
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
