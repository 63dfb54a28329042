"""What all figures share: each method's style, the layout of panels, and saving."""

import base64
import html
import io
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sni.experiments.reports import labels
from sni.experiments.reports.escaping import for_figure, for_markdown, in_figure_font


class _Style(NamedTuple):
    colour: str
    dash: str
    marker: str


# Colour, dash and marker all differ, so that the figures survive grey print.
_STYLES = {
    "sni": _Style("#000000", "-", "o"),
    "sni_ls": _Style("#000000", ":", "X"),
    "sni_complement": _Style("#000000", ":", "X"),
    "soft_impute": _Style("#0072B2", "-", "s"),
    "als": _Style("#56B4E9", "--", "D"),
    "geco": _Style("#009E73", "-", "^"),
    "lmafit": _Style("#E69F00", "--", "v"),
    "rp": _Style("#D55E00", "-", "<"),
    "scgrass": _Style("#CC79A7", "--", ">"),
    "lrgeomcg": _Style("#7A4FBF", "-.", "P"),
    "vbmf": _Style("#B2182B", ":", "*"),
    "vbmf_large": _Style("#B2182B", "-.", "d"),
    "offsets": _Style("#888888", ":", "h"),
    "starting_svd": _Style("#888888", ":", "x"),
    "dlra": _Style("#009E73", "-.", "^"),
    "rsvd": _Style("#CC79A7", "", "D"),
    "power": _Style("#E69F00", "--", "v"),
    "power_oversampled": _Style("#D55E00", "-", "<"),
    "sni_krylov": _Style("#0072B2", "-", "s"),
    "svds": _Style("#56B4E9", "", "P"),
}
_SPARE_COLOURS = ("#117733", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#661100")
_SPARE_DASHES = ("-", "--", "-.")
_SPARE_MARKERS = ("p", "8", "H", "x", "1")


def style(method: str, *, markers: bool = True) -> dict[str, Any]:
    """Return the keywords with which Matplotlib draws and labels this method."""
    chosen = _STYLES.get(method) or _spare_style(method)
    return {
        "color": chosen.colour,
        "linestyle": chosen.dash,
        "marker": chosen.marker if markers else "",
        "label": for_figure(labels.method(method)),
    }


def panels(count: int, title: str, **sharing: Any) -> tuple[Figure, Sequence[Axes]]:
    """Make a figure with panels side by side. `sharing` is Matplotlib's `sharex` or `sharey`."""
    inches = 8.0 if count == 1 else max(11.0, 2 + 3.2 * count)
    figure = Figure(figsize=(inches, 4.4), layout="constrained")
    figure.suptitle(in_figure_font(title), parse_math=False)
    axes = figure.subplots(1, count, squeeze=False, **sharing)[0]
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def path_of(folder: Path, name: str) -> Path:
    return folder / "figures" / f"{name}.png"


def save(figure: Figure, folder: Path, name: str) -> str:
    """Write the figure into a results folder, and return the Markdown that shows it."""
    path = path_of(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    _write_png(figure, path)
    return f"![{for_markdown(figure.get_suptitle())}](figures/{path.name})"


def as_html(figure: Figure) -> str:
    """Return an element that holds the image itself. Its white ground suits a dark theme too."""
    png = io.BytesIO()
    _write_png(figure, png)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    description = html.escape(figure.get_suptitle())
    return f'<img src="{source}" alt="{description}" style="max-width: min(100%, 720px)">'


def _write_png(figure: Figure, target: Path | io.BytesIO) -> None:
    """Add one legend for all panels unless the figure has its own, and write the image."""
    handle_of: dict[str, Any] = {}
    for panel in figure.axes:
        handles, texts = panel.get_legend_handles_labels()
        handle_of.update(zip(texts, handles, strict=True))
    if handle_of and not figure.legends:
        place: Any = "outside right center"  # which Matplotlib's type stubs do not list
        figure.legend(handle_of.values(), handle_of.keys(), loc=place, frameon=False)
    figure.savefig(target, format="png", dpi=110, metadata={"Software": None})


def _spare_style(method: str) -> _Style:
    """Choose a style by a checksum of the name, so that it is the same in every figure."""
    number = zlib.crc32(method.encode())
    return _Style(
        colour=_SPARE_COLOURS[number % len(_SPARE_COLOURS)],
        dash=_SPARE_DASHES[number % len(_SPARE_DASHES)],
        marker=_SPARE_MARKERS[number % len(_SPARE_MARKERS)],
    )
