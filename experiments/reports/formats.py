"""A table of measured figures beside the paper's, as Markdown, LaTeX and CSV."""

import csv
import io
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

_LATEX = {"±": r"$\pm$", ">": "$>$", "×": r"$\times$", "_": r"\_", "%": r"\%", "&": r"\&"}


@dataclass(frozen=True)
class Entry:
    values: tuple[float, ...] = ()  # one for each seed
    note: str = ""  # why there are none, or not all
    paper: str = ""

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.values) if self.values else None

    @property
    def std(self) -> float | None:
        return statistics.stdev(self.values) if len(self.values) > 1 else None


@dataclass(frozen=True)
class Table:
    name: str  # of its files
    caption: str
    corner: str
    rows: dict[str, dict[str, Entry]]
    number: Callable[[float], str]

    def to_markdown(self) -> str:
        return f"{self.caption}\n\n{markdown_table(self._header(), self._body())}\n"

    def to_latex(self) -> str:
        header, *body = (
            " & ".join(map(_latex, row)) + r" \\" for row in [self._header(), *self._body()]
        )
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{_latex(self.caption)}}}",
            r"\resizebox{\textwidth}{!}{%",
            rf"\begin{{tabular}}{{l{'c' * (len(self._header()) - 1)}}}",
            *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"

    def to_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["row", "column", "mean", "std", "runs", "paper", "note"])
        for row, entries in self.rows.items():
            for column, entry in entries.items():
                figures = ("" if x is None else f"{x:.6g}" for x in (entry.mean, entry.std))
                writer.writerow([row, column, *figures, len(entry.values), entry.paper, entry.note])
        return text.getvalue()

    def _header(self) -> list[str]:
        return [self.corner, *next(iter(self.rows.values()))]

    def _body(self) -> list[list[str]]:
        return [[row, *map(self._text, entries.values())] for row, entries in self.rows.items()]

    def _text(self, entry: Entry) -> str:
        text = " ± ".join(self.number(x) for x in (entry.mean, entry.std) if x is not None)
        text = ", ".join(part for part in (text, entry.note) if part)
        return f"{text} ({entry.paper})" if entry.paper else text


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def scientific(value: float) -> str:
    return f"{value:.1e}"


def rmse(value: float) -> str:
    return f"{value:.4f}"


def seconds(value: float) -> str:
    return f"{value:.3f}" if value < 1 else f"{value:.2f}" if value < 100 else f"{value:.0f}"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
