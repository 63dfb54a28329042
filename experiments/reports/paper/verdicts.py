"""A claim of the paper, and the verdict that follows from testing it.

A claim's *outcomes* are a Series with a value for each case: whether the claim's rule is met there,
or NA if the runs cannot tell.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sni.experiments.reports import labels, pages
from sni.experiments.reports.formats import listed

VERDICTS = ("Holds", "Holds in part", "Does not hold", "Not tested")
_MOST_NAMED = 3  # more cases than this are only counted


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim of the paper, and what testing it gave.

    Attributes:
        headline: The outcomes under the headline protocol. These alone decide the verdict.
        survival: How often the claim holds under the other protocols. Empty if none was run.
        evidence: The sentences with the rule, and the figure that decides the verdict.
    """

    text: str
    headline: pd.Series
    survival: str = ""
    evidence: str = ""

    @property
    def verdict(self) -> str:
        holds, in_part, fails, untested = VERDICTS
        if self.headline.count() == 0:
            return untested
        return holds if self.headline.all() else in_part if self.headline.any() else fails

    @property
    def verdict_in_words(self) -> str:
        """The verdict, with the cases that a partial one covers and those that are undecided."""
        words, undecided = self.verdict, self.headline.index[self.headline.isna()]
        if self.headline.any() and not self.headline.all():
            words = "Holds " + _where_met(self.headline).replace("for", "only for", 1)
        if 0 < len(undecided) < len(self.headline):
            which = f"{len(undecided)} cases" if len(undecided) > _MOST_NAMED else listed(undecided)
            words += f" (no result for {which})"
        return words


@dataclass
class Topic:
    """A group of claims. Its template holds the introduction, and calls `claim` for each."""

    title: str
    introduction: str = ""
    claims: list[Claim] = field(default_factory=list)

    def claim(
        self,
        text: str,
        headline: Any,
        alternatives: pd.Series | None = None,
        without_margin: pd.Series | None = None,
        *,
        caller: Callable[[], str],
    ) -> str:
        """Add a claim. The caller's text is its evidence.

        `without_margin` holds the headline outcomes if any lead counted, however small.
        """
        headline = pd.Series(headline, dtype="boolean")
        evidence = caller()
        if without_margin is not None and without_margin.sum() > headline.sum():
            evidence += pages.sentences("without_margin", _where_met(without_margin))
        claim = Claim(
            text=text,
            headline=headline,
            survival="" if alternatives is None else share_met(alternatives),
            evidence=pages.one_line(evidence),
        )
        self.claims.append(claim)
        return ""


def share_met(outcomes: pd.Series) -> str:
    """Count the true outcomes among the known ones, as in "22 of 24". Empty if none is known."""
    return f"{outcomes.sum()} of {outcomes.count()}" if outcomes.count() else ""


def each_case(figures: pd.DataFrame) -> pd.Series:
    """Make a case of each method, which is a column, in each row."""
    stacked = figures.stack(future_stack=True).convert_dtypes()
    return stacked.set_axis([f"{labels.method(name)} on {row}" for row, name in stacked.index])


def _where_met(outcomes: pd.Series) -> str:
    met = outcomes.index[outcomes.fillna(False)]
    return f"in {share_met(outcomes)} cases" if len(met) > _MOST_NAMED else f"for {listed(met)}"
