"""A claim of the paper, and the verdict that follows from testing it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from sni.experiments.reports.paper.wording import listed

# Whether a claim's rule is met in one case. None means that the runs cannot tell.
Outcome = bool | None

_MOST_NAMED = 3  # more cases than this are only counted


class Verdict(StrEnum):
    HOLDS = "Holds"
    HOLDS_IN_PART = "Holds in part"
    FAILS = "Does not hold"
    UNTESTED = "Not tested"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim of the paper, with the rule by which we test it and what the tests gave.

    Attributes:
        rule: Whole sentences that say when the claim holds in one case.
        headline: The outcome in each case of the headline protocol, such as each data set. These
            alone decide the verdict.
        alternatives: The outcome in each case of the other protocols that were run.
        without_margin: The headline outcomes if any lead counted, however small.
        figure: A sentence with the figure that decides the verdict.
        evidence: Further paragraphs and tables, in Markdown.
    """

    text: str
    rule: str
    headline: Mapping[str, Outcome]
    alternatives: Mapping[str, Outcome] = field(default_factory=dict)
    without_margin: Mapping[str, Outcome] = field(default_factory=dict)
    figure: str = ""
    evidence: Sequence[str] = ()

    @property
    def verdict(self) -> Verdict:
        met, missed = self._cases_with(True), self._cases_with(False)
        if met and missed:
            return Verdict.HOLDS_IN_PART
        if met:
            return Verdict.HOLDS
        return Verdict.FAILS if missed else Verdict.UNTESTED

    @property
    def verdict_in_words(self) -> str:
        """The verdict, with the cases that a partial one covers and those that are undecided."""
        words, met = str(self.verdict), self._cases_with(True)
        if self.verdict == Verdict.HOLDS_IN_PART:
            words = f"Holds only for {listed(met)}"
            if len(met) > _MOST_NAMED:
                words = f"Holds in {share_met(self.headline.values())} cases"
        undecided = self._cases_with(None)
        if undecided and self.verdict != Verdict.UNTESTED:
            which = f"{len(undecided)} cases" if len(undecided) > _MOST_NAMED else listed(undecided)
            words += f" (no result for {which})"
        return words

    @property
    def deciding_figure(self) -> str:
        """The figure, and a warning if the verdict turns on our margin."""
        met = [name for name, found in self.without_margin.items() if found]
        if len(met) <= len(self._cases_with(True)):
            return self.figure
        cases = f"for {listed(met)}"
        if len(met) > _MOST_NAMED:
            cases = f"in {share_met(self.without_margin.values())} cases"
        return f"{self.figure} If any lead counted, however small, the claim would hold {cases}."

    @property
    def survival(self) -> str:
        """How often the claim holds under the other protocols. Empty if none was run."""
        return share_met(self.alternatives.values())

    def _cases_with(self, outcome: Outcome) -> list[str]:
        return [name for name, found in self.headline.items() if found == outcome]


@dataclass(frozen=True, kw_only=True)
class Topic:
    """One group of claims, with the paragraphs that explain the terms in which they are judged."""

    title: str
    introduction: Sequence[str]
    claims: Sequence[Claim]


def share_met(outcomes: Iterable[Outcome]) -> str:
    """Count the true outcomes among the known ones, as in "22 of 24". Empty if none is known."""
    known = [outcome for outcome in outcomes if outcome is not None]
    return f"{sum(known)} of {len(known)}" if known else ""


def at_least(needed: int, outcomes: Iterable[Outcome]) -> Outcome:
    """Tell whether so many outcomes are true. The answer is unknown if unknown ones decide it."""
    outcomes = list(outcomes)
    met, unknown = outcomes.count(True), outcomes.count(None)
    if met >= needed:
        return True
    return False if met + unknown < needed else None
