"""A table of entries, written as Markdown, LaTeX, CSV, HTML and plain text."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

from sni.experiments.records.display import aligned
from sni.experiments.records.files import write_atomically
from sni.experiments.reports import labels
from sni.experiments.reports.entry import Entry, Limit, Missing
from sni.experiments.reports.escaping import for_html, for_latex, for_markdown, for_spreadsheet
from sni.experiments.reports.formats import NumberFormat, markdown_table

# A row that has nothing but one of these is named in the caption, and kept only in the CSV.
_NOT_WORTH_A_ROW = (Missing.NO_DATA, Missing.NOT_RUN)


@dataclass(frozen=True, kw_only=True)
class ReportTable:
    """A table of a report. All its text is plain, and is escaped for each format.

    Attributes:
        name: The name of its files, without a suffix.
        row_heading: The heading of the first column, which holds the rows' labels.
        rows: The entries, by the label of their row and then of their column.
        number_format: One for all columns, or one for each.
        shows_spread: If not, only the CSV file says how the seeds differ.
        transposed: Each row is shown as a column, and `row_heading` heads the columns' labels.
            The CSV file stays as it is.
    """

    name: str
    caption: str
    row_heading: str
    rows: dict[str, dict[str, Entry]]
    number_format: NumberFormat | dict[str, NumberFormat]
    shows_spread: bool = True
    transposed: bool = False

    def publish(self, folder: Path) -> str:
        """Write the table into `folder/tables` in every format, and return the Markdown."""
        texts = {"md": self.to_markdown(), "tex": self.to_latex(), "csv": self.to_csv()}
        for suffix, text in texts.items():
            write_atomically(folder / "tables" / f"{self.name}.{suffix}", text)
        return texts["md"]

    def to_text(self) -> str:
        return f"{self._full_caption()}\n{aligned(self._lines())}"

    def to_markdown(self) -> str:
        header, *body = ([for_markdown(text) for text in line] for line in self._lines())
        return f"{for_markdown(self._full_caption())}\n\n{markdown_table(header, body)}\n"

    def to_html(self) -> str:
        """Write the table without any colour, so that it follows a notebook's theme."""
        header, *body = self._lines()
        rows = "".join(_html_row("td", line) for line in body)
        return (
            f"<table><thead>{_html_row('th', header)}</thead><tbody>{rows}</tbody></table>\n"
            f"<p><small>{for_html(self._full_caption())}</small></p>"
        )

    def to_latex(self) -> str:
        header, *body = (" & ".join(map(for_latex, line)) + r" \\" for line in self._lines())
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"\begin{table*}",
            r"\centering",
            rf"\caption{{{for_latex(self._full_caption())}}}",
            r"\resizebox{\textwidth}{!}{%",
            rf"\begin{{tabular}}{{l{'c' * (len(self._lines()[0]) - 1)}}}",
            r"\toprule",
            header,
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table*}",
        ]
        return "\n".join(lines) + "\n"

    def to_csv(self) -> str:
        """Write a line for each entry."""
        text = io.StringIO()
        fields = ["row", "column", "mean", "std", "runs", "paper", "note", "interval", "median"]
        writer = csv.DictWriter(text, fields, lineterminator="\n")
        writer.writeheader()
        for row, entries in self.rows.items():
            for column, entry in entries.items():
                place = {"row": _csv_label(row), "column": _csv_label(column)}
                writer.writerow(place | _csv_fields(entry))
        return text.getvalue()

    def _full_caption(self) -> str:
        """Add to the caption what the marks mean, and which rows are left out."""
        sentences = [self.caption]
        entries = [entry for row in self.rows.values() for entry in row.values()]
        for limit in Limit:
            if any(limit in entry.limits for entry in entries):
                sentences.append(f"{limit.mark} In some seed, {limit.meaning}.")
        for reason in _NOT_WORTH_A_ROW:
            if rows := [row for row in self.rows if self._has_only(reason, row)]:
                sentences.append(f"{reason.capitalize()}: {'; '.join(rows)}.")
        return " ".join(sentences)

    def _has_only(self, reason: Missing, row: str) -> bool:
        return {entry.missing for entry in self.rows[row].values()} == {reason}

    def _columns(self) -> list[str]:
        first_row = next(iter(self.rows.values()), {})
        return list(first_row)

    def _lines(self) -> list[list[str]]:
        """Return the texts of the header, and of each row that is shown."""
        lines = [[self.row_heading, *self._columns()]]
        for row, entries in self.rows.items():
            if not any(self._has_only(reason, row) for reason in _NOT_WORTH_A_ROW):
                texts = (
                    _text(entry, self._format_of(column), self.shows_spread)
                    for column, entry in entries.items()
                )
                lines.append([row, *texts])
        return [list(line) for line in zip(*lines, strict=True)] if self.transposed else lines

    def _format_of(self, column: str) -> NumberFormat:
        if isinstance(self.number_format, dict):
            return self.number_format[column]
        return self.number_format


def _text(entry: Entry, number_format: NumberFormat, shows_spread: bool) -> str:
    """Write an entry as in "0.9127 ± 0.0031†, 4 of 5 seeds (0.9501)"."""
    value = entry.median if entry.shows_median else entry.mean
    figure = "" if value is None else number_format(value)
    if shows_spread:
        figure += _spread(entry, number_format)
    text = ", ".join(part for part in (figure + entry.marks, entry.detail, entry.note) if part)
    return f"{text} ({entry.printed})" if entry.printed else text


def _spread(entry: Entry, number_format: NumberFormat) -> str:
    if (entry.geometric or entry.shows_median) and len(entry.values) > 1:
        return f" ({number_format(min(entry.values))} to {number_format(max(entry.values))})"
    spread = entry.std if entry.interval is None else entry.interval
    return "" if spread is None else f" ± {number_format(spread).lstrip('+')}"


def _html_row(tag: str, texts: list[str]) -> str:
    style = "text-align: left; white-space: nowrap"
    cells = "".join(f'<{tag} style="{style}">{for_html(text)}</{tag}>' for text in texts)
    return f"<tr>{cells}</tr>"


def _csv_label(label: str) -> str:
    return for_spreadsheet(labels.IN_CSV.get(label, label))


def _csv_fields(entry: Entry) -> dict[str, str]:
    def digits(value: float | None) -> str:
        return "" if value is None else f"{value:.6g}"

    notes = [entry.note, *(limit.meaning for limit in Limit if limit in entry.limits)]
    if entry.geometric and len(entry.values) > 1:
        notes.append(
            f"geometric mean of {digits(min(entry.values))} to {digits(max(entry.values))}"
        )
    return {
        "mean": digits(entry.mean),
        "std": digits(entry.std),
        "runs": str(len(entry.values)),
        "paper": entry.printed,
        "note": "; ".join(note for note in notes if note),
        "interval": digits(entry.interval),
        "median": digits(entry.median),
    }
