"""A table of entries, written as Markdown, LaTeX, CSV and plain text."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sni.experiments.records.display import aligned
from sni.experiments.records.files import write_atomically
from sni.experiments.reports import labels, pages
from sni.experiments.reports.escaping import for_markdown, for_spreadsheet
from sni.experiments.reports.formats import NumberFormat

# What ended a run that might have improved further: the entries' column, its mark and its meaning.
_LIMITS = {
    "capped": ("†", "the run reached its cap on iterations"),
    "cut_short": ("‡", "the search ran out of time and kept its best iterate"),
}
# A row that has nothing but one of these is named in the caption, and kept only in the CSV.
_NOT_WORTH_A_ROW = ("no data", "not run")
_CSV_FIGURES = ["mean", "std", "median", "min", "max", "interval"]


def written(
    entries: pd.DataFrame,
    number_format: NumberFormat,
    centre: str = "mean",
    *,
    spread: bool = True,
    compete: bool = False,
) -> pd.DataFrame:
    """Give each entry its `text`, as in "0.9127 ± 0.0031†, 4 of 5 seeds (0.9501)".

    Args:
        entries: They may have a `detail` to put after the figure, and the figure in the `paper`.
        centre: "mean" or "median".
        spread: Show the deviation or the interval of a mean, and the range of anything else.
        compete: Mark the lowest figures of each case as `best`. An entry that lacks a seed, did not
            always recover or ran out of time cannot be the best. Rounding errors tie.
    """
    optional = {"detail": "", "paper": "", "interval": math.nan}
    entries = entries.assign(**{key: entries.get(key, absent) for key, absent in optional.items()})
    figures = entries[centre]
    if entries["metric"].eq("relative_error").all():
        figures = figures.clip(lower=entries["rounding"])
    succeeded = ~entries["planted"] | (entries["recovered"] == entries["seeds"])
    figures = figures.where(entries["complete"] & succeeded & ~entries["cut_short"])
    lowest = figures.groupby(entries["case"]).transform("min")
    is_best = figures.notna() & (figures.map(number_format) == lowest.map(number_format))
    return entries.assign(
        text=[_text(entry, number_format, centre, spread) for entry in entries.itertuples()],
        best=is_best & compete & (entries["method"].nunique() > 1),
    )


@dataclass(frozen=True, kw_only=True)
class Table:
    """A table of a report. All its text is plain, and is escaped for each format.

    Attributes:
        name: The name of its files, and its label in LaTeX.
        entries: As `written` gives them.
        rows: The entries' columns that label a row, each with its heading.
        column: The entries' column that labels a column.
        transposed: Each row is shown as a column. The CSV file stays as it is.
        number: Its number in the paper. LaTeX numbers tables itself, and so is not given it.
    """

    name: str
    entries: pd.DataFrame
    rows: dict[str, str]
    column: str
    caption: str = ""
    transposed: bool = False
    number: int | None = None

    def publish(self, folder: Path) -> str:
        """Write the table into `folder/tables` in every format, and return the Markdown."""
        texts = {"md": self.to_markdown(), "tex": self.to_latex(), "csv": self.to_csv()}
        for suffix, text in texts.items():
            write_atomically(folder / "tables" / f"{self.name}.{suffix}", text)
        return texts["md"]

    def to_text(self) -> str:
        return f"{self.full_caption()}\n{aligned(self.lines())}"

    def to_markdown(self) -> str:
        caption = (f"Table {self.number}. " if self.number else "") + self.full_caption()
        return f"{for_markdown(caption)}\n\n{pages.markdown_table(self.lines())}\n"

    def to_latex(self) -> str:
        return pages.fill("table.tex", table=self, lines=self.lines(), bold=self.lines("best"))

    def to_csv(self) -> str:
        """Write a line for each entry, with a column for each name, varied setting and figure."""
        entries = self.entries
        settings = dict.fromkeys(key for point in entries["point"] for key in point)
        protocol = [] if entries["approximation"].any() else ["protocol"]
        names = ["data", *protocol, "method", *settings, "metric"]
        tidy = entries[[*names, *_CSV_FIGURES, "runs", "seeds", "paper"]].assign(
            note=[_csv_note(entry) for entry in entries.itertuples()],
            row=[", ".join(row) for row in self._row_labels()],
            column=entries[self.column],
        )
        for name in [*names, "row", "column"]:
            tidy[name] = [_csv_name(value) for value in tidy[name]]
        return str(tidy.to_csv(index=False, float_format="%.6g", lineterminator="\n"))

    def full_caption(self) -> str:
        """Add to the caption what the marks mean, and which rows are left out."""
        sentences = [self.caption]
        for limit, (mark, meaning) in _LIMITS.items():
            if self.entries[limit].any():
                sentences.append(f"{mark} In some seed, {meaning}.")
        for reason in _NOT_WORTH_A_ROW:
            if rows := [", ".join(row) for row in self._rows_with_only(reason)]:
                sentences.append(f"{reason.capitalize()}: {'; '.join(rows)}.")
        return " ".join(sentences)

    def lines(self, field: str = "text") -> list[list[Any]]:
        """Lay out a field of the entries, with the header and the labels of the rows shown."""
        columns = list(dict.fromkeys(self.entries[self.column]))
        left_out = [row for reason in _NOT_WORTH_A_ROW for row in self._rows_with_only(reason)]
        lines = [[*self.rows.values(), *columns]]
        for row, fields in self._grid(field).items():
            if row not in left_out:
                lines.append([*row, *(fields.get(column, "") for column in columns)])
        return [list(line) for line in zip(*lines, strict=True)] if self.transposed else lines

    def _row_labels(self) -> list[tuple[str, ...]]:
        columns = (map(labels.value, self.entries[key].tolist()) for key in self.rows)
        return list(zip(*columns, strict=True))

    def _grid(self, field: str) -> dict[tuple[str, ...], dict[str, Any]]:
        grid: dict[tuple[str, ...], dict[str, Any]] = {}
        places = zip(self._row_labels(), self.entries[self.column], strict=True)
        for (row, column), value in zip(places, self.entries[field].tolist(), strict=True):
            grid.setdefault(row, {})[column] = value
        return grid

    def _rows_with_only(self, note: str) -> list[tuple[str, ...]]:
        return [row for row, notes in self._grid("note").items() if set(notes.values()) == {note}]


def _text(entry: Any, number_format: NumberFormat, centre: str, spread: bool) -> str:
    figure = number_format(getattr(entry, centre)) if entry.runs else ""
    if spread and entry.runs > 1 and (centre == "median" or entry.geometric):
        figure += f" ({number_format(entry.min)} to {number_format(entry.max)})"
    elif spread and entry.runs > 1:
        width = entry.std if math.isnan(entry.interval) else entry.interval
        figure += f" ± {number_format(width).lstrip('+')}"
    figure += "".join(mark for limit, (mark, _) in _LIMITS.items() if getattr(entry, limit))
    text = ", ".join(filter(None, [figure, entry.detail, entry.note]))
    return f"{text} ({entry.paper})" if entry.paper else text


def _csv_name(value: Any) -> str:
    if isinstance(value, str):
        return for_spreadsheet(value)
    return "" if math.isnan(value) else labels.value(value)


def _csv_note(entry: Any) -> str:
    notes = [entry.note, *(words for limit, (_, words) in _LIMITS.items() if getattr(entry, limit))]
    if entry.geometric and entry.runs > 1:
        notes.append("the mean is geometric")
    return "; ".join(filter(None, notes))
