"""Describing one run, or a table of runs, in the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.experiments.records import paper
from sni.experiments.records.record import Record, RunStatus

# The metrics that a run prints, in this order, with their labels.
METRIC_LABELS = {
    "relative_error": "relative error",
    "test_rmse": "test RMSE",
    "offsets_test_rmse": "  offsets alone",
    "best_rmse": "  best possible",
    "test_mae": "test MAE",
    "test_nmae": "  over the scale",
    "validation_rmse": "validation RMSE",
    "fit_seconds": "fit time",
    "select_seconds": "validation time",
}
_NEAR_ZERO = 0.01  # Four decimals would show fewer than three digits of a smaller error.


def metric_as_text(name: str, value: float) -> str:
    """Write a time or an error. An error near zero is written in scientific notation."""
    if name.endswith("seconds"):
        return f"{value:.3f} s"
    if name == "relative_error" or 0 < value < _NEAR_ZERO:
        return f"{value:.1e}"
    return f"{value:.4f}"


def describe_data(data: Ratings | KnownMatrix, notes: Sequence[object]) -> str:
    """Return a line about the data's size, followed by the notes about it."""
    name = f"{data.name} (synthetic)" if data.synthetic else data.name
    if isinstance(data, KnownMatrix):
        return "{}: {:,}×{:,}, fully known".format(name, *data.matrix.shape)
    if data.partial:
        name += " (a partial copy)"
    (m, n), (low, high) = data.observations.shape, data.scale
    line = f"{name}: {data.observations.nnz:,} entries of {m:,}×{n:,}, scale {low:g} to {high:g}"
    return "\n  ".join([line, *map(str, notes)])


def describe_result(record: Record) -> str:
    """Return a run's status and figures, with the paper's beside them where it has any."""
    heading = f"{record.name}: {record.status}, {record.metrics['iterations']} iterations"
    return "\n  ".join([heading, *_figure_lines(record), *_remarks(record)])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Lay out rows of text as a table for the terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def differing_settings(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the dotted keys of the settings that tell runs apart.

    Those of a method, data set or protocol count only if they differ under one name.
    """
    values: dict[tuple[str, object], set[str]] = {}
    for settings in runs:
        for key, value in settings.items():
            name_key = f"{key.partition('.')[0]}.name"
            under = None if key == name_key else settings.get(name_key)
            values.setdefault((key, under), set()).add(str(value))
    return sorted({key for (key, _), found in values.items() if len(found) > 1} - {"data.seed"})


def _figure_lines(record: Record) -> Iterator[str]:
    in_paper = _paper_figures(record)
    for name, label in METRIC_LABELS.items():
        if record.metrics.get(name) is not None:
            value = metric_as_text(name, record.metrics[name])
            beside = f"paper {in_paper[name]}" if in_paper.get(name) else ""
            yield f"{label:<17}{value:<11}{beside}".rstrip()


def _remarks(record: Record) -> Iterator[str]:
    metrics = record.metrics
    if metrics.get("recovered"):
        yield f"recovered in iteration {metrics['iterations_to_recover']}"
    elif metrics.get("recovered") is False:
        yield "not recovered"
    if metrics.get("cold_test_entries"):
        yield (
            f"{metrics['cold_test_entries']:,} of {metrics['test_entries']:,} test entries have "
            "a user or item not in training, and are predicted from the offsets"
        )
    if metrics.get("unconnected_test_entries"):
        yield (
            f"{metrics['unconnected_test_entries']:,} of {metrics['test_entries']:,} test entries "
            "span two unconnected groups, and are predicted from the offsets"
        )
    if record.status == RunStatus.TIMEOUT and record.has_result:
        yield f"the search reached the time limit ({record.time_limit:g} s), and kept its best"
    elif record.status == RunStatus.TIMEOUT:
        yield f"stopped at the time limit (> {record.time_limit:g} s), without a result"
    elif metrics["iterations"] == 0 and record.status != RunStatus.DIVERGED:
        yield "no iterate validated better than the offsets alone, so they are the model"


def _paper_figures(record: Record) -> dict[str, str | None]:
    """Return what the paper prints for this method and data, by the names of our metrics."""
    method, data = record.settings["method"]["name"], record.settings["data"]
    name = data["name"]
    if name in paper.MATRICES and data.get("size") == paper.FULL_SIZE:
        return {"relative_error": paper.ERROR.get(method, {}).get(name)}
    if name in paper.RATING_SETS and method in paper.METHODS and not record.data["partial"]:
        seconds = paper.SECONDS[name][method]
        return {"test_rmse": paper.RMSE[name][method], "fit_seconds": f"{seconds} s"}
    return {}
