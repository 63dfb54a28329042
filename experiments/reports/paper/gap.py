"""The page on how SNI relates to the power method, to LMaFit and to Soft-Impute."""

from collections.abc import Iterator
from dataclasses import replace

from sni.experiments.reports import formats, labels, remarks
from sni.experiments.reports.contest import Contest, contests
from sni.experiments.reports.entry import Entry, difference
from sni.experiments.reports.paper.standings import RMSE_MARGIN, under
from sni.experiments.reports.paper.variants import other_variants, table_1_variants
from sni.experiments.reports.paper.wording import (
    WHAT_FAIR_IS,
    WHAT_RMSE_IS,
    WHAT_SNI_IS,
    listed,
    origin,
)
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_UNPENALISED = "soft_impute_without_penalty"


def page(results: Results, profile: Profile) -> Iterator[str]:
    rows = [contest for contest in contests(results, "gap") if contest.records()]
    yield "# How SNI relates to its rivals"
    yield (
        f"{WHAT_SNI_IS} One step of SNI fills the gaps in the matrix with its present estimate, "
        "and then takes one step of the block power method on the filled matrix. Three older "
        "methods do nearly the same. This page switches each difference on and off."
    )
    yield "## With no gaps, SNI is the block power method"
    yield f"There is then nothing to fill. {_beside_power(results)}"
    yield "## With gaps, it is LMaFit without over-relaxation"
    yield (
        "LMaFit takes the same step, but lengthens it for as long as that reduces the error on the "
        "training data. This is called *over-relaxation*. LMaFit also transposes a matrix that has "
        "more rows than columns, such as MovieLens 1M, which changes its path a little."
    )
    yield "## With a penalty, it is nearly Soft-Impute"
    yield (
        "Soft-Impute takes an SVD of the filled matrix, and subtracts a constant from each "
        "singular value. This is its *penalty*, which guards against overfitting. If that SVD is "
        "cut short after one power step, Soft-Impute is SNI with the penalty."
    )
    yield "## What each difference buys"
    yield from _measurements(results, rows) if rows else ["This part has not been run."]
    yield "## How this page was made"
    yield (
        f"{origin(results, profile, 'gap')} No time is reported. The tests in "
        "`tests/baselines/test_relatives_of_sni.py` and `test_approximation.py` show that the "
        "methods called equal here have the same iterates, to twelve digits."
    )


def _beside_power(results: Results) -> str:
    variants = [*table_1_variants(results), *other_variants(results)]
    budgeted = (variant for variant in variants if variant.study != "stop_rules")
    errors = [means for variant in budgeted if (means := variant.means(["sni", "power"]))]
    if not errors:
        return ""
    largest = formats.scientific(max(abs(ours - theirs) for ours, theirs in errors))
    return (
        f"In the {len(errors)} experiments that give both methods the same start and the same "
        f"work, their relative errors differ by {largest} at most."
    )


def _measurements(results: Results, rows: list[Contest]) -> Iterator[str]:
    yield (
        f"Each method below predicts held-out ratings. {WHAT_RMSE_IS} {WHAT_FAIR_IS} Every method "
        f"was tuned with the same effort. RMSEs within {RMSE_MARGIN} of each other count as level."
    )
    here = {row.data for row in rows}
    # Table 2 has SNI and LMaFit on further data sets.
    other_rows = [row.contest for row in under("fair", results) if row.data not in here]
    yield " ".join(
        [
            _effect(rows, "**Over-relaxation**", "unrelaxed_lmafit", "lmafit"),
            _iterations([*rows, *other_rows], "lmafit"),
        ]
    )
    yield " ".join(
        [
            _effect(rows, "**Adding the penalty** to SNI", "sni", "sni_with_penalty"),
            _iterations(rows, "sni_with_penalty"),
            _effect(rows, "Taking the penalty from Soft-Impute", "soft_impute", _UNPENALISED),
        ]
    )
    yield _effect(
        rows, "**A whole SVD**, in place of one power step,", "sni_with_penalty", "soft_impute"
    )
    for row in rows:
        yield _table(row).publish(results.folder)
    yield "<details><summary>What tuning chose</summary>"
    yield remarks.tuning_table(results, "gap")
    yield "</details>"


def _table(row: Contest) -> ReportTable:
    def line(method: str) -> dict[str, Entry]:
        return {
            "Test RMSE": row.entry(method, "test_rmse"),
            "Minus SNI's": Entry() if method == "sni" else row.gap(method, "sni"),
            "Iterations": replace(row.entry(method, "iterations"), shows_median=True),
            "Rank": replace(row.entry(method, "rank"), shows_median=True),
        }

    return ReportTable(
        name=f"gap_{row.data}",
        caption=f"{labels.data_set(row.data)}, over {row.seeds} seeds. The RMSE is a mean ± its "
        "standard deviation, and the difference has its 95% interval. The counts are medians, "
        "with their range.",
        row_heading="Method",
        rows={labels.method(method): line(method) for method in row.methods},
        number_format={
            "Test RMSE": formats.rmse,
            "Minus SNI's": "{:+z.4f}".format,
            "Iterations": formats.count,
            "Rank": formats.count,
        },
    )


def _effect(rows: list[Contest], change: str, before: str, after: str) -> str:
    """Say what a change from one method to another does to the RMSE on each data set."""
    parts = []
    for row in rows:
        gap = difference(row.entry(after, "test_rmse"), row.entry(before, "test_rmse")).mean
        if gap is not None:
            level = " (level)" if abs(gap) <= RMSE_MARGIN else ""
            signed = f"{gap:+z.4f}".replace("-", "−")
            parts.append(f"{signed} on {labels.short_data_set(row.data)}{level}")
    return f"{change} changes the RMSE by {listed(parts)}." if parts else ""


def _iterations(rows: list[Contest], method: str) -> str:
    """Compare a method's median iteration count with SNI's on each data set."""
    parts = []
    for row in rows:
        before, after = (row.entry(name, "iterations").median for name in ("sni", method))
        if before is not None and after is not None:
            parts.append(f"from {before:.0f} to {after:.0f} on {labels.short_data_set(row.data)}")
    return f"The number of iterations goes {listed(parts)}." if parts else ""
