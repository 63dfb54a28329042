"""Fill the Jinja templates, which hold the prose of all reports."""

import re
from collections.abc import Iterable, Sequence
from statistics import median
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sni.experiments.records import paper
from sni.experiments.reports import escaping, formats, frames, labels, ranking, summaries


def fill(template: str, /, **context: Any) -> str:
    return _JINJA.get_template(template).render(context)


def page(template: str, /, **context: Any) -> str:
    """Fill a template of Markdown, and put each paragraph on one line."""
    return unwrapped(fill(template, **context)) + "\n"


def sentences(macro: str, /, *arguments: Any) -> str:
    """Return the plain text that a macro of `sentences.txt` writes."""
    return one_line(getattr(_JINJA.get_template("sentences.txt").module, macro)(*arguments))


def one_line(text: str) -> str:
    return " ".join(text.split())


def unwrapped(markdown: str) -> str:
    """Join the lines of each paragraph, list item and row of a table."""
    blocks = (block.strip() for block in re.split(r"\n\s*\n", markdown))
    lines = (re.split(r"\n(?=[-|] )", block) for block in blocks if block)
    return "\n\n".join("\n".join(re.sub(r"\s*\n\s*", " ", x) for x in block) for block in lines)


def markdown_table(lines: Iterable[Sequence[str]]) -> str:
    """Lay out a header and rows of plain text."""
    header, *body = ([escaping.for_markdown(text) for text in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *body])


def _each(figures: pd.DataFrame | pd.Series, pattern: str, sentence: str = "{}") -> str:
    """Fill a pattern for each row that has all its figures, and list the results in a sentence.

    The pattern's fields are the row's figures by position, and its `case`, which is the index. If
    there is no such row, the result is empty.
    """
    rows = pd.DataFrame(figures).dropna().itertuples()
    texts = [re.sub(r"^-(?=\d)", "−", pattern.format(*row[1:], case=row[0])) for row in rows]
    return sentence.format(formats.listed(texts)) if texts else ""


_JINJA = Environment(
    loader=PackageLoader("sni.experiments.reports"),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_JINJA.globals.update(
    formats=formats, frames=frames, labels=labels, paper=paper, ranking=ranking, summaries=summaries
)
_JINJA.globals.update(concat=pd.concat, map=map, median=median, sentences=sentences)
_JINJA.filters.update(
    md=escaping.for_markdown,
    html=escaping.for_html,
    latex=escaping.for_latex,
    listed=formats.listed,
    each=_each,
    one_line=one_line,
    fill=lambda value, pattern: pattern.format(value),
)
