"""The ledger of the paper's claims: its short form for the front page, and the page of rules."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sni.experiments.reports.formats import markdown_table
from sni.experiments.reports.paper import (
    claims_accuracy,
    claims_approximation,
    claims_speed,
    claims_theory,
    timing,
)
from sni.experiments.reports.paper.verdicts import Claim, Topic, Verdict
from sni.experiments.reports.paper.wording import WHAT_SNI_IS, origin
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

HOW_WE_JUDGE = (
    "The paper does not say how its experiments were run, so we had to choose. A *protocol* is one "
    "such set of choices. Each verdict is given under our main one, the *headline protocol*. We "
    "also tested each claim under alternative protocols, and the tables' last column says how many "
    "of those tests it passes. For example, 60 protocols on two data sets make 120 tests. A claim "
    "about the rivals is tested once for each rival."
)


def topics(results: Results) -> list[Topic]:
    """Test each of the paper's claims on these results."""
    modules = (claims_theory, claims_approximation, claims_accuracy, claims_speed)
    return [module.topic(results) for module in modules]


def overview(ledger: Sequence[Topic]) -> str:
    """Count each topic's claims by their verdict."""
    rows = []
    for topic in ledger:
        counts = Counter(claim.verdict for claim in topic.claims)
        link = f"[{topic.title}](#{topic.title.lower().replace(' ', '-')})"
        rows.append([link, *(counts[verdict] or "–" for verdict in Verdict)])
    return markdown_table(["Number of claims", *Verdict], rows)


def table(topic: Topic) -> str:
    """Tabulate a topic's claims, each with its verdict and the figure that decides it."""
    header = ["The paper's claim", "Verdict", "The deciding figure"]
    rows = [
        [claim.text, f"**{claim.verdict_in_words}**", claim.deciding_figure]
        for claim in topic.claims
    ]
    if any(claim.survival for claim in topic.claims):
        header.append("Alternatives in which it holds")
        for row, claim in zip(rows, topic.claims, strict=True):
            row.append(claim.survival or "–")
    return markdown_table(header, rows)


def claims_page(results: Results, profile: Profile, ledger: Sequence[Topic]) -> Iterator[str]:
    yield "# The rule and the evidence for each verdict"
    yield f"{WHAT_SNI_IS} {HOW_WE_JUDGE} The rules are ours too."
    for topic in ledger:
        yield f"## {topic.title}"
        yield from topic.introduction
        for claim in topic.claims:
            yield from _claim_section(claim)
    yield "## How this page was made"
    yield f"{origin(results, profile)} {timing.machines(results)}"


def _claim_section(claim: Claim) -> Iterator[str]:
    yield f"### {claim.text}"
    survival = f"The claim holds in {claim.survival} alternatives." if claim.survival else ""
    yield " ".join(
        filter(None, [f"**{claim.verdict_in_words}.**", claim.deciding_figure, survival])
    )
    yield f"*Rule.* {claim.rule}"
    yield from claim.evidence
