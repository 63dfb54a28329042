"""Exact recovery of noiseless matrices: sni and sni_ls beside LMaFit and LRGeomCG."""

import math
import sys
from contextlib import suppress
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import sni
from sni import baselines
from sni.experiments.records import measurements
from sni.experiments.reports import figures, formats, labels
from sni.kernels.linalg import random_basis

_NAME = "peers_recovery"
_TARGET = 1e-8
_OVERSAMPLING = 5
_CONDITIONS = (1, 10, 100, 1000)
_CURVE_POINTS = 40
_FULL = {"size": 2000, "rank": 10, "seeds": 3, "unit_steps": 2000, "max_iter": 600}
_QUICK = {"size": 150, "rank": 3, "seeds": 1, "unit_steps": 500, "max_iter": 150}

Row = dict[str, Any]


class _Reached(Exception):
    pass


def run(results: Path, quick: bool) -> None:
    plan, rows = _QUICK if quick else _FULL, []
    shared: dict[str, Any] = {"rank": plan["rank"], "tol": 0.0, "max_iter": plan["max_iter"]}
    methods = {
        "sni": sni.SNI(**shared | {"max_iter": plan["unit_steps"]}),
        "sni_ls": sni.SNI(step="line_search", **shared),
        "lmafit": baselines.LMaFit(**shared),
        "lrgeomcg": baselines.LRGeomCG(svd_tol=1e-3, **shared),
    }
    for condition, seed in product(_CONDITIONS, range(plan["seeds"])):
        print(f"condition number {condition}, seed {seed}", file=sys.stderr, flush=True)
        data, truth = problem(plan["size"], plan["rank"], condition, seed)
        for name, method in methods.items():
            row = {"method": name, "condition": condition, "seed": seed}
            rows.append(row | recover(method, data, truth, seed))
    measurements.save(results, _NAME, rows, plan=plan)


def problem(
    size: int, rank: int, condition: float, seed: int
) -> tuple[sni.Observations, sni.LowRank]:
    """Uniformly drawn entries of a matrix with random bases and geometric singular values."""
    rng = np.random.default_rng([seed, size])  # not the stream that a method's start draws from
    U, V = (random_basis(size, rank, rng, np.dtype(np.float64)) for _ in range(2))
    truth = sni.LowRank(U, np.diag(size * np.geomspace(1, 1 / condition, rank)), V)
    count = _OVERSAMPLING * rank * (2 * size - rank)
    rows, cols = np.divmod(rng.choice(size * size, count, replace=False), size)
    return sni.Observations.from_triplets(rows, cols, truth.predict(rows, cols), truth.shape), truth


def recover(method: sni.Method, data: sni.Observations, truth: sni.LowRank, seed: int) -> Row:
    """Run until the relative residual reaches the target, or the method's budget ends."""
    scale, curve, last = data.norm() / math.sqrt(data.nnz), [], sni.LowRank.zeros(data.shape)

    def keep(model: sni.LowRank) -> float:
        nonlocal last
        last = model
        return 0.0

    def watch(step: sni.Step) -> None:
        assert step.train_rmse is not None
        curve.append([round(step.seconds, 5), float(f"{step.train_rmse / scale:.4g}")])
        if step.train_rmse <= _TARGET * scale:
            raise _Reached

    with suppress(_Reached):
        sni.solve(method, data, seed=seed, validation=keep, progress=watch)
    shown = np.unique(np.geomspace(1, len(curve), _CURVE_POINTS).round().astype(int)) - 1
    return {
        "iterations": len(curve),
        "seconds": curve[-1][0],
        "residual": curve[-1][1],
        "error": last.distance(truth) / truth.norm(),
        "curve": [curve[k] for k in shown] if seed == 0 else [],
    }


def section(results: Path) -> str:
    measured = measurements.load(results, _NAME)
    plan = measured["plan"]
    cells: dict[int, dict[str, list[Row]]] = {}
    for row in measured["rows"]:
        cells.setdefault(row["condition"], {}).setdefault(row["method"], []).append(row)
    names = [labels.METHODS[method] for method in next(iter(cells.values()))]
    table = formats.markdown_table(
        ["Condition number", *names],
        [[condition, *map(_cell, methods.values())] for condition, methods in cells.items()],
    )
    errors = [row["error"] for row in measured["rows"] if row["residual"] <= _TARGET]
    check = (
        f" Every run that reached it is within {max(errors):.0e} of the whole matrix."
        if errors
        else ""
    )
    return (
        f"### Exact recovery beside LMaFit and LRGeomCG\n\nIterations and seconds to a relative "
        f"residual of {_TARGET:g} on synthetic, noiseless {plan['size']:,} × {plan['size']:,} "
        f"matrices of rank {plan['rank']}, with {_OVERSAMPLING} times as many entries as degrees "
        f"of freedom; the median of {plan['seeds']} seed(s). Stop rules are off, the "
        f"limit is {plan['max_iter']:,} iterations ({plan['unit_steps']:,} for SNI), and each "
        "method's own start is on the clock. The line search grows its rank from 0, which is what "
        f"carries it through the ill-conditioned cases; the others keep a fixed rank.{check} "
        f"{measurements.origin(measured)}."
        f"\n\n{table}\n\n{_figure(cells, results)}"
    )


def _cell(rows: list[Row]) -> str:
    reached = [row for row in rows if row["residual"] <= _TARGET]
    if not reached:
        return f"not reached ({median(row['residual'] for row in rows):.0e})"
    count, seconds = (median(row[key] for row in reached) for key in ("iterations", "seconds"))
    share = "" if len(reached) == len(rows) else f" ({len(reached)} of {len(rows)} seeds)"
    return f"{count:,.0f} in {formats.seconds(seconds)} s{share}"


def _figure(cells: dict[int, dict[str, list[Row]]], results: Path) -> str:
    title = "Recovery of synthetic noiseless matrices, first seed"
    figure, axes = figures.panels(len(cells), title, sharex=True, sharey=True)
    for panel, (condition, methods) in zip(axes, cells.items(), strict=True):
        for method, (row, *_) in methods.items():
            panel.loglog(*zip(*row["curve"], strict=True), markevery=[-1], **figures.style(method))
        panel.set(title=f"Condition number {condition}", xlabel="seconds")
    axes[0].set_ylabel("relative residual")
    return figures.save(figure, results, _NAME)
