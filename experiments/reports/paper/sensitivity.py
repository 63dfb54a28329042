"""The page of the sensitivity study, which varies what the paper leaves open over a fixed grid."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entry import Sign, sign_of
from sni.experiments.reports.figures import panels, save
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.reports.paper.claims_approximation import Variant, other_variants
from sni.experiments.reports.paper.standings import (
    BASELINES,
    MOST,
    Standing,
    beats_at_least,
    reaches_printed_rmse,
    standings,
)
from sni.experiments.reports.paper.verdicts import Outcome
from sni.experiments.reports.summaries import summarise
from sni.experiments.reports.table import ReportTable
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results


class _Tile(NamedTuple):
    """One square of a heat map, which shows a standing."""

    standing: Standing
    value: float | None
    meets_claim: Outcome


def page(results: Results, profile: Profile) -> Iterator[str]:
    yield "# Sensitivity"
    yield (
        "The paper states no protocol, so these are the choices that it leaves open, each varied. "
        "The grids are those in `conf/study/paper.yaml`, and every cell of them is shown."
    )
    yield "## Table 2"
    yield from _completion_section(results)
    yield "## Table 1"
    yield from _approximation_section(results, profile)


def _completion_section(results: Results) -> Iterator[str]:
    varied = standings(results, "sensitivity")
    if not varied:
        yield "Not run."
        return
    yield (
        "Centring × stopping × rank, with the same choice for all eight methods and their "
        "other settings as released, but for the λ that suits centred ratings or validation. "
        "RP finds its own rank up to the row's, and GECO ends at it. With "
        "equal budgets all stop rules are off. Nothing here is tuned: picking the best cell "
        "would be selecting on test data."
    )
    for data in dict.fromkeys(standing.data for standing in varied):
        on_this_set = [standing for standing in varied if standing.data == data]
        yield f"### {labels.data_set(data)}"
        yield _heat_maps(results, data, on_this_set)
        yield "<details><summary>Every cell</summary>"
        yield _rmse_table(data, on_this_set).publish(results.folder)
        yield "</details>"


def _approximation_section(results: Results, profile: Profile) -> Iterator[str]:
    variants = other_variants(results)
    with_stop_rule = [variant for variant in variants if variant.study == "stop_rules"]
    yield _publish_variants(
        results, profile, variants, "relative_error", "Relative error", formats.scientific
    )
    yield _publish_variants(
        results, profile, with_stop_rule, "products", "Products taken", formats.count
    )
    if profile.stop_sines:
        yield (
            "The paper stops when a cosine passes τ, and gives no τ. Sines of 0.0014 and 4.5e-08 "
            "are τ = 1 − 1e-6 and τ = 1 − 1e-15; a cosine can resolve no less. DLRA applies the "
            "number to its own rule."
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
        caption=f"{title} on synthetic {size:,} × {size:,} matrices: mean ± standard deviation "
        f"over {profile.matrix_seeds} seeds. A stop rule has at most 1,000 products.",
        row_heading="Spectrum, ending",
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
        caption="The complement start on Table 1's matrix A, given the products to converge.",
        row_heading="Method",
        rows={labels.method("sni_complement"): row},
        number_format={"error": formats.scientific, "products": formats.count},
    )


def _rmse_table(data: str, varied: list[Standing]) -> ReportTable:
    seeds = max(len(score.values) for standing in varied for score in standing.scores.values())
    shown = f"mean ± standard deviation over {seeds} seeds" if seeds > 1 else "first seed"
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


def _heat_maps(results: Results, data: str, varied: list[Standing]) -> str:
    """Draw SNI's RMSE, and how many baselines it beats, for each protocol and rank."""
    title = f"{labels.data_set(data)}; bold cells meet the claim"
    figure, (left, right) = panels(2, title, sharey=True)
    figure.set_figheight(5.2)

    rmse_tiles = [_rmse_tile(standing) for standing in varied]
    lowest = min((tile.value for tile in rmse_tiles if tile.value is not None), default=1.0)
    _draw_tiles(left, rmse_tiles, "{:.3f}".format, cmap="Oranges", vmin=lowest, vmax=1.15 * lowest)
    printed = f" (paper: {paper.RMSE[data]['sni']})" if data in paper.RMSE else ""
    left.set_title(f"SNI's test RMSE{printed}")

    win_tiles = [_wins_tile(standing) for standing in varied]
    _draw_tiles(right, win_tiles, formats.count, cmap="Blues", vmin=0, vmax=len(BASELINES))
    right.set_title(f"Baselines with a clearly higher RMSE, of {len(BASELINES)}")
    return save(figure, results.folder, f"sensitivity_{data}")


def _rmse_tile(standing: Standing) -> _Tile:
    ours = standing.scores["sni"]
    return _Tile(standing, ours.complete_mean, reaches_printed_rmse(standing.data, ours))


def _wins_tile(standing: Standing) -> _Tile:
    if standing.scores["sni"].complete_mean is None:
        return _Tile(standing, value=None, meets_claim=None)
    gaps = standing.rmse_gaps()
    wins = sum(sign_of(gap) is Sign.POSITIVE for gap in gaps.values())
    return _Tile(standing, wins, beats_at_least(MOST, gaps))


def _draw_tiles(
    panel: Axes, tiles: list[_Tile], number_format: NumberFormat, **colour_scale: Any
) -> None:
    """Draw a heat map with a row for each protocol and a column for each rank."""
    protocols = list(dict.fromkeys(tile.standing.protocol for tile in tiles))
    ranks = sorted({tile.standing.rank or 0 for tile in tiles})
    values = np.full((len(protocols), len(ranks)), np.nan)
    for tile in tiles:
        row, column = protocols.index(tile.standing.protocol), ranks.index(tile.standing.rank or 0)
        text = "–"
        if tile.value is not None:
            values[row, column] = tile.value
            text = number_format(tile.value)
        weight = "bold" if tile.meets_claim else "normal"
        panel.text(column, row, text, ha="center", va="center", fontweight=weight)
    panel.imshow(values, aspect="auto", alpha=0.55, **colour_scale)
    panel.set_xlabel("rank")
    panel.set_xticks(range(len(ranks)), map(str, ranks))
    panel.set_yticks(range(len(protocols)), protocols)
    panel.grid(False)
