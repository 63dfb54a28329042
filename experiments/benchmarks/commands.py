"""Time whole run commands, in turns with another installation's. A restart resumes."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

from sni.experiments.benchmarks import options, sides
from sni.experiments.benchmarks.sides import OTHER, THIS, Side
from sni.experiments.job.config import Job, compose
from sni.experiments.records import environment, measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.formats import markdown_table

_PARTS = ("answer", "methods", "uncapped", "twins")
_RANK = 10
_RANK_SETTING = {"rp": [f"method.max_rank={_RANK}"], "offsets": []}
# The cap of earlier versions, so that both sides do the same work, and the methods that meet it.
_SHARED_CAP, _CAPPED = 500, ("soft_impute", "als")
_METHODS = (*paper.METHODS, "sni_ls", "vbmf", "offsets")
# What SNI's unit step reaches in 500 and 100 iterations, and the iterations that sni_ls is given.
_TWINS = {"netflix_twin": (0.779, 20), "yahoo_twin": (21.57, 22)}
_HELD_OUT = ("test_fraction=0", "validation_fraction=0.2", "score_test=false")
Row = dict[str, Any]


class _Case(NamedTuple):
    part: str
    method: str
    data: str
    overrides: tuple[str, ...]
    warm_up: tuple[str, ...]  # a short run that needs the same compiled kernels
    rounds: int


def main(argv: list[str]) -> None:
    parser = options.parser("commands", __doc__)
    sides.add_option(parser)
    parser.add_argument("--part", action="append", choices=_PARTS, help="repeatable (default: all)")
    parser.add_argument("--method", action="append", choices=_METHODS, help="repeatable")
    parser.add_argument("--seconds", type=float, help="start no run after this long")
    parser.add_argument("--rerun", action="store_true", help="forget the chosen finished runs")
    chosen = parser.parse_args(argv)
    both, results = sides.chosen(chosen.against), options.results_folder(chosen)
    command = sides.published_command("commands", both, chosen.quick)
    rows, began = options.earlier_rows(results, "commands"), perf_counter()
    cases = [
        case
        for case in _cases(chosen.quick)
        if case.part in (chosen.part or _PARTS) and case.method in (chosen.method or _METHODS)
    ]
    if chosen.rerun:
        rows = [row for row in rows if not any(_is_of(row, case) for case in cases)]
    parts = {case.part for case in cases}
    options.check_made_here([row for row in rows if row["part"] in parts], results)
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases:
            warm: set[Side] = set()
            for side in _turns(case, both, rows):
                if chosen.seconds is not None and perf_counter() - began > chosen.seconds:
                    break
                folder = Path(scratch) / side.name
                if not warm:
                    Job.from_config(compose(case.overrides)).load_data()  # fills the cache
                if side not in warm:
                    side.run(case.warm_up, folder)
                    warm.add(side)
                rows.append(_row(case, side, side.run(case.overrides, folder)))
                measurements.save(results, "commands", rows, command=command)
    print(section(results) if rows else "Nothing has been measured.")


def _cases(quick: bool) -> Iterator[_Case]:
    tiny, small, large = ("demo",) * 3 if quick else ("ml100k", "ml1m", "ml10m")
    first = ("method=sni", f"data={small}")
    yield _Case("answer", "sni", small, first, first, 1 if quick else 5)
    for method in _METHODS:
        settings = (f"method={method}", *_RANK_SETTING.get(method, [f"method.rank={_RANK}"]))
        # Which ranks these two pass through, and so which kernels they need, depends on the data.
        trial = large if method in ("sni_ls", "rp") else tiny
        warm_up = (*settings, f"data={trial}", "protocol.patience=null", "protocol.max_iter=40")
        rounds = 3 if method == "sni" and not quick else 1
        full = (*settings, f"data={large}", "~tuned")  # the sides may hold different winners
        capped = (*full, f"protocol.max_iter={_SHARED_CAP}")
        yield _Case("methods", method, large, capped, warm_up, rounds)
        if method in _CAPPED:
            yield _Case("uncapped", method, large, full, warm_up, 1)
    for twin, (_, count) in _TWINS.items():
        protocol = (f"protocol.{setting}" for setting in (*_HELD_OUT, f"max_iter={count}"))
        whole = ("method=sni_ls", f"data={twin}", *protocol)
        part = (*whole, "data.fraction=0.001")
        yield _Case("twins", "sni_ls", twin, part if quick else whole, part, 1)


def _is_of(row: Row, case: _Case) -> bool:
    return (row["part"], row["method"], row["data"]) == case[:3]


def _turns(case: _Case, both: list[Side], rows: list[Row]) -> list[Side]:
    """The runs still to do. The sides alternate, so that a drifting machine treats both alike."""
    done = [row["side"] for row in rows if _is_of(row, case)]
    both = both[:1] if case.part == "uncapped" else both
    return [side for turn in range(case.rounds) for side in both if done.count(side.name) <= turn]


def _row(case: _Case, side: Side, record: dict[str, Any]) -> Row:
    row: Row = {"part": case.part, "method": case.method, "data": case.data, "side": side.name}
    row |= {"overrides": " ".join(case.overrides), "commit": record["environment"]["commit"]}
    row |= {"hardware": environment.hardware(environment.describe())}
    row |= {key: record[key] for key in ("status", "printed_seconds", "seconds")}
    kept = ("iterations", "test_rmse", "fit_seconds", "select_seconds", "peak_memory_mb")
    row |= {key: record["metrics"].get(key) for key in kept}
    if case.part == "twins":
        curve, target = record["curve"], _TWINS[case.data][0]
        steps = zip(curve["seconds"], curve["validation_rmse"], strict=True)
        reached = next((seconds for seconds, rmse in steps if rmse <= target), None)
        row |= {"target": target, "target_seconds": reached, "curve": curve}
    return row


def section(results: Path) -> str:
    command = measurements.load(results, "commands")["command"]
    rows = options.earlier_rows(results, "commands")
    cases: dict[str, dict[tuple[str, str], list[Row]]] = {part: {} for part in _PARTS}
    for row in rows:
        cases[row["part"]].setdefault((row["method"], row["data"]), []).append(row)
    others = sorted({row["commit"][:7] for row in rows if row["side"] == OTHER})
    beside = f" Brackets hold the figures of {', '.join(others)}, run in turns." * bool(others)
    parts = [
        "### Whole commands",
        "Each run is its own process, with warm caches and an existing MLflow store. Repeated "
        f"runs give their median.{beside} `{command}`.",
    ]
    for part, table in zip(_PARTS, (_answer, _methods, _uncapped, _twins), strict=True):
        if found := list(cases[part].values()):
            parts += [table(found), f"On {found[0][0]['hardware']}."]
    return "\n\n".join(parts)


def _median(rows: list[Row], side: str, key: str) -> float | None:
    values = [row[key] for row in rows if row["side"] == side and row[key] is not None]
    return statistics.median(values) if values else None


def _pair(rows: list[Row], key: str, form: str = "{:.1f}", unit: float = 1) -> str:
    ours, theirs = (
        "–" if (value := _median(rows, side, key)) is None else form.format(value / unit)
        for side in (THIS, OTHER)
    )
    return f"{ours} ({theirs})" if any(row["side"] == OTHER for row in rows) else ours


def _gain(rows: list[Row], key: str) -> str:
    ours, theirs = (_median(rows, side, key) for side in (THIS, OTHER))
    return f"{theirs / ours:.1f}" if ours and theirs else "–"


def _runs(rows: list[Row]) -> int:
    return sum(row["side"] == THIS for row in rows)


def _answer(cases: list[list[Row]]) -> str:
    moments = {"the printed result": "printed_seconds", "exit": "seconds"}
    body = [
        [f"`{rows[0]['overrides']}`", moment, _pair(rows, key), _gain(rows, key), _runs(rows)]
        for rows in cases
        for moment, key in moments.items()
    ]
    return markdown_table(["Command", "Until", "Seconds", "Times as fast", "Runs"], body)


def _methods(cases: list[list[Row]]) -> str:
    body = [
        [
            labels.data_set(rows[0]["data"]),
            labels.METHODS[rows[0]["method"]],
            _pair(rows, "seconds"),
            _gain(rows, "seconds"),
            _pair(rows, "iterations", "{:.0f}"),
            _pair(rows, "test_rmse", "{:.4f}"),
            _runs(rows),
        ]
        for rows in cases
    ]
    header = ["Data set", "Method", "Seconds to exit", "Times as fast", "Iterations", "Test RMSE"]
    return (
        f"Rank {_RANK} (for RP, at most {_RANK}), under the fair protocol with at most "
        f"{_SHARED_CAP} iterations:\n\n" + markdown_table([*header, "Runs"], body)
    )


def _uncapped(cases: list[list[Row]]) -> str:
    runs = "; ".join(
        f"{labels.METHODS[row['method']]} takes {row['iterations']:,} iterations and "
        f"{row['seconds']:.0f} s, for a test RMSE of {row['test_rmse']:.4f}"
        for row, *_ in cases
    )
    return f"With the protocol's own cap, {runs}."


def _twins(cases: list[list[Row]]) -> str:
    body = [
        [
            rows[0]["data"],
            rows[0]["target"],
            _pair(rows, "target_seconds"),
            _gain(rows, "target_seconds"),
            _pair(rows, "peak_memory_mb", "{:.2f}", 1e3),
        ]
        for rows in cases
    ]
    header = ["Synthetic twin", "RMSE to reach", "Seconds", "Times as fast", "Peak GB"]
    return (
        "`sni_ls` on 80% of a twin, until the other 20% first show the RMSE that SNI's unit step "
        "needs hundreds of seconds for. The seconds are the fit's, with its offsets and start; a "
        "dash means that the run ended first.\n\n" + markdown_table(header, body)
    )
