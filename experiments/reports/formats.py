"""A table of measured figures as Markdown, LaTeX, CSV and plain text. Names in it stay text."""

import csv
import io
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sni.experiments.records.display import aligned
from sni.experiments.records.files import write_atomically

CAPPED, OUT_OF_TIME = "†", "‡"
_MARKS = {
    CAPPED: "the cap on iterations bound",
    OUT_OF_TIME: "the search ran out of time and kept its best iterate",
}
_EMPTY = ("no data", "not run")
_LATEX = {
    **{character: "\\" + character for character in "_%&#${}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"±": r"$\pm$", "×": r"$\times$", "−": "$-$", CAPPED: r"\dag{}", OUT_OF_TIME: r"\ddag{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "},
}
_MARKDOWN = re.compile(r"[\\`*\[\]<|$~&]|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class Entry:
    values: tuple[float, ...] = ()  # one for each seed
    note: str = ""  # why there are none, or not all
    paper: str = ""
    marks: str = ""  # the limits that bound in any seed
    interval: float | None = None  # shown in place of the standard deviation

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.values) if self.values else None

    @property
    def std(self) -> float | None:
        return statistics.stdev(self.values) if len(self.values) > 1 else None

    @property
    def whole(self) -> float | None:
        """The mean, if every seed has a figure."""
        return None if self.note else self.mean


Number = Callable[[float], str]


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    caption: str
    corner: str
    rows: dict[str, dict[str, Entry]]
    number: Number | dict[str, Number]  # for all columns, or for each

    def publish(self, folder: Path) -> str:
        """Write it in every format, and return the Markdown."""
        texts = {"md": self.to_markdown(), "tex": self.to_latex(), "csv": self.to_csv()}
        for suffix, text in texts.items():
            write_atomically(folder / "tables" / f"{self.name}.{suffix}", text)
        return texts["md"]

    def to_text(self) -> str:
        return f"{self._caption()}\n{aligned(self._cells())}"

    def to_markdown(self) -> str:
        header, *body = ([escaped(cell) for cell in row] for row in self._cells())
        return f"{escaped(self._caption())}\n\n{markdown_table(header, body)}\n"

    def to_latex(self) -> str:
        header, *body = (" & ".join(map(_latex, row)) + r" \\" for row in self._cells())
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{_latex(self._caption())}}}",
            r"\resizebox{\textwidth}{!}{%",
            rf"\begin{{tabular}}{{l{'c' * len(self._columns())}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["row", "column", "mean", "std", "runs", "paper", "note", "interval"])
        for row, entries in self.rows.items():
            for column, entry in entries.items():
                figures = (entry.mean, entry.std, entry.interval)
                mean, std, interval = ("" if x is None else f"{x:.6g}" for x in figures)
                note = "; ".join(filter(None, [entry.note, *map(_MARKS.get, entry.marks)]))
                names = map(_inert, (row, column))
                writer.writerow([*names, mean, std, len(entry.values), entry.paper, note, interval])
        return text.getvalue()

    def _caption(self) -> str:
        used = "".join(entry.marks for row in self.rows.values() for entry in row.values())
        keys = [f"{mark} In some seed, {text}." for mark, text in _MARKS.items() if mark in used]
        gaps = [
            f"{note.capitalize()}: {'; '.join(rows)}."
            for note in _EMPTY
            if (rows := [row for row in self.rows if self._emptiness(row) == note])
        ]
        return " ".join([self.caption, *keys, *gaps])

    def _emptiness(self, row: str) -> str | None:
        """Such a row is named in the caption, and kept only in the CSV."""
        notes = {entry.note for entry in self.rows[row].values()}
        return next((note for note in _EMPTY if notes == {note}), None)

    def _columns(self) -> list[str]:
        return list(next(iter(self.rows.values()), ()))

    def _cells(self) -> list[list[str]]:
        shown = {row: items for row, items in self.rows.items() if not self._emptiness(row)}
        body = [[row, *map(self._text, items, items.values())] for row, items in shown.items()]
        return [[self.corner, *self._columns()], *body]

    def _text(self, column: str, entry: Entry) -> str:
        number = self.number[column] if isinstance(self.number, dict) else self.number
        spread = entry.std if entry.interval is None else entry.interval
        text = "" if entry.mean is None else number(entry.mean)
        text += "" if spread is None else f" ± {number(spread).lstrip('+')}"
        text = ", ".join(part for part in (text + entry.marks, entry.note) if part)
        return f"{text} ({entry.paper})" if entry.paper else text


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def escaped(text: str) -> str:
    """For Markdown."""
    return _MARKDOWN.sub(lambda mark: "\\" + mark[0], " ".join(text.split()))


def write_page(path: Path, parts: Iterable[str]) -> None:
    write_atomically(path, "\n\n".join(filter(None, (part.strip() for part in parts))) + "\n")


def scientific(value: float) -> str:
    return f"{value:.1e}"


def rmse(value: float) -> str:
    return f"{value:.4f}"


def seconds(value: float) -> str:
    return f"{value:.3f}" if value < 1 else f"{value:.2f}" if value < 100 else f"{value:.0f}"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
