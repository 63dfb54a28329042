"""All of the sensitivity study: what the paper leaves open, varied over a fixed grid."""

from collections.abc import Iterator

import numpy as np

from sni.experiments.records import paper
from sni.experiments.reports import formats, labels
from sni.experiments.reports.entries import entry, sign_of
from sni.experiments.reports.figures import panels, save
from sni.experiments.reports.formats import Table
from sni.experiments.reports.paper import claims_approximation
from sni.experiments.reports.paper.claims_completion import MOST, Row, reaches, rows, wins
from sni.experiments.studies.profile import Profile
from sni.experiments.studies.results import Results


def page(results: Results, profile: Profile) -> Iterator[str]:
    yield "# Sensitivity"
    yield (
        "The paper states no protocol, so these are the choices that it leaves open, each varied. "
        "The grids are those in `conf/study/paper.yaml`, and every cell of them is shown."
    )
    yield "## Table 2"
    varied = rows(results, "sensitivity")
    if not varied:
        yield "Not run."
    else:
        yield (
            "Centring × stopping × rank, with the same choice for all eight methods and their "
            "other settings as released, but for the λ that suits centred ratings or validation. "
            "RP finds its own rank up to the row's, and GECO ends at it. With "
            "equal budgets all stop rules are off. Nothing here is tuned: picking the best cell "
            "would be selecting on test data."
        )
    for data in dict.fromkeys(row.data for row in varied):
        own = [row for row in varied if row.data == data]
        yield from (f"### {labels.data_set(data)}", _figure(results, own))
        yield "<details><summary>Every cell</summary>"
        yield from (_table(own).publish(results.folder), "</details>")

    yield "## Table 1"
    size = f"synthetic {profile.spectra_size:,} × {profile.spectra_size:,} matrices"
    for metric, title, number in (
        ("relative_error", "Relative error", formats.scientific),
        ("products", "Products taken", "{:.0f}".format),
    ):
        cells = {
            setting.name: {
                labels.method(method): setting.entry(results, method, metric)
                for method in results.methods("budgets")
            }
            for setting in claims_approximation.grid(results)
            if metric != "products" or setting.study == "stop_rules"
        }
        caption = (
            f"{title} on {size}: mean ± standard deviation over {profile.matrix_seeds} seeds. "
            "A stop rule has at most 1,000 products."
        )
        if cells:
            table = Table(f"sensitivity_{metric}", caption, "Spectrum, ending", cells, number)
            yield table.publish(results.folder)
    if profile.stop_sines:
        yield (
            "The paper stops when a cosine passes τ, and gives no τ. Sines of 0.0014 and 4.5e-08 "
            "are τ = 1 − 1e-6 and τ = 1 − 1e-15; a cosine can resolve no less. DLRA applies the "
            "number to its own rule."
        )
    longer = {"error": "relative_error", "products": "products"}
    row = {name: entry(results, "complement", metric) for name, metric in longer.items()}
    caption = "The complement start on Table 1's matrix A, given the products to converge."
    numbers: dict[str, formats.Number] = {"error": formats.scientific, "products": "{:.0f}".format}
    cells = {labels.method("sni_complement"): row}
    yield Table("complement", caption, "Method", cells, numbers).publish(results.folder)


def _table(own: list[Row]) -> Table:
    seeds = max(len(score.values) for row in own for score in row.scores.values())
    cells = {
        f"{row.protocol}, rank {row.rank}": {labels.method(m): s for m, s in row.scores.items()}
        for row in own
    }
    caption = f"Test RMSE on {labels.data_set(own[0].data)}, " + (
        f"mean ± standard deviation over {seeds} seeds." if seeds > 1 else "first seed."
    )
    return Table(f"sensitivity_{own[0].data}", caption, "Protocol", cells, formats.rmse)


def _figure(results: Results, own: list[Row]) -> str:
    protocols = list(dict.fromkeys(row.protocol for row in own))
    ranks, data = sorted({row.rank or 0 for row in own}), own[0].data
    figure, axes = panels(2, f"{labels.data_set(data)}; bold cells meet the claim", sharey=True)
    figure.set_figheight(5.2)
    scores, beaten = np.full((2, len(protocols), len(ranks)), np.nan)
    for row in own:
        at, ours = (protocols.index(row.protocol), ranks.index(row.rank or 0)), row.scores["sni"]
        texts: list[tuple[str, bool | None]] = [("–", None)] * 2
        if ours.whole is not None:
            gaps = row.gaps()
            scores[at], beaten[at] = ours.whole, [*map(sign_of, gaps.values())].count(1)
            texts = [
                (f"{scores[at]:.3f}", reaches(data, ours)),
                (f"{beaten[at]:.0f}", wins(MOST, gaps)),
            ]
        for panel, (text, holds) in zip(axes, texts, strict=True):
            weight = "bold" if holds else "normal"
            panel.text(*at[::-1], text, ha="center", va="center", fontweight=weight)
    printed = f" (paper: {paper.RMSE[data]['sni']})" if data in paper.RMSE else ""
    low = np.nanmin(scores)
    shading = {"aspect": "auto", "alpha": 0.55}
    axes[0].imshow(scores, cmap="Oranges", vmin=low, vmax=1.15 * low, **shading)
    axes[1].imshow(beaten, cmap="Blues", vmin=0, vmax=7, **shading)
    titles = (f"SNI's test RMSE{printed}", "Baselines with a clearly higher RMSE, of 7")
    for panel, title in zip(axes, titles, strict=True):
        panel.set(title=title, xlabel="rank")
        panel.set_xticks(range(len(ranks)), map(str, ranks))
        panel.set_yticks(range(len(protocols)), protocols)
        panel.grid(False)
    return save(figure, results.folder, f"sensitivity_{data}")
