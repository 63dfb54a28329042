"""Bring the benchmark files of format 1 up to date as they are read.

The rows of a benchmark that resumes now say with which settings, code and machine they were
measured. Format 1 kept those in the file's heading, or left them to constants in the source. The
constants are repeated here as they were then, and must not follow later changes.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

Content = dict[str, Any]
Row = dict[str, Any]


def upgrade(name: str, content: Content) -> Content:
    """Return the content of the benchmark's file as the present format would hold it."""
    if name not in _ROWS_WITH_SETTINGS:
        return content
    origin = {
        "commit": content["environment"]["commit"],
        "code": content["environment"].get("code"),
        "hardware": content["hardware"],
    }
    return content | {"rows": [origin | row for row in _ROWS_WITH_SETTINGS[name](content)]}


def _all_with(rows: list[Row], **settings: Any) -> list[Row]:
    return [row | {"measured_with": settings} for row in rows]


def _commands(content: Content) -> list[Row]:
    """Number each case's rounds, and note against which version they were run."""

    def case_of(row: Row) -> tuple[str, str, str]:
        return row["part"], row["method"], row["data"]

    against = {case_of(row): row["commit"] for row in content["rows"] if row["side"] == "other"}
    rounds: Counter[object] = Counter()
    rows = []
    for row in content["rows"]:
        arguments = ["run", *row["overrides"].split()]
        if row["part"] == "methods" and "~tuned" not in arguments:
            # These runs are older than any tuned settings for their data, so they were untuned.
            arguments.insert(-1, "~tuned")
        settings = {"arguments": arguments, "against": against.get(case_of(row))}
        series = case_of(row), row["side"]
        place = {"installation": row["side"], "round": rounds[series]}
        rounds[series] += 1
        kept = {key: value for key, value in row.items() if key not in ("side", "overrides")}
        rows.append(kept | place | {"measured_with": settings})
    return rows


def _scaling(content: Content) -> list[Row]:
    """Key each row on its job. A run that left no record has no key, and is made again."""
    return [
        row | {"measured_with": {"key": row.get("key"), "time_limit": 600}}
        for row in content["rows"]
    ]


def _peers_svd(content: Content) -> list[Row]:
    """Move the rows of the grid, which had a list of their own, among the others."""
    blas, sizes = content.get("blas"), {key: content[key] for key in ("size", "pilot_size")}
    is_quick = content["size"] == 600
    return [
        *_all_with(content.get("grid", []), target=1e-6, seconds=0 if is_quick else 2, blas=blas),
        *_all_with(content["rows"], **sizes, rank=10, target=1e-10, blas=blas),
    ]


def _theorems(content: Content) -> list[Row]:
    [problems] = content["arguments"]
    return _all_with(content["rows"], problems=problems, steps=20, rounding=1e-12)


def _phase(content: Content) -> list[Row]:
    size, grid, trials = content["arguments"]
    rows = content["rows"]
    return _all_with(rows, size=size, grid=grid, trials=trials, iterations=500, recovered=1e-3)


_ROWS_WITH_SETTINGS: dict[str, Callable[[Content], list[Row]]] = {
    "commands": _commands,
    "scaling": _scaling,
    "peers_svd": _peers_svd,
    "peers_record": lambda content: _all_with(content["rows"], test_fraction=0.1),
    "theorems": _theorems,
    "flows": lambda content: _all_with(content["rows"], shape=[12, 9], rank=3, time=0.3),
    "orders": lambda content: _all_with(content["rows"], size=60, rank=5, steps=300),
    "phase": _phase,
}
