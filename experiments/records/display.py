"""What a run shows its user: a few lines, or a row of a table."""

from collections.abc import Sequence

from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.experiments.records import paper
from sni.experiments.records.record import Record


def describe_data(data: Ratings | KnownMatrix) -> str:
    name = data.name + (" (synthetic)" if data.synthetic else "")
    if isinstance(data, KnownMatrix):
        return "{}: {:,}×{:,}, fully known".format(name, *data.matrix.shape)
    (m, n), (low, high) = data.observations.shape, data.scale
    name += " (a partial copy)" if data.partial else ""
    line = f"{name}: {data.observations.nnz:,} entries of {m:,}×{n:,}, scale {low:g} to {high:g}"
    return "\n  ".join([line, *map(str, data.notes)])


def describe_result(record: Record) -> str:
    metrics, printed = record.metrics, _paper_figures(record)
    lines = [f"{record.title}: {record.status}, {metrics['iterations']} iterations"]
    for name, label, form in (
        ("relative_error", "relative error", "{:.1e}"),
        ("test_rmse", "test RMSE", "{:.4f}"),
        ("offsets_test_rmse", "  offsets alone", "{:.4f}"),
        ("best_rmse", "  best possible", "{:.4f}"),
        ("validation_rmse", "validation RMSE", "{:.4f}"),
        ("fit_seconds", "fit time", "{:.3f} s"),
        ("select_seconds", "validation time", "{:.3f} s"),
    ):
        if metrics.get(name) is not None:
            value = form.format(metrics[name])
            beside = f"paper {printed[name]}" if printed.get(name) else ""
            lines.append(f"  {label:<17}{value:<11}{beside}".rstrip())
    if metrics.get("cold_test_entries"):
        lines.append(
            f"  {metrics['cold_test_entries']:,} of {metrics['test_entries']:,} test entries have "
            "a user or item not in training, and are predicted from the offsets"
        )
    if record.status == "timeout" and record.has_result:
        lines.append(
            f"  the search reached the time limit ({record.time_limit:g} s), and kept its best"
        )
    elif record.status == "timeout":
        lines.append(f"  stopped at the time limit (> {record.time_limit:g} s), without a result")
    elif metrics["iterations"] == 0 and record.status != "diverged":
        lines.append("  no iterate validated better than the offsets alone, so they are the model")
    return "\n".join(lines)


def _paper_figures(record: Record) -> dict[str, str | None]:
    method, data = record.settings["method"]["name"], record.settings["data"]
    name = data["name"]
    if name in paper.MATRICES and data.get("size") == paper.FULL_SIZE:
        return {"relative_error": paper.ERROR.get(method, {}).get(name)}
    if name in paper.RATING_SETS and method in paper.METHODS and not record.data["partial"]:
        seconds = paper.SECONDS[name][method]
        return {"test_rmse": paper.RMSE[name][method], "fit_seconds": f"{seconds} s"}
    return {}


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table for the terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
