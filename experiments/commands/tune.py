"""`sni tune`: try each method's grid on validation entries, and keep the winners."""

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from tqdm import tqdm

from sni.experiments.job.config import CONF_DIR, Job, compose
from sni.experiments.records import paper
from sni.experiments.records.files import write_atomically
from sni.experiments.studies.batch import Batch, add_location_options
from sni.fitting import is_complete

Grid = dict[str, list[Any]]


def main(argv: list[str]) -> None:
    options = _parser().parse_intermixed_args(argv)
    grids = {method: search_grid(method) for method in options.method or (*paper.METHODS, "sni_ls")}
    counts = {method: len(trials(grid)) for method, grid in grids.items()}
    if len(set(counts.values())) > 1:
        raise ValueError(f"every method must get the same number of trials, not {counts}")
    batch = Batch(options, "sni-tune", options.time_limit)
    for data, method in itertools.product(options.data or ("ml100k", "ml1m"), grids):
        base = [f"method={method}", f"data={data}", "protocol.score_test=false", *options.overrides]
        score, winner = _search(batch, base, grids[method], f"{method} {data}")
        print(
            f"{method} on {data}: validation RMSE {score:.4f} with {' '.join(_overrides(winner))}"
        )
        for key in on_edge(winner, grids[method]):
            print(
                f"warning: {key}={winner[key]} is on the edge of {grids[method][key]}; "
                f"widen `search` in conf/method/{method}.yaml",
                file=sys.stderr,
            )
        # Winners under other settings, or for one user's file, would be wrong for later runs.
        if not options.overrides:
            note = f"# Best of {counts[method]} trials by `sni tune`: validation RMSE {score:.4f}."
            text = f"# @package _global_\n{note}\n{OmegaConf.to_yaml({'method': winner})}"
            write_atomically(options.output / f"{method}_{data}_fair.yaml", text)
    print("pass these settings to `sni run`" if options.overrides else f"wrote {options.output}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sni tune", description=__doc__)
    parser.add_argument(
        "overrides", nargs="*", help="as for `sni run`; winners are then only printed"
    )
    parser.add_argument("--method", action="append", help="repeatable (default: all with a grid)")
    parser.add_argument("--data", action="append", help="repeatable (default: ml100k and ml1m)")
    parser.add_argument("--output", type=Path, default=CONF_DIR / "tuned", help="for the winners")
    parser.add_argument("--time-limit", type=float, default=3600.0, help="seconds for a trial")
    add_location_options(parser)
    return parser


def search_grid(method: str) -> Grid:
    config = compose([f"method={method}"]).method
    if "search" not in config:
        raise ValueError(f"{method} has nothing to tune: its config has no `search` grid")
    return {key: list(values) for key, values in config.search.items()}


def trials(grid: Grid) -> list[dict[str, Any]]:
    return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]


def on_edge(winner: dict[str, Any], grid: Grid) -> list[str]:
    """A setting with two values is a switch, and has no inside."""
    ranges = [key for key in grid if len(grid[key]) > 2 and not isinstance(winner[key], str)]
    return [key for key in ranges if winner[key] in (min(grid[key]), max(grid[key]))]


def _search(batch: Batch, base: list[str], grid: Grid, label: str) -> tuple[float, dict[str, Any]]:
    scored = []
    for trial in tqdm(trials(grid), desc=label, leave=False):
        overrides = [*base, *_overrides(trial)]
        job = batch.prepare(Job.from_config(compose(overrides)))
        if job.protocol is None or job.protocol.score_test:
            raise ValueError("tuning needs ratings, and never scores the test set")
        batch.load(job)
        try:
            record = batch.finished(job) or batch.run(job, overrides)
        except (ValueError, MemoryError) as error:  # such as a rank too high for this data
            tqdm.write(f"skipped {' '.join(overrides)}: {error}", file=sys.stderr)
            continue
        if is_complete(record.status):
            scored.append((record.metrics["validation_rmse"], trial))
    if not scored:
        raise ValueError(f"no trial of {label} finished")
    return min(scored, key=lambda entry: entry[0])


def _overrides(trial: dict[str, Any]) -> list[str]:
    return [f"method.{key}={value}" for key, value in trial.items()]
