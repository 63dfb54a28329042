"""The page with the figures behind Tables 2 and 3."""

from collections.abc import Iterator

from sni.experiments.reports import remarks
from sni.experiments.reports.formats import bullet_list
from sni.experiments.reports.paper import figures, figures_speed, tables, timing
from sni.experiments.reports.paper.claims_speed import LISTED_ALLOWANCES
from sni.experiments.reports.paper.standings import under
from sni.experiments.reports.paper.wording import WHAT_FAIR_IS, WHAT_RMSE_IS, WHAT_SNI_IS, origin
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results


def page(results: Results, profile: Profile) -> Iterator[str]:
    yield "# Behind Tables 2 and 3"
    yield (
        f"{WHAT_SNI_IS} The paper's Tables 2 and 3 compare its accuracy and its speed on ratings "
        "with those of seven rival methods, the *baselines*. This page has the figures behind "
        f"[our versions of them](README.md). {WHAT_RMSE_IS}"
    )
    yield WHAT_FAIR_IS
    yield "## Each method as released"
    yield from _as_released_section(results)
    yield "## How certain the differences in RMSE are"
    yield (
        "All methods get the same splits, so we compare them seed by seed. The splits overlap, so "
        "the intervals describe these data sets only."
    )
    yield tables.paired_rmse(results).publish(results.folder)
    yield "## Ranks"
    yield _publish(results, "rank", "fair")
    yield figures.rmse_against_rank(results)
    yield "## Where the time goes"
    yield from _time_section(results)
    yield "## Races to the same RMSE"
    yield from _races_section(results)
    yield "## Drift in the machine's speed"
    yield from timing.drift_section(results)
    if tuning := remarks.tuning_table(results, "completion"):
        yield "## What tuning chose"
        yield (
            "A *trial* scores one combination of settings on the first seed's validation ratings. "
            "A setting on the edge of the range that was tried might have done better beyond it."
        )
        yield tuning
    if problems := [line for study in results.studies for line in remarks.problems(results, study)]:
        yield "## Problems"
        yield bullet_list(problems)
    yield "## How this page was made"
    yield origin(results, profile)
    yield remarks.machines_table(results, "completion")


def _publish(results: Results, metric: str, protocol: str) -> str:
    return tables.completion(results, metric, protocol).publish(results.folder)


def _as_released_section(results: Results) -> Iterator[str]:
    yield (
        "In this alternative to the fair protocol nothing is tuned. Each method fits the raw "
        "ratings at rank 10, with the stop rule and the cap on iterations of its authors' program. "
        "The paper gives neither for SNI. We allow it 500 iterations, where several baselines have "
        "100. [Another page](sensitivity.md) has other ranks and equal numbers of iterations."
    )
    for metric in ("test_rmse", "fit_seconds", "iterations", "rank"):
        yield _publish(results, metric, "as_released")
        if metric == "fit_seconds":
            yield timing.state_of_repeats(results, "as_released")


def _time_section(results: Results) -> Iterator[str]:
    yield (
        "Under the fair protocol a method is fitted twice. The first fit chooses the number of "
        "iterations. The *final fit* then takes that many on all training ratings, and Table 3 "
        "gives its time. Settings were tuned for RMSE alone, so a method may spend much of its "
        "time on a small gain. In a fit of a few iterations, most of the time goes on the SVD that "
        "it starts from. A fit of under a second is timed as the median of five."
    )
    yield tables.range_of_times(results).publish(results.folder)
    yield _publish(results, "iterations", "fair")
    yield _publish(results, "select_seconds", "fair")


def _races_section(results: Results) -> Iterator[str]:
    yield (
        "SNI races each baseline to a finish line, which is the best validation RMSE that both "
        f"reach, plus an *allowance* of {LISTED_ALLOWANCES}. The times are read from the first fit."
    )
    yield tables.races(results).publish(results.folder)
    # On a small set SNI's fit is little more than its start, so only the largest is drawn.
    timed = [row for row in under("fair", results) if row.contest.timed_records("sni")]
    if timed:
        yield figures_speed.rmse_against_time(timed[-1])
