"""The pages of the results folder: a front page with the verdicts, and those that it links to."""

from collections.abc import Iterator

from sni.experiments.reports import labels, remarks
from sni.experiments.reports.contest import Contest
from sni.experiments.reports.contest_figures import score_against_time
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.reports.formats import bullet_list, markdown_table, write_page
from sni.experiments.reports.paper import (
    claims_approximation,
    claims_completion,
    claims_theory,
    figures,
    recovery,
    sensitivity,
    tables,
)
from sni.experiments.reports.paper.verdicts import Claim, Verdict
from sni.experiments.reports.summaries import timing_hardware
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_PEERS = ("peers", "imputers")  # the benchmarks that belong with the methods beyond the paper
_PROTOCOLS = ("fair", "as_released")
_LINKED_PAGES = {
    "claims": "Each claim's rule and figures",
    "sensitivity": "What the paper leaves open, varied",
    "details": "Paired differences, times to a common RMSE, iterations, tuning and hardware",
    "beyond": "Yardsticks, our other methods, and other libraries",
    "recovery": "Recovering planted low-rank matrices, and the phase diagram",
    "performance": "Speed and memory",
}


def all_claims(results: Results) -> list[Claim]:
    """Test each of the paper's claims on these results."""
    return [
        *claims_approximation.claims(results),
        *claims_completion.claims(results),
        *claims_theory.claims(results),
    ]


def render(results: Results, profile: Profile, benchmarks: dict[str, str]) -> None:
    """Write all pages, tables and figures into the results folder.

    `benchmarks` holds, by name, the Markdown of the benchmarks that have been run.
    """
    results.check_unmixed()
    claims = all_claims(results)
    time_figures = _time_figures(results)
    front_figure = time_figures.pop() if time_figures else ""  # that of the largest data set
    pages = {
        "README": _front_page(results, profile, claims, front_figure),
        "claims": _claims_page(claims),
        "sensitivity": sensitivity.page(results, profile),
        "details": _details_page(results, time_figures),
        "beyond": _beyond_page(results, profile, benchmarks),
        "recovery": recovery.page(results, profile),
        "performance": _performance_page(benchmarks),
    }
    for name, blocks in pages.items():
        write_page(results.folder / f"{name}.md", blocks)


def _time_figures(results: Results) -> list[str]:
    """Draw RMSE against time for each data set that has times."""
    drawn = []
    for data in results.data("completion"):
        contest = Contest(results, "completion", data, "fair")
        if figure := score_against_time(contest, f"{labels.data_set(data)}, fair protocol", data):
            drawn.append(figure)
    return drawn


def _front_page(
    results: Results, profile: Profile, claims: list[Claim], figure: str
) -> Iterator[str]:
    yield "# Results"
    if profile.name != "paper":
        yield "**This is not the paper's profile, so its verdicts do not judge the paper.**"
    rows = [
        [claim.text, _with_conditions(f"**{verdict}**", claim)]
        for verdict in Verdict
        for claim in claims
        if claim.verdict == verdict
    ]
    yield markdown_table(["The paper's claim", "Verdict"], rows)
    yield tables.table1(results, profile).publish(results.folder)
    for metric in ("test_rmse", "fit_seconds"):
        yield tables.completion(results, metric, "fair").publish(results.folder)
    yield _note_on_times(results)
    yield figure
    links = [[f"[{name}]({name}.md)", contents] for name, contents in _LINKED_PAGES.items()]
    yield markdown_table(["Page", "Holds"], links)
    yield (
        f"`sni tables` (profile `{for_markdown(profile.name)}`) generates these pages from the "
        "records in [runs](runs), each of which holds its command, and the measurements in "
        "[benchmarks](benchmarks). [tables](tables) has every table as Markdown, LaTeX and CSV."
    )


