"""Drawing the curve of one run."""

import logging
from pathlib import Path

from sni.boundary.atomic import atomic_write
from sni.experiments.records.record import Record

_LABELS = {
    "train_rmse": "training RMSE",
    "validation_rmse": "validation RMSE",
    "relative_error": "relative error",
}


def plot_convergence(record: Record, path: Path) -> None:
    """Write a PNG of the run's errors against its iterations, with the chosen one marked."""
    logging.getLogger("matplotlib").setLevel(logging.WARNING)  # Or Hydra prints its remarks.
    from matplotlib.figure import Figure  # Slow to import, and not needed until the end.
    from matplotlib.ticker import MaxNLocator

    curve, figure = record.curve, Figure(figsize=(6.4, 4.1))
    figure.subplots_adjust(left=0.13, bottom=0.21, right=0.96, top=0.91)
    axes = figure.add_subplot()
    for name, label in _LABELS.items():
        if name in curve:
            axes.plot(curve["iteration"], curve[name], ".-", markersize=3, label=label)
    chosen = record.metrics.get("iterations")
    if record.settings.get("protocol", {}).get("select_iterations") and record.has_result:
        axes.axvline(chosen or 0, color="0.3", linestyle="--", label=f"chosen: {chosen}")
    if any(curve.get("relative_error", ())):
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("iteration")
    title = record.name + (" (synthetic)" if record.data["synthetic"] else "")
    axes.set_title(title, parse_math=False, fontsize=10 if len(title) < 70 else 7)
    if axes.lines:  # An outside method without validation has nothing to draw.
        figure.legend(loc="lower center", ncols=3, frameon=False)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=110)
