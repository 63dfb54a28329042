"""The figures of the results page. Each function returns its Markdown, or nothing without runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sni.experiments.records import measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import entry, timed
from sni.experiments.studies.folder import Results
from sni.experiments.studies.plan import APPROXIMATORS, EXTRA_COMPLETERS, RANKED_COMPLETERS
from sni.experiments.theory import phase
from sni.fitting import is_complete

# Colour, dash and marker all differ, so that the figures survive grey print.
_STYLES = {
    "sni": ("#000000", "-", "o"),
    "sni_ls": ("#000000", ":", "X"),
    "sni_complement": ("#000000", ":", "X"),
    "soft_impute": ("#0072B2", "-", "s"),
    "als": ("#56B4E9", "--", "D"),
    "geco": ("#009E73", "-", "^"),
    "lmafit": ("#E69F00", "--", "v"),
    "rp": ("#D55E00", "-", "<"),
    "scgrass": ("#CC79A7", "--", ">"),
    "lrgeomcg": ("#7A4FBF", "-.", "P"),
    "vbmf": ("#B2182B", ":", "*"),
    "offsets": ("#888888", ":", "h"),
    "dlra": ("#009E73", "-.", "^"),
    "rsvd": ("#CC79A7", "", "D"),
    "power": ("#E69F00", "--", "v"),
    "power_oversampled": ("#D55E00", "-", "<"),
    "sni_krylov": ("#0072B2", "-", "s"),
    "svds": ("#56B4E9", "", "P"),
}


def style(method: str, *, markers: bool = True) -> dict[str, Any]:
    colour, dash, marker = _STYLES[method]
    shown = marker if markers else ""
    return {"color": colour, "linestyle": dash, "marker": shown, "label": labels.METHODS[method]}


def panels(count: int, title: str, **sharing: Any) -> tuple[Figure, Sequence[Any]]:
    figure = Figure(
        figsize=(max(8.0, 2 + 3.2 * count, 11.0 * (count > 1)), 4.4), layout="constrained"
    )
    figure.suptitle(title)
    axes = figure.subplots(1, count, squeeze=False, **sharing)[0]
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def save(figure: Figure, results: Path, name: str) -> str:
    """Add one legend for all panels, write the file, and return the Markdown that shows it."""
    handles: dict[str, Any] = {}
    for panel in figure.axes:
        handles |= {text: h for h, text in zip(*panel.get_legend_handles_labels(), strict=True)}
    if handles:
        place: Any = "outside right center"
        figure.legend(handles.values(), handles, loc=place, frameon=False)
    (results / "figures").mkdir(parents=True, exist_ok=True)
    figure.savefig(results / "figures" / f"{name}.png", dpi=110, metadata={"Software": None})
    return f"![{figure.get_suptitle()}](figures/{name}.png)"


def error_against_products(results: Results) -> str:
    if not results.records("approximation"):
        return ""
    size = results.profile.matrix_size
    title = f"Error against work on synthetic {size:,} × {size:,} matrices, first seed"
    figure, axes = panels(3, title, sharey=True)
    for panel, (data, letter) in zip(axes, paper.MATRICES.items(), strict=True):
        for method in APPROXIMATORS:
            for record in results.records("approximation", data=data, method=method)[:1]:
                products, errors = record.curve["products"], record.curve["relative_error"]
                layer = 3 if method == "power" else 2  # power lies exactly on SNI
                panel.semilogy(
                    products, errors, zorder=layer, **style(method, markers=len(errors) == 1)
                )
        panel.set(title=f"Matrix {letter}", xlabel="products with M (svds: single vectors)")
    axes[0].set_ylabel("relative distance to the best rank 10")
    return save(figure, results.folder, "error_products")


def rmse_against_time(results: Results, data: str) -> str:
    if not timed(results, results.records("completion", data=data, variant="fair")):
        return ""
    figure, (curves, finals) = panels(2, f"{labels.data_set(data)}, fair protocol")
    for method in (*paper.METHODS, *EXTRA_COMPLETERS):
        cell = {"data": data, "method": method, "variant": "fair"}
        for record in timed(results, results.records("completion", **cell))[:1]:
            times, scores = record.curve["seconds"], record.curve["validation_rmse"]
            curves.semilogx(times, scores, **style(method, markers=len(times) == 1))
        time, error = (
            entry(results, "completion", m, **cell) for m in ("fit_seconds", "test_rmse")
        )
        if time.values and error.values:
            finals.semilogx(time.mean, error.mean, markersize=8, **style(method))
    shown = np.concatenate([line.get_ydata() for line in curves.lines])
    bests = [min(line.get_ydata()) for line in curves.lines if len(line.get_ydata())]
    if bests:  # overfitted tails would flatten everything else
        margin = 0.25 * (max(bests) - min(bests)) + 1e-3
        curves.set_ylim(min(bests) - margin / 4, min(shown.max(), max(bests)) + margin)
    curves.set(title="During validation, first seed", xlabel="seconds", ylabel="validation RMSE")
    finals.set(title="Final fit, mean over seeds", xlabel="seconds", ylabel="test RMSE")
    return save(figure, results.folder, f"rmse_time_{data}")


def rmse_against_rank(results: Results) -> str:
    sets = [data for data in results.profile.rank_sets if results.records("ranks", data=data)]
    if not sets:
        return ""
    figure, axes = panels(len(sets), "Test RMSE against rank, fair protocol, first seed")
    for panel, data in zip(axes, sets, strict=True):
        for method in RANKED_COMPLETERS:
            records = results.records("ranks", data=data, method=method)
            done = [record for record in records if is_complete(record.status)]
            ranks = [record.settings["method"]["rank"] for record in done]
            panel.plot(ranks, [record.metrics["test_rmse"] for record in done], **style(method))
        panel.set(title=labels.data_set(data), xlabel="rank, or its cap", ylabel="test RMSE")
        panel.set_xticks(results.profile.ranks)
    return save(figure, results.folder, "rmse_rank")


def phase_diagram(results: Results) -> str:
    try:
        study = measurements.load(results.folder, "phase")
    except FileNotFoundError:
        return ""
    rows, (size, _, trials) = study["rows"], study["arguments"]
    ranks, fractions = (sorted({row[key] for row in rows}) for key in ("rank", "fraction"))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    title = (
        f"Recovery of synthetic {size} × {size} matrices to {phase.RECOVERED:g} within "
        f"{phase.ITERATIONS} iterations (grey: fewer entries than unknowns)"
    )
    figure, axes = panels(len(methods), title, sharey=True)
    for panel, method in zip(axes, methods, strict=True):
        shares = np.array([row["recovered"] for row in rows if row["method"] == method], float)
        grid = shares.reshape(len(ranks), len(fractions))
        mesh = panel.pcolormesh(fractions, ranks, grid, vmin=0, vmax=1, cmap="cividis")
        panel.set(
            title=labels.METHODS[method], xlabel="share of entries observed", facecolor="0.85"
        )
        panel.grid(False)
    axes[0].set(ylabel="rank", yticks=ranks)
    figure.colorbar(mesh, ax=list(axes), label=f"share of {trials} trials recovered")
    return save(figure, results.folder, "phase")
