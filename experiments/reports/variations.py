"""The tables and figures of a study that varies settings, which show all its points together."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from sni.experiments.reports import figures, labels, remarks
from sni.experiments.reports.contest import Contest, Score, contests
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.escaping import for_figure, in_figure_font
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Value, as_overrides

_PANELS_IN_A_ROW = 3
_MOST_LABELLED_COLUMNS = 6  # A wider diagram has no room for a figure in each cell.


@dataclass(frozen=True, kw_only=True)
class Shading:
    """What the cells of a phase diagram show.

    Attributes:
        value_of: A method's figure in one contest, or None if it has none.
        norm: How those figures map to the `colours`, which name a colour map of Matplotlib.
    """

    label: str
    value_of: Callable[[Contest, str], float | None]
    number_format: NumberFormat
    norm: Normalize
    colours: str


@dataclass(frozen=True)
class Variation:
    """The contests of one data set and protocol, which differ only in the varied settings."""

    contests: tuple[Contest, ...]

    @property
    def title(self) -> str:
        return self.contests[0].title_without_point

    @property
    def methods(self) -> list[str]:
        return self.contests[0].methods

    @property
    def score(self) -> Score:
        """The score of the contest with the lowest figures, whose format suits them all."""
        return min(self.contests, key=lambda contest: contest.least_score).score

    @property
    def varied(self) -> Mapping[str, list[Value]]:
        """The settings that the study lists under `vary`, with their values."""
        first = self.contests[0]
        return first.results.studies[first.study].vary

    @property
    def axes(self) -> dict[str, list[Value]]:
        """The settings that take more than one value, with those values."""
        return {key: values for key, values in self.varied.items() if len(values) > 1}

    def having(self, settings: dict[str, Value]) -> list[Contest]:
        """Return the contests in which these settings have these values."""
        return [each for each in self.contests if settings.items() <= dict(each.point).items()]


def variations(results: Results, study: str) -> list[Variation]:
    """Group a study's contests by data set and protocol, if it varies any setting."""
    if len(results.studies[study].points()) < 2:
        return []
    groups = defaultdict(list)
    for contest in contests(results, study):
        groups[contest.data, contest.protocol].append(contest)
    return [Variation(tuple(group)) for group in groups.values()]


def table(
    variation: Variation, name: str, metric: str, label: str, number_format: NumberFormat
) -> ReportTable:
    """Tabulate one metric, with a row for each point and a column for each method."""
    first, axes = variation.contests[0], variation.axes

    def row_label(contest: Contest) -> str:
        return ", ".join(str(value) for key, value in contest.point if key in axes)

    def entry(contest: Contest, method: str) -> Entry:
        is_score = metric == contest.score.metric
        return contest.scores(method) if is_score else contest.entry(method, metric)

    columns = labels.distinct_methods(variation.methods)
    cells = [cell for contest in variation.contests for cell in contest.cells()]
    is_geometric = metric == variation.score.metric and variation.score.logarithmic
    over_seeds = "in one seed"
    if first.seeds > 1:
        over_seeds = f"as the {'geometric mean' if is_geometric else 'mean'} of {first.seeds} seeds"
    sentences = [f"{variation.title}: {label} {over_seeds}."]
    if overrides := first.results.studies[first.study].overrides:
        sentences.append(f"With {' '.join(overrides)}.")
    sentences += remarks.caveats(first.results, cells, shows_times=metric == "fit_seconds")
    return ReportTable(
        name=name,
        caption=" ".join(sentences),
        row_heading=", ".join(axes),
        rows={
            row_label(contest): {text: entry(contest, method) for method, text in columns.items()}
            for contest in variation.contests
        },
        number_format=number_format,
        shows_spread=False,
    )


def score_figures(variation: Variation, shading: Shading | None = None) -> Iterator[Figure]:
    """Draw the score against one varied setting, or a phase diagram over the last two.

    With more than two, each combination of the earlier settings gets a diagram of its own.
    """
    axes = variation.axes
    if len(axes) == 1:
        yield _score_against_setting(variation)
        return
    *earlier, y_key, x_key = axes
    for values in product(*(axes[key] for key in earlier)):
        fixed = dict(zip(earlier, values, strict=True))
        yield phase_diagram(variation, x_key=x_key, y_key=y_key, fixed=fixed, shading=shading)


