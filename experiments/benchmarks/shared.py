"""What the benchmarks share: their options, storing a DataFrame, and rendering it as Markdown."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from sni.experiments.records import measurements, paper
from sni.experiments.records.files import write_atomically
from sni.experiments.records.measurements import Row
from sni.experiments.reports import labels

_METHODS = labels.METHODS | {
    "vbmf_plain": "variational Bayes, features=0",
    "cmfrec_implicit": "cmfrec, implicit features",
    "surprise": "Surprise SVD",
    "myfm": "myFM",
}
_DATA_SETS = paper.RATING_SETS | {"ml100k_u1": "MovieLens 100K, `u1`"}
_MARKERS = "os^vDP*X<>"


def parser(name: str, description: str | None) -> argparse.ArgumentParser:
    """Make a benchmark's parser, with the options that all of them take."""
    parser = argparse.ArgumentParser(prog=f"sni bench {name}", description=description)
    add = parser.add_argument
    add("--results", type=Path, help="the folder to write to (default: results or results-quick)")
    add("--quick", action="store_true", help="run a small version, to try it")
    return parser


def results_folder(options: argparse.Namespace) -> Path:
    """Choose the folder to write to. A quick run must not overwrite the published figures."""
    return options.results or Path("results-quick" if options.quick else "results")


def store(
    results: Path,
    name: str,
    frame: pd.DataFrame,
    keep: Callable[[Row], bool] = lambda row: False,
    **context: Any,
) -> None:
    """Write a benchmark's file. Of the rows that it held, those stay that `keep` accepts."""
    kept = [row for row in measurements.stored_rows(results, name) if keep(row)]
    new = [
        measurements.provenance() | {key: value for key, value in row.items() if value is not None}
        for row in frame.convert_dtypes().replace({float("nan"): None}).to_dict("records")
    ]
    measurements.save(results, name, [*kept, *new], **context)


def load(results: Path, name: str) -> pd.DataFrame:
    """Read a benchmark's rows, which are none if it has not been run."""
    return pd.DataFrame(measurements.stored_rows(results, name))


def export(results: Path, name: str, rows: pd.DataFrame) -> str:
    """Write rows as tables/NAME.csv, and return its address for a link."""
    rows = rows.dropna(axis="columns", how="all")
    places = {"data": -2, "method": -1, "commit": 1, "code": 2, "hardware": 3}
    rows = rows[sorted(rows, key=lambda column: places.get(column, 0))]
    text = rows.to_csv(index=False, float_format="%.9g", lineterminator="\n")
    write_atomically(results / "tables" / f"{name}.csv", text)
    return f"tables/{name}.csv"


def render(template: str, **context: Any) -> str:
    """Fill in templates/TEMPLATE.md.jinja, and put each of its paragraphs on one line."""
    text = _TEMPLATES.get_template(f"{template}.md.jinja").render(context).strip()
    return re.sub(r"(?<=[^\n|])\n(?=[^\n|])", " ", re.sub(r"\n{3,}", "\n\n", text))


def plain_section(results: Path, name: str) -> str:
    """Show a file as one table of its rows, for a benchmark that has no template any more."""
    rows = load(results, name)
    if rows.empty:
        return ""
    shown = rows.drop(columns=["commit", "code", "hardware", "curve"], errors="ignore")
    command = measurements.load(results, name)["command"]
    return render("plain", name=name, rows=rows, shown=shown, command=command)


def draw(points: pd.DataFrame, path: Path, title: str, panels: dict[Any, Row]) -> None:
    """Draw a line of `x` and `y` for each `method`, in the `panel` that the points name.

    `panels` holds the keywords of each panel's `Axes.set`. A marker ends each line.
    """
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    methods, lines = list(points["method"].unique()), {}
    for axes, name in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        for method, line in points[points["panel"] == name].groupby("method", sort=False):
            number = methods.index(method)
            style = {"color": f"C{number}", "marker": _MARKERS[number % len(_MARKERS)]}
            [lines[method_label(method)]] = axes.plot(line["x"], line["y"], markevery=[-1], **style)
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
        axes.set(**panels[name])
    figure.suptitle(title)
    place: Any = "outside lower center"  # which Matplotlib's type stubs do not list
    figure.legend(lines.values(), lines.keys(), loc=place, ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=120)


def method_label(name: str) -> str:
    return _METHODS.get(name, name)


def data_label(name: str) -> str:
    return _DATA_SETS.get(name, f"{name} (synthetic)")


def _number(value: Any, form: str) -> str:
    """Format a number, or write a dash where a row has none."""
    return "–" if isinstance(value, jinja2.Undefined) or pd.isna(value) else format(value, form)


def _seconds(value: Any) -> str:
    digits = 0 if isinstance(value, jinja2.Undefined) or value >= 100 else 2 if value >= 1 else 3
    return _number(value, f".{digits}f")


def _origin(rows: pd.DataFrame, command: str) -> str:
    return measurements.origin({"command": command, "rows": rows.to_dict("records")})


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
)
_TEMPLATES.filters.update(
    number=_number, seconds=_seconds, method=method_label, data=data_label, origin=_origin
)
