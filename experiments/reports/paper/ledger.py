"""A claim of the paper, and the verdict that its trials under several protocols give."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    HOLDS = "holds"
    SOME = "holds under some protocols"
    FAILS = "does not hold"
    UNTESTED = "not tested"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """
    Attributes:
        outcomes: For each protocol, whether the rule is met; None if its runs cannot tell.
        where: Names the protocols under which it holds, if that is not all.
    """

    text: str
    rule: str
    outcomes: Mapping[str, bool | None]
    evidence: str = ""
    where: str = ""

    @property
    def verdict(self) -> Verdict:
        found = set(self.outcomes.values()) - {None}
        if len(found) == 2:
            return Verdict.SOME
        return Verdict.UNTESTED if not found else Verdict.HOLDS if True in found else Verdict.FAILS

    @property
    def conditions(self) -> str:
        if self.verdict == Verdict.SOME:
            return self.where or named(self.outcomes)
        untested = list(self.outcomes.values()).count(None)
        if self.verdict == Verdict.UNTESTED or not untested:
            return ""
        which = named(self.outcomes, None) if untested <= 3 else f"{untested} protocols"
        return f"as far as the runs tell, which leaves out {which}"


def named(outcomes: Mapping[str, bool | None], outcome: bool | None = True) -> str:
    return "; ".join(name for name, found in outcomes.items() if found is outcome)


def at_least(needed: int, wins: Iterable[bool | None]) -> bool | None:
    """None if those that are unknown could decide it."""
    wins = list(wins)
    won, unknown = wins.count(True), wins.count(None)
    return True if won >= needed else False if won + unknown < needed else None
