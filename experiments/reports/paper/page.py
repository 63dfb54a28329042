"""The generated pages: the answer first, and behind it the pages that it links to."""

from collections.abc import Iterator

from sni.experiments.reports import labels, remarks
from sni.experiments.reports.entries import timing_hardware
from sni.experiments.reports.figures import score_against_time
from sni.experiments.reports.formats import escaped, markdown_table, write_page
from sni.experiments.reports.paper import (
    claims_approximation,
    claims_completion,
    claims_theory,
    figures,
    sensitivity,
    tables,
)
from sni.experiments.reports.paper.ledger import Claim, Verdict
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_PEERS = "peers"  # the benchmark that belongs with the methods beyond the paper
_PROTOCOLS = ("fair", "as_released")
_PAGES = {
    "claims": "Each claim's rule and figures",
    "sensitivity": "What the paper leaves open, varied",
    "details": "Paired differences, times to a common RMSE, iterations, tuning and hardware",
    "beyond": "Yardsticks, our other methods, and other libraries",
    "performance": "Speed and memory",
}


def ledger(results: Results) -> list[Claim]:
    groups = (claims_approximation, claims_completion, claims_theory)
    return [claim for group in groups for claim in group.claims(results)]


def render(results: Results, profile: Profile, benchmarks: dict[str, str]) -> None:
    """`benchmarks` holds the Markdown of those that have been run, by name."""
    results.check_unmixed()
    claims = ledger(results)
    curves = {
        data: score_against_time(
            results, "completion", f"{labels.data_set(data)}, fair protocol", data,
            data=data, protocol="fair",
        )
        for data in results.data("completion")
    }  # fmt: skip
    *smaller, largest = [figure for figure in curves.values() if figure] or [""]
    sections = [text for name, text in benchmarks.items() if name != _PEERS]
    pages = {
        "README": _front(results, profile, claims, largest),
        "claims": _claims(claims),
        "sensitivity": sensitivity.page(results, profile),
        "details": _details(results, smaller),
        "beyond": _beyond(results, profile, benchmarks.get(_PEERS, "")),
        "performance": ["# Speed and memory", *(sections or ["No benchmark has been run."])],
    }
    for name, parts in pages.items():
        write_page(results.folder / f"{name}.md", parts)


def _front(results: Results, profile: Profile, claims: list[Claim], figure: str) -> Iterator[str]:
    yield "# Results"
    if profile.name != "paper":
        yield "**This is not the paper's profile, so its verdicts do not judge the paper.**"
    rows = [
        [claim.text, f"**{claim.verdict}**" + f": {claim.conditions}" * bool(claim.conditions)]
        for verdict in Verdict
        for claim in claims
        if claim.verdict == verdict
    ]
    yield markdown_table(["The paper's claim", "Verdict"], rows)
    yield tables.table1(results, profile).publish(results.folder)
    for metric in ("test_rmse", "fit_seconds"):
        yield tables.completion(results, metric, "fair").publish(results.folder)
    machines = {timing_hardware(results, "completion", data) for data in results.data("completion")}
    apart = " Our rows were timed on [different machines](details.md#hardware-and-software)."
    yield (
        "The paper's times come from other programs on hardware that it does not state, so they "
        "do not compare with ours. Each fit above ends at its own RMSE; the verdict on speed takes "
        "the time to a common one." + apart * (len(machines - {None}) > 1)
    )
    yield figure
    yield markdown_table(
        ["Page", "Holds"], ([f"[{n}]({n}.md)", text] for n, text in _PAGES.items())
    )
    yield (
        f"`sni tables` (profile `{escaped(profile.name)}`) generates these pages from the records "
        "in [runs](runs), each of which holds its command, and the measurements in "
        "[benchmarks](benchmarks). [tables](tables) has every table as Markdown, LaTeX and CSV."
    )


def _claims(claims: list[Claim]) -> Iterator[str]:
    yield "# The paper's claims"
    yield (
        "The paper states no protocol. A claim **holds** if it meets its rule under every protocol "
        "that was run, and **does not hold** if under none. The rules and the protocols are ours."
    )
    for claim in claims:
        yield f"## {claim.text}"
        yield (
            f"**{claim.verdict.capitalize()}**"
            + f": {claim.conditions}" * bool(claim.conditions)
            + "."
        )
        known = sum(outcome is not None for outcome in claim.outcomes.values())
        met = f" Met in {list(claim.outcomes.values()).count(True)} of {known}." * (known > 1)
        met += f" Left out: {len(claim.outcomes) - known}." * (1 < known < len(claim.outcomes))
        yield f"Rule: {claim.rule}.{met}"
        yield claim.evidence


def _details(results: Results, curves: list[str]) -> Iterator[str]:
    def publish(metric: str, protocol: str) -> str:
        return tables.completion(results, metric, protocol).publish(results.folder)

    yield from ("# Behind Tables 2 and 3", "## As released")
    yield (
        "Raw ratings, rank 10, and each program's own stop rule and cap. The paper gives SNI "
        "neither, so they are ours: 500 iterations, where several programs have 100. The "
        "[sensitivity study](sensitivity.md) has other ranks and equal budgets."
    )
    yield from (publish(metric, "as_released") for metric in ("test_rmse", "fit_seconds"))
    yield "## Paired differences"
    yield "The splits overlap, so the intervals describe these data sets only."
    yield from (table.publish(results.folder) for table in tables.paired(results))
    yield "## Behind the times"
    yield (
        "Settings were tuned for RMSE alone, so a method may spend much of its time on a small "
        "gain. A fit of a few iterations is mostly its starting SVD. A fit of under a second is "
        "timed as the median of five."
    )
    yield publish("select_seconds", "fair")
    yield from (publish(metric, name) for metric in ("iterations", "rank") for name in _PROTOCOLS)
    yield from ("## Figures", *curves, figures.rmse_against_rank(results))
    yield from (figures.error_against_products(results), figures.phase_diagram(results))
    if tuning := remarks.tuning_table(results, "completion"):
        yield from ("## Tuning", tuning)
    if problems := [line for study in results.studies for line in remarks.problems(results, study)]:
        yield from ("## Problems", "\n".join(f"- {escaped(line)}" for line in problems))
    yield from (
        "## Hardware and software",
        remarks.machines(results, "approximation", "completion"),
    )


def _beyond(results: Results, profile: Profile, peers: str) -> Iterator[str]:
    yield "# Beyond the paper"
    yield "Yardsticks, and methods that the paper does not have, under the same protocols."
    for protocol in _PROTOCOLS:
        for metric in ("test_rmse", "fit_seconds"):
            yield tables.beyond_completion(results, metric, protocol).publish(results.folder)
    yield tables.beyond_table1(results, profile).publish(results.folder)
    yield tables.spectra(results, profile).publish(results.folder)
    yield peers
