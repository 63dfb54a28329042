"""The figures on speed. Each function returns Markdown, which is empty without timed runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Sign
from sni.experiments.reports.paper.claims_speed import has_races, wins_at_both_ends
from sni.experiments.reports.paper.drawing import add_legend, draw_method, page_figure, publish
from sni.experiments.reports.paper.standings import (
    ALLOWANCES,
    BASELINES,
    Standing,
    compare_speed,
    rating_unit,
    under,
    wins,
)
from sni.experiments.reports.summaries import score_curve
from sni.experiments.studies.results import Results

_COLOURS = {
    Sign.POSITIVE: "#9CCBEA",
    Sign.INCLUDES_ZERO: "#EEEEEE",
    Sign.NEGATIVE: "#F5B971",
    Sign.UNKNOWN: "white",
}
_MEANINGS = {
    Sign.POSITIVE: "SNI is faster",
    Sign.INCLUDES_ZERO: "level",
    Sign.NEGATIVE: "SNI is slower",
}
_SHOWN_ALLOWANCES = 4  # A curve is shown from this many roughest allowances above the best RMSE.


def races(results: Results) -> str:
    """Draw who wins the race between SNI and each baseline, at each allowance."""
    rows = [row for row in under("fair", results) if has_races(row)]
    if not rows:
        return ""
    title = "A baseline's time to the same RMSE, divided by SNI's"
    figure = page_figure(title, len(rows), 4.3, sharey=True)
    for panel, row in zip(figure.axes, rows, strict=True):
        _draw_races(panel, row, text_size=10 if len(rows) <= 3 else 7)
    add_legend(figure, [Patch(color=_COLOURS[s], label=words) for s, words in _MEANINGS.items()])
    caption = (
        "How many of the seven baselines SNI beats can depend on the finish line. A panel's left "
        "column is the race to a finished fit, and its right column that to a rough fit. "
        f"{wins_at_both_ends(rows)}"
    )
    return publish(figure, results.folder, "races", caption)


def _draw_races(panel: Axes, row: Standing, text_size: int) -> None:
    colours = np.ones((len(BASELINES) + 1, len(ALLOWANCES), 3))  # The last line counts the wins.
    centred = {"ha": "center", "va": "center", "size": text_size}
    for column, allowance in enumerate(ALLOWANCES):
        speedups = row.races[allowance]
        comparison = compare_speed(speedups)
        for line, method in enumerate(BASELINES):
            colours[line, column] = to_rgb(_COLOURS[comparison[method]])
            text = formats.or_dash(speedups[method].median, formats.two_digits)
            panel.text(column, line, text, centred)
        panel.text(column, len(BASELINES), str(wins(comparison)), centred, fontweight="bold")
    panel.imshow(colours, aspect="auto")
    panel.set_xticks(
        range(len(ALLOWANCES)), [f"{allowance:g}" for allowance in ALLOWANCES], size=text_size
    )
    panel.set_yticks(range(len(BASELINES) + 1), [*map(labels.method, BASELINES), "SNI's wins"])
    panel.set(title=labels.data_set(row.data), xlabel="allowance in RMSE")
    panel.grid(False)


def rmse_against_time(row: Standing) -> str:
    """Draw the first seed's validation RMSE against time, for the paper's methods."""
    runs = {
        method: record
        for method in paper.METHODS
        for record in row.contest.timed_records(method)
        if record.settings["seed"] == 0 and record.has_result and score_curve(record)
    }
    if "sni" not in runs:
        return ""
    title = f"RMSE against time on {labels.data_set(row.data)}, fair protocol, first seed"
    figure = page_figure(title, 1, 4.0)
    [panel] = figure.axes
    for method, record in runs.items():
        draw_method(panel, method, record.curve["seconds"], score_curve(record))

    rough = max(ALLOWANCES) * rating_unit(row.data)
    scores, times = score_curve(runs["sni"]), runs["sni"].curve["seconds"]
    panel.axhspan(min(scores), min(scores) + rough, color="0.9", zorder=0)
    lowest = min(min(score_curve(record)) for record in runs.values())
    panel.set(xscale="log", xlabel="seconds", ylabel="validation RMSE")
    panel.set_ylim(lowest - rough / 4, min(scores) + _SHOWN_ALLOWANCES * rough)
    add_legend(figure, panel.lines)
    to_rough, to_best = (
        next(t for t, score in zip(times, scores, strict=True) if score <= min(scores) + slack)
        for slack in (rough, 0)
    )
    caption = (
        f"SNI is within {rough:g} of its best RMSE (the grey band) after "
        f"{formats.seconds(to_rough)} s, and reaches that best after {formats.seconds(to_best)} s."
    )
    return publish(figure, row.contest.results.folder, f"rmse_time_{row.data}", caption)
