"""The two figures of a contest: its scores, and its scores against time."""

import textwrap
from collections import Counter

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sni.experiments.records.record import Record
from sni.experiments.reports import figures, labels
from sni.experiments.reports.contest import Contest, Score
from sni.experiments.reports.escaping import for_figure, in_figure_font
from sni.experiments.reports.summaries import score_curve

_LABEL_WIDTH = 30  # in characters; a longer name is wrapped


def scores(contest: Contest) -> Figure:
    """Draw each method's score in every seed, and their mean. This needs no times."""
    score, method_labels = contest.score, labels.distinct_methods(contest.methods)
    entries = {method: contest.scores(method) for method in contest.shown_order()}
    figure, (panel,) = figures.panels(1, contest.title)
    figure.set_figheight(1.6 + 0.45 * len(entries))
    for line, (method, entry) in enumerate(entries.items()):
        colour = figures.style(method)["color"]
        if entry.mean is not None:
            panel.plot(entry.values, [line] * len(entry.values), "o", color=colour, alpha=0.45)
            panel.plot(entry.mean, line, "|", color=colour, markersize=18, markeredgewidth=2)
        mean = "" if entry.mean is None else score.number_format(entry.mean) + entry.marks
        text = ", ".join(part for part in (mean, entry.note) if part)
        panel.text(1.02, line, text, va="center", transform=panel.get_yaxis_transform())
    values = [value for entry in entries.values() for value in entry.values]
    if not values:
        panel.set_xticks([])
    elif score.logarithmic:
        panel.set_xscale("log")
    panel.set_yticks(range(len(entries)), [_wrapped(method_labels[method]) for method in entries])
    panel.set_ylim(len(entries) - 0.5, -0.5)  # the first method on top, as in the table
    panel.set_xlabel(f"{score.label}: a dot for each seed, and a bar at the mean")
    return figure


def score_against_time(contest: Contest, title: str, name: str) -> str:
    """Draw one seed's curves beside the final scores and times; save that, and return Markdown.

    Times are worth drawing if they compare two methods, or trace the course of a study's only
    method. Otherwise this returns no Markdown, and removes the figure of an earlier report.
    """
    folder, file_name = contest.results.folder, f"rmse_time_{name}"
    timed, curves = timed_methods(contest), _curves_of_one_seed(contest)
    has_lines = any(len(score_curve(record)) > 1 for record in curves.values())
    traces_the_only_method = has_lines and timed == contest.methods
    if len(timed) < 2 and not traces_the_only_method:
        figures.path_of(folder, file_name).unlink(missing_ok=True)
        return ""
    figure, axes = figures.panels(2 if has_lines else 1, title)
    if has_lines:
        _draw_curves(axes[0], curves, contest.score)
    _draw_final_fits(axes[-1], contest, timed)
    return figures.save(figure, folder, file_name)


def timed_methods(contest: Contest) -> list[str]:
    """List the methods that have a result, and a time that counts."""
    return [method for method in contest.methods if contest.entry(method, "fit_seconds").mean]


def _wrapped(label: str) -> str:
    return "\n".join(map(for_figure, textwrap.wrap(in_figure_font(label), _LABEL_WIDTH)))


def _curves_of_one_seed(contest: Contest) -> dict[str, Record]:
    """Return, by method, the timed runs of the seed that has the most of them with a curve."""
    runs = [
        (method, record)
        for method in contest.methods
        for record in contest.timed_records(method)
        if record.has_result and score_curve(record)
    ]
    counts = Counter(record.settings["seed"] for _, record in runs)
    seed = max(sorted(counts), key=counts.__getitem__, default=None)
    return {method: record for method, record in runs if record.settings["seed"] == seed}


def _draw_curves(panel: Axes, runs: dict[str, Record], score: Score) -> None:
    for method, record in runs.items():
        curve = score_curve(record)
        style = figures.style(method, markers=len(curve) == 1)
        panel.semilogx(record.curve["seconds"], curve, **style)
    if score.logarithmic:
        panel.set_yscale("log")
    else:
        # Show the range of the best scores. Overfitted tails would flatten everything else.
        bests = [min(score_curve(record)) for record in runs.values()]
        low, high = min(bests), max(bests)
        margin = 0.25 * (high - low) + 1e-3 * high
        panel.set_ylim(low - margin / 4, high + margin)
    seed = next(iter(runs.values())).settings["seed"]
    panel.set(title=f"{score.curve_title}, seed {seed}", xlabel="seconds", ylabel=score.curve_label)


def _draw_final_fits(panel: Axes, contest: Contest, methods: list[str]) -> None:
    score = contest.score
    for method in methods:
        seconds, error = contest.entry(method, "fit_seconds"), contest.scores(method)
        panel.semilogx(seconds.mean, error.mean, markersize=8, **figures.style(method))
    if score.logarithmic:
        panel.set_yscale("log")
    panel.set(title="Final fit, mean over seeds", xlabel="seconds", ylabel=score.label)
