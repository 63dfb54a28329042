"""The pages of the results folder: a front page with the verdicts, and those that it links to."""

from collections.abc import Iterator

from sni.experiments.records import paper
from sni.experiments.reports.formats import markdown_table, write_page
from sni.experiments.reports.paper import (
    details,
    figures,
    figures_speed,
    gap,
    ledger,
    recovery,
    sensitivity,
    tables,
    timing,
)
from sni.experiments.reports.paper.verdicts import Topic
from sni.experiments.reports.paper.wording import (
    WHAT_FAIR_IS,
    WHAT_RMSE_IS,
    WHAT_SNI_IS,
    listed,
    origin,
)
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_PEERS = ("peers", "imputers")  # the benchmarks that belong with the methods beyond the paper
_LINKED_PAGES = {
    "claims": "The rule and the evidence for each verdict",
    "gap": "How SNI relates to the power method, LMaFit and Soft-Impute",
    "sensitivity": "The results under every alternative protocol",
    "details": "Uncertainty, ranks, iterations, tuning and hardware for Tables 2 and 3",
    "beyond": "Methods and libraries that the paper does not have",
    "recovery": "How well each method recovers a generated matrix of low rank",
    "performance": "The speed and memory of this software",
}


def render(results: Results, profile: Profile, benchmarks: dict[str, str]) -> None:
    """Write all pages, tables and figures into the results folder.

    `benchmarks` holds, by name, the Markdown of the benchmarks that have been run.
    """
    topics = ledger.topics(results)
    pages = {
        "README": _front_page(results, profile, topics),
        "claims": ledger.claims_page(results, profile, topics),
        "gap": gap.page(results, profile),
        "sensitivity": sensitivity.page(results, profile),
        "details": details.page(results, profile),
        "beyond": _beyond_page(results, profile, benchmarks),
        "recovery": recovery.page(results, profile),
        "performance": _performance_page(benchmarks),
    }
    warning = _warning_of_stand_ins(results)
    for name, blocks in pages.items():
        title, *body = blocks
        write_page(results.folder / f"{name}.md", [title, warning, *body])


def _warning_of_stand_ins(results: Results) -> str:
    """Name the paper's data sets whose runs used generated ratings, as a rehearsal's do."""
    replaced = [
        label
        for name, label in paper.RATING_SETS.items()
        if any(record.data["synthetic"] for record in results.records("completion", data=name))
    ]
    if not replaced:
        return ""
    return (
        f"**Synthetic ratings stand in for {listed(replaced)} in these results. No figure or "
        "verdict under that name is about the real data.**"
    )


def _front_page(results: Results, profile: Profile, topics: list[Topic]) -> Iterator[str]:
    yield "# Results"
    if profile.name != "paper":
        yield "**These runs are not at the paper's scale, so their verdicts do not judge it.**"
    yield (
        f"{WHAT_SNI_IS} This page gives our verdict on each claim of that paper, and then our "
        "versions of its three tables."
    )
    yield (
        "The project's [README](../README.md#what-we-found) tells the findings in a few sentences. "
        "In numbers, the verdicts are these:"
    )
    yield ledger.overview(topics)
    yield f"{ledger.HOW_WE_JUDGE} [Another page](claims.md) has the rule behind each verdict."
    for topic in topics:
        yield f"## {topic.title}"
        yield from topic.introduction
        yield ledger.table(topic)
    yield "## The paper's three tables"
    yield from _tables_section(results, profile)
    yield "## Further pages"
    links = [[f"[{name}]({name}.md)", contents] for name, contents in _LINKED_PAGES.items()]
    yield markdown_table(["Page", "What it shows"], links)
    yield "## How this page was made"
    yield (
        f"{origin(results, profile)} The records are in [runs](runs), and each holds the command "
        "that repeats it. The checks of the theory are in [benchmarks](benchmarks), and "
        f"[tables](tables) has every table as Markdown, LaTeX and CSV. {timing.machines(results)}"
    )


def _tables_section(results: Results, profile: Profile) -> Iterator[str]:
    yield tables.table1(results, profile).publish(results.folder)
    yield figures.error_against_products(results)
    yield tables.completion(results, "test_rmse", "fair").publish(results.folder)
    yield figures.paper_against_ours(results)
    yield tables.completion(results, "fit_seconds", "fair").publish(results.folder)
    yield (
        "The paper's times come from other programs, on hardware that it does not name. Compare "
        "their order with ours, and not their size. A time also depends on "
        "[the rank that tuning chose](details.md#ranks), so a method can take longer on a smaller "
        f"set. {timing.state_of_repeats(results, 'fair')}"
    )
    yield figures_speed.races(results)


def _beyond_page(results: Results, profile: Profile, benchmarks: dict[str, str]) -> Iterator[str]:
    def table(metric: str, protocol: str) -> str:
        return tables.beyond_completion(results, metric, protocol).publish(results.folder)

    yield "# Beyond the paper"
    yield (
        f"{WHAT_SNI_IS} This page sets it beside methods that the paper does not have. It then "
        "compares the best methods of this project with other libraries."
    )
    yield "## Other methods on ratings"
    yield f"{WHAT_RMSE_IS} {WHAT_FAIR_IS}"
    yield (
        "*SNI with line search* chooses the length of each step, where the paper fixes it. "
        "[*Variational Bayes*](../docs/vbmf.md) is a Bayesian factor model, and comes in two "
        "sizes. Two further rows give a sense of scale: the offsets alone, and the SVD that SNI "
        "starts from."
    )
    yield from (table("test_rmse", "fair"), table("fit_seconds", "fair"))
    yield (
        "The next two tables use the protocol *as released*, in which nothing is tuned or "
        "subtracted, and each method has its own rule for stopping."
    )
    yield from (table("test_rmse", "as_released"), table("fit_seconds", "as_released"))
    yield "## Other methods on a known matrix"
    yield (
        "Here the task is that of the paper's [Table 1](README.md#approximating-a-known-matrix): "
        "to find the best rank-10 approximation of a matrix without gaps. The error is the "
        "relative distance from the exact answer. *Block Krylov SNI* keeps the directions of its "
        "earlier steps, and *svds* is SciPy's solver. The *orthogonal start* is the worst that SNI "
        "can have, since it shares no direction with the answer."
    )
    yield tables.beyond_table1(results, profile).publish(results.folder)
    yield (
        "How hard the task is depends on how fast the singular values fall. The next table tries "
        "those of a Gaussian matrix, which hardly fall, the values 1/i, and values that fall by a "
        "constant factor."
    )
    yield tables.spectra(results, profile).publish(results.folder)
    yield f"*The runs above come from `sni tables`. {timing.machines(results)}".strip() + "*"
    yield from (benchmarks[name] for name in _PEERS if name in benchmarks)


def _performance_page(benchmarks: dict[str, str]) -> Iterator[str]:
    yield "# Speed and memory"
    yield (
        "This page says how much time and memory this software needs. The "
        "[manual](../docs/performance.md) says how to repeat the measurements, and "
        "[describes the methods](../docs/methods.md) that are named here. The measurements come "
        "from several virtual machines, and the line in italics after a table names its machine. "
        "Compare times only if they are from the same one."
    )
    yield f"{WHAT_RMSE_IS} {WHAT_FAIR_IS}"
    sections = [text for name, text in benchmarks.items() if name not in _PEERS]
    yield from sections or ["No benchmark has been run."]