def _score_against_setting(variation: Variation) -> Figure:
    [key] = variation.axes
    values = [dict(contest.point)[key] for contest in variation.contests]
    score = variation.score
    figure, (panel,) = figures.panels(1, variation.title)
    numbers = [float(value) for value in values if isinstance(value, int | float)]
    positions = np.array(numbers if len(numbers) == len(values) else range(len(values)))
    order = np.argsort(positions)
    for method in variation.methods:
        means = np.array([contest.scores(method).mean for contest in variation.contests], float)
        panel.plot(positions[order], means[order], **figures.style(method))
    if positions.min() > 0 and positions.max() >= 20 * positions.min():
        panel.set_xscale("log")
    if score.logarithmic:
        panel.set_yscale("log")
    panel.set_xticks(positions, [for_figure(str(value)) for value in values])
    panel.set_xticks([], minor=True)
    panel.set(xlabel=for_figure(key), ylabel=score.label)
    return figure


def _shading_by_score(variation: Variation, fixed: dict[str, Value]) -> Shading:
    """Spread the colours over the scores of one diagram."""
    score = variation.score
    every = product(variation.having(fixed), variation.methods)
    means = [mean for contest, method in every if (mean := contest.scores(method).mean) is not None]
    low, high = min(means, default=1.0), max(means, default=1.0)
    return Shading(
        label=score.label,
        value_of=lambda contest, method: contest.scores(method).mean,
        number_format="{:.0e}".format if score.logarithmic else "{:.3g}".format,
        norm=LogNorm(low, high) if score.logarithmic else Normalize(low, high),
        colours="cividis_r",
    )


def phase_diagram(
    variation: Variation,
    *,
    x_key: str,
    y_key: str,
    fixed: dict[str, Value],
    shading: Shading | None = None,
) -> Figure:
    """Draw a panel for each method, with a cell for each pair of values of two settings.

    The other settings have the values in `fixed`. Without a `shading`, the cells show the score.
    """
    shading = shading or _shading_by_score(variation, fixed)
    x_values, y_values = variation.varied[x_key], variation.varied[y_key]
    method_labels = labels.distinct_methods(variation.methods)
    rows = math.ceil(len(method_labels) / _PANELS_IN_A_ROW)
    columns = math.ceil(len(method_labels) / rows)
    height = 1.0 + rows * (0.75 + 0.32 * min(len(y_values), 8))
    figure = Figure(figsize=(max(6.0, 2 + 2.4 * columns), height), layout="constrained")
    title = ", ".join([variation.title, *as_overrides(fixed)])
    figure.suptitle(in_figure_font(title), parse_math=False)
    figure.supxlabel(for_figure(x_key), fontsize="medium")
    figure.supylabel(for_figure(y_key), fontsize="medium")

    grid = [[variation.having(fixed | {y_key: y, x_key: x})[0] for x in x_values] for y in y_values]
    for number, (method, label) in enumerate(method_labels.items(), start=1):
        panel = figure.add_subplot(rows, columns, number, facecolor="white")
        values = np.array([[shading.value_of(each, method) for each in row] for row in grid], float)
        image = panel.imshow(values, shading.colours, shading.norm, aspect="auto", origin="lower")
        panel.set_title(for_figure(label), fontsize="medium")
        panel.set_xticks(range(len(x_values)), [for_figure(str(x)) for x in x_values])
        panel.set_yticks(range(len(y_values)), [for_figure(str(y)) for y in y_values])
        for (y, x), value in np.ndenumerate(values):
            if math.isnan(value):
                panel.text(x, y, "none", ha="center", va="center", fontsize=8)
            elif len(x_values) <= _MOST_LABELLED_COLUMNS:
                is_dark = np.mean(image.cmap(shading.norm(value))[:3]) < 0.5
                text, colour = shading.number_format(value), "white" if is_dark else "black"
                panel.text(x, y, text, ha="center", va="center", fontsize=8, color=colour)
    figure.colorbar(image, ax=figure.axes, label=shading.label, aspect=12 * rows)
    return figure
