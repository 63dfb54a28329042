"""What the figures of the results pages share: a size that suits a browser, and a caption."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sni.experiments.reports import figures

_PAGE_INCHES = 8.0  # A browser shows this width almost unscaled, so the text stays legible.
_LEGEND_COLUMNS = 4


def page_figure(title: str, panels: int, inches_high: float, **sharing: Any) -> Figure:
    """Make a figure as wide as a page. `sharing` is Matplotlib's `sharex` or `sharey`."""
    figure, _ = figures.panels(panels, title, **sharing)
    figure.set_size_inches(_PAGE_INCHES, inches_high)
    return figure


def draw_method(
    panel: Axes, method: str, x: Sequence[float], y: Sequence[float], **changes: Any
) -> None:
    """Draw a method's line in its usual style, and make SNI's stand out."""
    style = figures.style(method, markers=len(x) == 1)
    style["linewidth"] = 3 if method == "sni" else 1.4
    panel.plot(x, y, **style | changes)


def add_legend(figure: Figure, lines: Sequence[Artist]) -> None:
    """Put the legend below the panels, where it takes none of their width."""
    by_label = {str(line.get_label()): line for line in lines}
    place: Any = "outside lower center"  # which Matplotlib's type stubs do not list
    figure.legend(
        by_label.values(), by_label.keys(), loc=place, ncols=_LEGEND_COLUMNS, frameon=False
    )


def publish(figure: Figure, folder: Path, name: str, caption: str) -> str:
    """Save a figure, and return its Markdown. The caption states the point that it makes."""
    return f"{figures.save(figure, folder, name)}\n\n*{caption.strip()}*"
