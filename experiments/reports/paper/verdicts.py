"""A claim of the paper, and the verdict that follows from testing it under several protocols."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

# Whether a claim's rule is met under one protocol. None means that the runs cannot tell.
Outcome = bool | None

_MOST_NAMED = 3  # more untested protocols than this are only counted


class Verdict(StrEnum):
    HOLDS = "holds"
    HOLDS_UNDER_SOME = "holds under some protocols"
    FAILS = "does not hold"
    UNTESTED = "not tested"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim of the paper, with the rule by which we test it and what the tests gave.

    Attributes:
        outcomes: By the name of the protocol.
        evidence: The figures behind the outcomes, in Markdown.
        holds_under: A summary of the protocols that meet the rule, where a list would be too long.
    """

    text: str
    rule: str
    outcomes: Mapping[str, Outcome]
    evidence: str = ""
    holds_under: str = ""

    def protocols_with(self, outcome: Outcome) -> list[str]:
        return [name for name, found in self.outcomes.items() if found == outcome]

    @property
    def verdict(self) -> Verdict:
        met, missed = self.protocols_with(True), self.protocols_with(False)
        if met and missed:
            return Verdict.HOLDS_UNDER_SOME
        if met:
            return Verdict.HOLDS
        return Verdict.FAILS if missed else Verdict.UNTESTED

    @property
    def conditions(self) -> str:
        """The words that qualify the verdict: where the claim holds, or what was not tested."""
        if self.verdict == Verdict.HOLDS_UNDER_SOME:
            return self.holds_under or "; ".join(self.protocols_with(True))
        untested = self.protocols_with(None)
        if self.verdict == Verdict.UNTESTED or not untested:
            return ""
        which = f"{len(untested)} protocols" if len(untested) > _MOST_NAMED else "; ".join(untested)
        return f"as far as the runs tell, which leaves out {which}"


def at_least(needed: int, outcomes: Iterable[Outcome]) -> Outcome:
    """Tell whether so many outcomes are true. The answer is unknown if unknown ones decide it."""
    outcomes = list(outcomes)
    met, unknown = outcomes.count(True), outcomes.count(None)
    if met >= needed:
        return True
    return False if met + unknown < needed else None
