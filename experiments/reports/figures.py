"""What all figures share, and the figure of score against time."""

import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sni.experiments.reports import labels
from sni.experiments.reports.entries import entry, scores_of, timed
from sni.experiments.reports.formats import escaped
from sni.experiments.studies.results import Results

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
    "vbmf_large": ("#B2182B", "-.", "d"),
    "offsets": ("#888888", ":", "h"),
    "starting_svd": ("#888888", ":", "x"),
    "dlra": ("#009E73", "-.", "^"),
    "rsvd": ("#CC79A7", "", "D"),
    "power": ("#E69F00", "--", "v"),
    "power_oversampled": ("#D55E00", "-", "<"),
    "sni_krylov": ("#0072B2", "-", "s"),
    "svds": ("#56B4E9", "", "P"),
}
_SPARE_COLOURS = ("#117733", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#661100")


def style(method: str, *, markers: bool = True) -> dict[str, Any]:
    number = zlib.crc32(method.encode())
    other = (_SPARE_COLOURS[number % 7], ("-", "--", "-.")[number % 3], "p8Hx1"[number % 5])
    colour, dash, marker = _STYLES.get(method, other)
    shown, label = marker if markers else "", _plain(labels.method(method))
    return {"color": colour, "linestyle": dash, "marker": shown, "label": label}


def panels(count: int, title: str, **sharing: Any) -> tuple[Figure, Sequence[Any]]:
    figure = Figure(
        figsize=(max(8.0, 2 + 3.2 * count, 11.0 * (count > 1)), 4.4), layout="constrained"
    )
    figure.suptitle(title, parse_math=False)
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
    return f"![{escaped(figure.get_suptitle())}](figures/{name}.png)"


def score_against_time(
    results: Results, study: str, title: str, name: str, **wanted: object
) -> str:
    """One seed's curves beside the final figures. Nothing if no run was timed alone."""
    if not (records := timed(results, results.select(study, **wanted))):
        return ""
    completing = "protocol" in records[0].settings
    metric, score = ("test_rmse", "RMSE") if completing else ("relative_error", "relative error")
    figure, (curves, finals) = panels(2, title)
    seed = Counter(record.settings["seed"] for record in records).most_common(1)[0][0]
    shown = []
    for method in results.methods(study):
        for record in timed(results, results.select(study, method=method, seed=seed, **wanted)):
            if record.has_result and (scores := scores_of(record)):
                curves.semilogx(
                    record.curve["seconds"], scores, **style(method, markers=len(scores) == 1)
                )
                shown.append(scores)
        time, error = (
            entry(results, study, key, method=method, **wanted) for key in ("fit_seconds", metric)
        )
        if time.mean and error.values:
            finals.semilogx(time.mean, error.mean, markersize=8, **style(method))
    if shown and completing:  # overfitted tails would flatten everything else
        low, high = min(map(min, shown)), max(map(min, shown))
        margin = 0.25 * (high - low) + 1e-3 * high
        curves.set_ylim(low - margin / 4, high + margin)
    if shown and not completing:
        curves.set_yscale("log")
        finals.set_yscale("log")
    during = (
        ("During validation", f"validation {score}") if completing else ("During the fit", score)
    )
    curves.set(title=f"{during[0]}, seed {seed}", xlabel="seconds", ylabel=during[1])
    final = f"test {score}" if completing else score
    finals.set(title="Final fit, mean over seeds", xlabel="seconds", ylabel=final)
    return save(figure, results.folder, f"rmse_time_{name}")


def _plain(label: str) -> str:
    """Matplotlib would typeset what lies between dollars, and hide a label that starts with _."""
    return label.replace("$", r"\$").lstrip("_")