def _note_on_times(results: Results) -> str:
    note = (
        "The paper's times come from other programs on hardware that it does not state, so they "
        "do not compare with ours. Each fit above ends at its own RMSE; the verdict on speed takes "
        "the time to a common one."
    )
    machines = {timing_hardware(results, "completion", data) for data in results.data("completion")}
    if len(machines - {None}) > 1:
        note += " Our rows were timed on [different machines](details.md#hardware-and-software)."
    return note


def _with_conditions(verdict: str, claim: Claim) -> str:
    return f"{verdict}: {claim.conditions}" if claim.conditions else verdict


def _claims_page(claims: list[Claim]) -> Iterator[str]:
    yield "# The paper's claims"
    yield (
        "The paper states no protocol. A claim **holds** if it meets its rule under every protocol "
        "that was run, and **does not hold** if under none. The rules and the protocols are ours."
    )
    for claim in claims:
        yield f"## {claim.text}"
        yield _with_conditions(f"**{claim.verdict.capitalize()}**", claim) + "."
        yield f"Rule: {claim.rule}. {_count_outcomes(claim)}"
        yield claim.evidence


def _count_outcomes(claim: Claim) -> str:
    """Say under how many protocols the rule is met, if it was tested under several."""
    met, untested = len(claim.protocols_with(True)), len(claim.protocols_with(None))
    tested = len(claim.outcomes) - untested
    if tested <= 1:
        return ""
    left_out = f" Left out: {untested}." if untested else ""
    return f"Met in {met} of {tested}.{left_out}"


def _details_page(results: Results, time_figures: list[str]) -> Iterator[str]:
    def publish(metric: str, protocol: str) -> str:
        return tables.completion(results, metric, protocol).publish(results.folder)

    yield "# Behind Tables 2 and 3"
    yield "## As released"
    yield (
        "Raw ratings, rank 10, and each program's own stop rule and cap. The paper gives SNI "
        "neither, so they are ours: 500 iterations, where several programs have 100. The "
        "[sensitivity study](sensitivity.md) has other ranks and equal budgets."
    )
    yield publish("test_rmse", "as_released")
    yield publish("fit_seconds", "as_released")
    yield "## Paired differences"
    yield "The splits overlap, so the intervals describe these data sets only."
    for table in tables.paired(results):
        yield table.publish(results.folder)
    yield "## Behind the times"
    yield (
        "Settings were tuned for RMSE alone, so a method may spend much of its time on a small "
        "gain. A fit of a few iterations is mostly its starting SVD. A fit of under a second is "
        "timed as the median of five."
    )
    yield publish("select_seconds", "fair")
    for metric in ("iterations", "rank"):
        for protocol in _PROTOCOLS:
            yield publish(metric, protocol)
    yield "## Figures"
    yield from time_figures
    yield figures.rmse_against_rank(results)
    yield figures.error_against_products(results)
    if tuning := remarks.tuning_table(results, "completion"):
        yield "## Tuning"
        yield tuning
    if problems := [line for study in results.studies for line in remarks.problems(results, study)]:
        yield "## Problems"
        yield bullet_list(problems)
    yield "## Hardware and software"
    yield remarks.machines_table(results, "approximation", "completion")


def _beyond_page(results: Results, profile: Profile, benchmarks: dict[str, str]) -> Iterator[str]:
    yield "# Beyond the paper"
    yield "Yardsticks, and methods that the paper does not have, under the same protocols."
    for protocol in _PROTOCOLS:
        for metric in ("test_rmse", "fit_seconds"):
            yield tables.beyond_completion(results, metric, protocol).publish(results.folder)
    yield tables.beyond_table1(results, profile).publish(results.folder)
    yield tables.spectra(results, profile).publish(results.folder)
    yield from (benchmarks[name] for name in _PEERS if name in benchmarks)


def _performance_page(benchmarks: dict[str, str]) -> Iterator[str]:
    yield "# Speed and memory"
    sections = [text for name, text in benchmarks.items() if name not in _PEERS]
    yield from sections or ["No benchmark has been run."]
