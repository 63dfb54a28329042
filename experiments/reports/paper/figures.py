"""The figures of the details page. Each function returns Markdown, which is empty without runs."""

import numpy as np

from sni.experiments.records import measurements, paper
from sni.experiments.reports import labels
from sni.experiments.reports.figures import panels, save, style
from sni.experiments.studies.results import Results

RECOVERED = 1e-3  # The relative error below which a phase diagram counts a matrix as recovered.
_RELEASED_ITERATIONS = 500


def error_against_products(results: Results) -> str:
    """Draw how the error of each method of Table 1 falls with its work, in the first seed."""
    if not (records := results.records("approximation")):
        return ""
    size = records[0].data["shape"][0]
    title = f"Error against work on synthetic {size:,} × {size:,} matrices, first seed"
    figure, axes = panels(3, title, sharey=True)
    for panel, (data, letter) in zip(axes, paper.MATRICES.items(), strict=True):
        for method in results.methods("approximation"):
            runs = results.records("approximation", data=data, method=method)
            if not runs or not runs[0].curve:  # a run that hung has no curve
                continue
            products, errors = runs[0].curve["products"], runs[0].curve["relative_error"]
            layer = 3 if method == "power" else 2  # power lies exactly on SNI, which would hide it
            panel.semilogy(
                products, errors, zorder=layer, **style(method, markers=len(errors) == 1)
            )
        panel.set(title=f"Matrix {letter}", xlabel="products with M (svds: single vectors)")
    axes[0].set_ylabel("relative distance to the best rank 10")
    return save(figure, results.folder, "error_products")


def rmse_against_rank(results: Results) -> str:
    """Draw how the test RMSE of each method depends on the rank that it is given."""
    sets = [data for data in results.data("ranks") if results.records("ranks", data=data)]
    if not sets:
        return ""
    figure, axes = panels(len(sets), "Test RMSE against rank, fair protocol, first seed")
    for panel, data in zip(axes, sets, strict=True):
        for method in results.methods("ranks"):
            records = results.records("ranks", data=data, method=method)
            done = [record for record in records if record.has_result]
            ranks = [record.settings["method"]["rank"] for record in done]
            panel.plot(ranks, [record.metrics["test_rmse"] for record in done], **style(method))
        panel.set(title=labels.data_set(data), xlabel="rank, or its cap", ylabel="test RMSE")
        panel.set(xticks=results.studies["ranks"].vary["method.rank"])
    return save(figure, results.folder, "rmse_rank")


def released_phase_diagram(results: Results) -> str:
    """Draw the phase diagram of an older results folder, which has it in benchmarks/phase.json."""
    if not (rows := measurements.stored_rows(results.folder, "phase")):
        return ""
    size, trials = (rows[0]["measured_with"][key] for key in ("size", "trials"))
    ranks, fractions = (sorted({row[key] for row in rows}) for key in ("rank", "fraction"))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    title = (
        f"Recovery of synthetic {size} × {size} matrices to {RECOVERED:g} within "
        f"{_RELEASED_ITERATIONS} iterations (grey: fewer entries than unknowns)"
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
