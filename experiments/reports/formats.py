"""How numbers, plain tables and whole pages are written in Markdown."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sni.experiments.records.files import write_atomically
from sni.experiments.reports.escaping import for_markdown

NumberFormat = Callable[[float], str]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out cells that are Markdown already."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def bullet_list(lines: Iterable[str]) -> str:
    """List lines of plain text."""
    return "\n".join(f"- {for_markdown(line)}" for line in lines)


def write_page(path: Path, blocks: Iterable[str]) -> None:
    """Write headings, paragraphs and tables with blank lines between. Empty ones are left out."""
    stripped = (block.strip() for block in blocks)
    write_atomically(path, "\n\n".join(block for block in stripped if block) + "\n")


def scientific(value: float) -> str:
    return f"{value:.1e}"


def rmse(value: float) -> str:
    return f"{value:.4f}"


def count(value: float) -> str:
    return f"{value:.0f}"


def seconds(value: float) -> str:
    if value < 1:
        return f"{value:.3f}"
    return f"{value:.2f}" if value < 100 else f"{value:.0f}"


def two_digits(value: float) -> str:
    """Write a ratio with about two significant digits, and never with an exponent."""
    if value < 1:
        return f"{value:.2f}"
    return f"{value:.1f}" if value < 10 else f"{value:.0f}"


def megabytes_as_gigabytes(megabytes: float) -> str:
    return f"{megabytes / 1e3:.2f}"


def or_dash(value: float | None, number_format: NumberFormat) -> str:
    """Write a figure, or a dash if there is none."""
    return "–" if value is None else number_format(value)
