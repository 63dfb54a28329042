"""The page of the sensitivity study, which varies what the paper leaves open over a fixed grid."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from sni.experiments.reports import formats, labels
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.paper.drawing import page_figure, publish
from sni.experiments.reports.paper.standings import (
    MOST,
    RMSE_MARGIN,
    Standing,
    beats_at_least,
    is_judged,
    standings,
    wins,
)
from sni.experiments.reports.paper.variants import Variant, other_variants
from sni.experiments.reports.paper.verdicts import Outcome, share_met
from sni.experiments.reports.paper.wording import WHAT_RMSE_IS, WHAT_SNI_IS, listed, origin
from sni.experiments.reports.summaries import summarise
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results

_STUDIES = ("sensitivity", "spectra", "budgets", "stop_rules", "complement")
_FAILS_AND_HOLDS = ListedColormap(["#F2F2F2", "#9CCBEA"])


class _Tile(NamedTuple):
    """What one square of a map shows of its standing."""

    text: str
    meets_claim: Outcome


def page(results: Results, profile: Profile) -> Iterator[str]:
    yield "# What the paper leaves open, varied"
    yield (
        f"{WHAT_SNI_IS} The paper does not say how its experiments were run, so we had to choose. "
        "This page varies those choices over a fixed grid and shows every result, so that you can "
        "see which [verdicts](README.md) depend on them."
    )
    yield "## Table 2"
    yield from _completion_section(results)
    yield "## Table 1"
    yield from _approximation_section(results, profile)
    yield "## How this page was made"
    yield f"{origin(results, profile, *_STUDIES)} The grids are in `conf/study/paper.yaml`."


def _completion_section(results: Results) -> Iterator[str]:
    varied = standings(results, "sensitivity")
    if not varied:
        yield "This part has not been run."
        return
    yield (
        "In the paper's Table 2, SNI and seven rival methods, the *baselines*, predict held-out "
        f"ratings. {WHAT_RMSE_IS} We vary three choices, for all eight methods alike."
    )
    yield (
        "- **Centring.** The ratings are raw, or have their mean removed, or have their *offsets* "
        "removed. The offsets are the mean and a term for each user and each item.\n"
        "- **Stopping.** Each method uses its authors' own stop rule, or takes exactly 100 or 500 "
        "iterations, or takes the number that does best on *validation* ratings, which are a "
        "tenth of the training ratings.\n"
        "- **Rank.** RP finds its own rank, so for it this is a cap. GECO adds one rank in each "
        "iteration, so it ends on reaching this one."
    )
    yield (
        "The other settings are the authors' defaults. The one exception is the penalty of "
        "Soft-Impute and ALS, which is set to suit the centring and the stopping. Nothing here is "
        "tuned, and to pick the best square would be to select on test data."
    )
    yield _map_of_rmse(results, varied)
    yield _map_of_wins(results, varied)
    for data in dict.fromkeys(standing.data for standing in varied):
        on_this_set = [standing for standing in varied if standing.data == data]
        yield f"<details><summary>Every method's RMSE on {labels.data_set(data)}</summary>"
        yield _rmse_table(data, on_this_set).publish(results.folder)
        yield "</details>"


def _approximation_section(results: Results, profile: Profile) -> Iterator[str]:
    yield (
        "In the paper's Table 1, SNI and its rivals look for the best rank-10 approximation of a "
        "known matrix. The *error* is the relative distance from the exact answer, and work is "
        "counted in *products* with the matrix. An *orthogonal start* shares no direction "
        "with the answer. We vary two choices."
    )
    yield (
        "- **The singular values** are nearly flat, as a Gaussian matrix's are, or fall as 1/i, or "
        "fall geometrically by a factor of 0.9.\n"
        "- **The ending.** A run ends after a fixed number of products, or when one step changes "
        "little, but after 1,000 products at most. The change is measured by the *sine* of the "
        "angle by which the row space turns. DLRA measures it in its own way."
    )
    if profile.stop_sines:
        yield (
            "The paper stops when the cosine of that angle passes a number τ, which it does not "
            "give. Sines of 0.0014 and 4.5e-08 stand for τ = 1 − 1e-6 and τ = 1 − 1e-15. A cosine "
            "cannot resolve a smaller angle than the second."
        )
    variants = other_variants(results)
    with_stop_rule = [variant for variant in variants if variant.study == "stop_rules"]
    yield _publish_variants(
        results, profile, variants, "relative_error", "The error", formats.scientific
    )
    yield _publish_variants(
        results, profile, with_stop_rule, "products", "The products taken", formats.count
    )
    yield _complement_table(results).publish(results.folder)


def _publish_variants(
    results: Results,
    profile: Profile,
    variants: list[Variant],
    metric: str,
    title: str,
    number_format: NumberFormat,
) -> str:
    """Write the table of one metric in these variants, if any, and return its Markdown."""
    if not variants:
        return ""
    size, methods = profile.spectra_size, results.methods("budgets")
    table = ReportTable(
        name=f"sensitivity_{metric}",
        caption=f"{title} on synthetic {size:,} × {size:,} matrices. Each entry is the mean "
        f"± the standard deviation over {profile.matrix_seeds} seeds.",
        row_heading="Singular values, ending",
        rows={
            variant.name: {labels.method(name): variant.entry(name, metric) for name in methods}
            for variant in variants
        },
        number_format=number_format,
    )
    return table.publish(results.folder)


def _complement_table(results: Results) -> ReportTable:
    row = {
        "error": summarise(results, "complement", "relative_error"),
        "products": summarise(results, "complement", "products"),
    }
    return ReportTable(
        name="complement",
        caption="The orthogonal start on Table 1's matrix A, with enough products to converge.",
        row_heading="Method",
        rows={labels.method("sni_complement"): row},
        number_format={"error": formats.scientific, "products": formats.count},
    )


def _rmse_table(data: str, varied: list[Standing]) -> ReportTable:
    seeds = max(len(score.values) for standing in varied for score in standing.scores.values())
    shown = f"as mean ± standard deviation over {seeds} seeds" if seeds > 1 else "in the first seed"
    return ReportTable(
        name=f"sensitivity_{data}",
        caption=f"Test RMSE on {labels.data_set(data)}, {shown}.",
        row_heading="Protocol",
        rows={
            f"{standing.protocol}, rank {standing.rank}": {
                labels.method(method): score for method, score in standing.scores.items()
            }
            for standing in varied
        },
        number_format=formats.rmse,
    )


def _map_of_rmse(results: Results, varied: list[Standing]) -> str:
    def tile(standing: Standing) -> _Tile:
        text = formats.or_dash(standing.means.get("sni"), "{:.3f}".format)
        return _Tile(text, standing.reaches_printed("sni"))

    shares = [
        f"{share} squares on {data}"
        for data in dict.fromkeys(standing.data_label for standing in varied)
        if (share := share_met(tile(row).meets_claim for row in varied if row.data_label == data))
    ]
    caption = f"A square is blue if SNI comes within {RMSE_MARGIN} of its printed RMSE, or below."
    if shares:
        caption = f"SNI reaches its printed RMSE in {listed(shares)}. {caption}"
    return _publish_map(results, varied, tile, "SNI's test RMSE", "sensitivity_rmse", caption)


def _map_of_wins(results: Results, varied: list[Standing]) -> str:
    def tile(standing: Standing) -> _Tile:
        comparison = standing.compare_rmse()
        text = str(wins(comparison)) if is_judged(comparison) else "–"
        return _Tile(text, beats_at_least(MOST, comparison))

    validated = share_met(tile(row).meets_claim for row in varied if row.stops_by_validation)
    others = share_met(tile(row).meets_claim for row in varied if not row.stops_by_validation)
    caption = f"A square is blue if SNI beats at least {MOST} baselines by over {RMSE_MARGIN}."
    if validated and others:
        caption = (
            f"SNI beats most baselines in {others} squares without validation, and in "
            f"{validated} with it. {caption}"
        )
    title = "How many of the seven baselines SNI beats"
    return _publish_map(results, varied, tile, title, "sensitivity_wins", caption)


def _publish_map(
    results: Results,
    varied: list[Standing],
    tile_of: Callable[[Standing], _Tile],
    title: str,
    name: str,
    caption: str,
) -> str:
    """Draw a square for each standing, with a panel for each data set."""
    sets = list(dict.fromkeys(standing.data for standing in varied))
    protocols = list(dict.fromkeys(standing.protocol for standing in varied))
    ranks = sorted({standing.rank or 0 for standing in varied})
    figure = page_figure(title, len(sets), 4.6, sharey=True)
    for panel, data in zip(figure.axes, sets, strict=True):
        tiles = {
            (protocols.index(standing.protocol), ranks.index(standing.rank or 0)): tile_of(standing)
            for standing in varied
            if standing.data == data
        }
        _draw_tiles(panel, tiles, (len(protocols), len(ranks)))
        panel.set(title=labels.data_set(data), xlabel="rank")
        panel.set_xticks(range(len(ranks)), map(str, ranks))
        panel.set_yticks(range(len(protocols)), protocols)
    return publish(figure, results.folder, name, caption)


def _draw_tiles(panel: Axes, tiles: dict[tuple[int, int], _Tile], shape: tuple[int, int]) -> None:
    meets_claim = np.zeros(shape)
    for (row, column), tile in tiles.items():
        meets_claim[row, column] = bool(tile.meets_claim)
        weight = "bold" if tile.meets_claim else "normal"
        panel.text(column, row, tile.text, ha="center", va="center", size=9, fontweight=weight)
    panel.imshow(meets_claim, aspect="auto", cmap=_FAILS_AND_HOLDS, vmin=0, vmax=1)
    panel.grid(False)
