"""What a run shows its user: a few lines, and a plot of its convergence."""

from pathlib import Path

from sni.data_scripts.datasets import KnownMatrix, Ratings
from sni.experiments.records import paper
from sni.experiments.records.record import Record

_CURVE_LABELS = {
    "train_rmse": "training RMSE",
    "validation_rmse": "validation RMSE",
    "relative_error": "relative error",
}


def describe_data(data: Ratings | KnownMatrix) -> str:
    name = data.name + (" (synthetic)" if data.synthetic else "")
    if isinstance(data, KnownMatrix):
        return "{}: {:,}×{:,}, fully known".format(name, *data.matrix.shape)
    (m, n), (low, high) = data.observations.shape, data.scale
    name += " (a partial copy)" if data.partial else ""
    line = f"{name}: {data.observations.nnz:,} entries of {m:,}×{n:,}, scale {low:g} to {high:g}"
    return "\n  ".join([line, *data.notes])


def run_name(settings: dict) -> str:
    protocol = f" {settings['protocol']['name']}" if "protocol" in settings else ""
    return (
        f"{settings['method']['name']} {settings['data']['name']}{protocol} seed {settings['seed']}"
    )


def describe_result(record: Record) -> str:
    metrics, printed = record.metrics, _paper_figures(record)
    lines = [f"{run_name(record.settings)}: {record.status}, {metrics['iterations']} iterations"]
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
    if record.status == "timeout":
        lines.append(f"  stopped at the time limit (> {record.time_limit:g} s), without a result")
    elif metrics["iterations"] == 0 and record.status != "diverged":
        lines.append("  no iterate validated better than the offsets alone, so they are the model")
    return "\n".join(lines)


def _paper_figures(record: Record) -> dict[str, str | None]:
    method, data = record.settings["method"]["name"], record.settings["data"]
    name = data["name"]
    if name in paper.MATRICES and data["size"] == paper.FULL_SIZE:
        return {"relative_error": paper.ERROR.get(method, {}).get(name)}
    if name in paper.RATING_SETS and method in paper.METHODS and not record.data["partial"]:
        seconds = paper.SECONDS[name][method]
        return {"test_rmse": paper.RMSE[name][method], "fit_seconds": f"{seconds} s"}
    return {}


def plot_curve(curve: dict[str, list[float]], title: str, path: Path) -> None:
    from matplotlib.figure import Figure  # slow to import, and not needed until the end
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6, 3.8))
    figure.subplots_adjust(left=0.13, bottom=0.13, right=0.96, top=0.91)
    axes = figure.add_subplot()
    for name, label in _CURVE_LABELS.items():
        if name in curve:
            axes.plot(curve["iteration"], curve[name], ".-", markersize=3, label=label)
    if any(curve.get("relative_error", ())):
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("iteration")
    axes.set_title(title, parse_math=False)
    axes.legend(loc="upper right")
    figure.savefig(path, dpi=110)
