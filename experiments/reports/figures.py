"""What all figures share: each method's style, the layout of panels, and saving."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from sni.experiments.reports import labels
from sni.experiments.reports.escaping import limited_to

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
    "gauss_newton": ("#0072B2", "--", "s"),
    "vbmf": ("#B2182B", ":", "*"),
    "vbmf_large": ("#B2182B", "-.", "d"),
    "offsets": ("#888888", ":", "h"),
    "starting_svd": ("#888888", ":", "x"),
    "dlra": ("#009E73", "-.", "^"),
    "rsvd": ("#CC79A7", "-", "D"),
    "power": ("#E69F00", "--", "v"),
    "power_oversampled": ("#D55E00", "-", "<"),
    "sni_krylov": ("#0072B2", "-", "s"),
    "svds": ("#56B4E9", "-", "P"),
}
_SPARE_COLOURS = ("#117733", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#661100")
_INCHES = 8.0  # This width is legible in a browser, and across a printed page.
_PANELS_IN_A_ROW = 3


def styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return the keywords with which Matplotlib draws and labels each of these methods."""
    names = list(dict.fromkeys(methods))
    spare = {  # Each of these markers has a face, so that it can be drawn hollow.
        name: (_SPARE_COLOURS[place % 7], ("-", "--", "-.")[place % 3], "pDv^X"[place % 5])
        for place, name in enumerate(name for name in names if name not in _STYLES)
    }
    return {
        name: dict(zip(("color", "linestyle", "marker"), (_STYLES | spare)[name], strict=True))
        | {"label": as_text(labels.method(name, names))}
        for name in names
    }


def as_text(text: str) -> str:
    """Return a label that Matplotlib draws as it reads.

    Matplotlib would typeset what lies between two dollar signs, leave a label that starts with an
    underscore out of the legend, and draw a box for each character that its font lacks.
    """
    label = limited_to(_characters_of_the_font(), text).replace("$", r"\$")
    return " " + label if label.startswith("_") else label


def panels(
    titles: Sequence[str], row_inches: float, in_a_row: int = _PANELS_IN_A_ROW, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a panel for each title. `sharing` is Matplotlib's `sharex` or `sharey`."""
    rows = math.ceil(len(titles) / in_a_row)
    figure = Figure(figsize=(_INCHES, 0.8 + rows * row_inches), layout="constrained")
    axes = list(figure.subplots(rows, math.ceil(len(titles) / rows), squeeze=False, **sharing).flat)
    for panel, title in zip(axes, titles, strict=False):
        lines = title.replace(", ", ",\n").split("\n") if len(titles) > 2 else [title]
        # A given height saves Matplotlib from measuring the whole panel to place the title.
        panel.set_title("\n".join(map(as_text, lines)), fontsize="medium", y=1)
        panel.grid(alpha=0.25)
    for unused in axes[len(titles) :]:
        unused.remove()
    return figure, axes[: len(titles)]


def label_axes(figure: Figure, x_label: str, y_label: str) -> None:
    """Name the axes of the panels at the bottom and on the left."""
    columns = figure.axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    for panel in figure.axes[-columns:]:
        panel.set_xlabel(as_text(x_label))
        panel.tick_params(labelbottom=True)
    for panel in figure.axes[::columns]:
        panel.set_ylabel(as_text(y_label))


def plain_log_scale(panel: Axes, name: str) -> None:
    """Make the axis "x" or "y" of a drawn panel logarithmic, with plain numbers that fit."""
    axis = getattr(panel, f"{name}axis")
    panel.set(**{f"{name}scale": "log"})
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 40 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def add_legend(figure: Figure, handles: Iterable[Any] = ()) -> None:
    """Put one legend below all panels, by default with each line that has a label."""
    handles = handles or [line for panel in figure.axes for line in panel.lines]
    shown = {it.get_label(): it for it in handles if not it.get_label().startswith("_")}
    if shown:
        columns = max(1, min(4, 100 // (max(map(len, shown)) + 6)))
        place: Any = "outside lower center"  # which Matplotlib's type stubs do not list
        figure.legend(shown.values(), shown.keys(), loc=place, ncols=columns, frameon=False)


def draw_grid(panel: Axes, values: pd.DataFrame, texts: pd.DataFrame, **colouring: Any) -> Any:
    """Draw a square for each value, with its text inside. The first row is on top."""
    image = panel.imshow(values.to_numpy(float), aspect="auto", interpolation="none", **colouring)
    size = min(9.0, 230 / (len(values.columns) + 1) / max(4, texts.map(len).max(axis=None)))
    colours = image.to_rgba(values.to_numpy(float))
    for (y, x), text in np.ndenumerate(texts.to_numpy()):
        *colour, opacity = colours[y, x]
        ink = "white" if opacity and np.mean(colour) < 0.5 else "black"
        panel.text(x, y, text, ha="center", va="center", size=size, color=ink, in_layout=False)
    for axis, ticks in ((panel.xaxis, values.columns), (panel.yaxis, values.index)):
        axis.set_ticks(range(len(ticks)), [as_text(labels.value(it)) for it in ticks], size=8)
    panel.grid(False)
    return image


def phase_diagram(squares: pd.DataFrame, x: str, y: str, label: str, scale: str) -> Figure:
    """Draw a panel for each method, with the `value` and the `text` of each pair of two settings.

    `scale` is "share", "log" or "linear". The better a value is, the lighter is its square.
    """
    known = squares["value"].dropna()
    low, high = (known.min(), known.max()) if len(known) else (1, 1)
    norm = {"share": Normalize(0, 1), "log": LogNorm(low, high), "linear": Normalize(low, high)}
    colouring = {"norm": norm[scale], "cmap": "cividis" if scale == "share" else "cividis_r"}
    methods = squares.groupby("method_label", sort=False)
    xs, ys = squares[x].unique(), squares[y].unique()[::-1]
    figure, axes = panels(list(squares["method_label"].unique()), 0.6 + 0.3 * min(len(ys), 8))
    for panel, (_, own) in zip(axes, methods, strict=True):
        values, texts = (
            own.pivot(index=y, columns=x, values=field).reindex(index=ys, columns=xs)
            for field in ("value", "text")
        )
        image = draw_grid(panel, values, texts.fillna(""), **colouring)
    label_axes(figure, labels.setting(x), labels.setting(y))
    figure.colorbar(image, ax=axes, label=label, aspect=6 * figure.get_figheight())
    return figure


def save(figure: Figure, folder: Path, name: str) -> None:
    """Write a figure into `folder/figures` as PNG and PDF."""
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    _lay_out(figure)
    figure.savefig(folder / "figures" / f"{name}.png", dpi=110, metadata={"Software": None})
    with mpl.rc_context({"pdf.fonttype": 42}):  # Publishers refuse the default, Type 3.
        figure.savefig(folder / "figures" / f"{name}.pdf", metadata={"CreationDate": None})


def as_data_url(figure: Figure) -> str:
    """Return an address that holds the image itself, for a notebook."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _lay_out(figure: Figure) -> None:
    """Place the panels once, since that takes longer than drawing them."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


@cache
def _characters_of_the_font() -> frozenset[str]:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return frozenset(map(chr, font.get_charmap()))
