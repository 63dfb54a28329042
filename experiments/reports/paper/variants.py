"""The ways in which Table 1's experiment was run: each spectrum, budget and stop rule."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.summaries import summarise
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Point

TABLE_1_PRODUCTS = 250


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One way to run the experiment of Table 1.

    Attributes:
        matrix: The matrix or its spectrum, in words.
        ending: The budget or the stop rule that ends each run, in words.
        printed_as: The matrix of Table 1 whose printed errors the variant is held to.
        wanted: What selects the variant's cells among those of its `study`.
    """

    results: Results
    matrix: str
    ending: str
    study: str
    printed_as: str
    wanted: Mapping[str, object]

    @property
    def name(self) -> str:
        return f"{self.matrix}, {self.ending}"

    def entry(self, method: str, metric: str = "relative_error") -> Entry:
        return summarise(self.results, self.study, metric, method=method, **self.wanted)

    def means(self, methods: Sequence[str], metric: str = "relative_error") -> list[float] | None:
        """Return each method's mean, or None unless all have a figure for every seed."""
        means = [self.entry(method, metric).complete_mean for method in methods]
        known = [mean for mean in means if mean is not None]
        return known if len(known) == len(means) else None


def table_1_variants(results: Results) -> list[Variant]:
    """List the matrices A, B and C of Table 1 itself."""
    return [
        Variant(
            results=results,
            matrix=f"matrix {letter}",
            ending=f"{TABLE_1_PRODUCTS} products",
            study="approximation",
            printed_as=data,
            wanted={"data": data},
        )
        for data, letter in paper.MATRICES.items()
    ]


def other_variants(results: Results) -> list[Variant]:
    """List the variants on smaller matrices: for each spectrum its budgets, then its stop rules."""
    budgets = [
        (study, point)
        for study in ("spectra", "budgets")
        for point in results.studies[study].points()
    ]
    budgets.sort(key=lambda study_and_point: _products(study_and_point[1]))
    loosest_first = sorted(results.studies["stop_rules"].points(), key=_sine, reverse=True)
    endings = [
        *((study, point, f"{_products(point):,} products") for study, point in budgets),
        *(("stop_rules", point, f"stop at a sine of {_sine(point):g}") for point in loosest_first),
    ]
    return [
        Variant(
            results=results,
            matrix=label.removesuffix(", 0.9"),
            ending=ending,
            study=study,
            printed_as="synthetic_a",  # which has full rank, as these matrices have
            wanted={"point": point},
        )
        for spectrum, label in labels.SPECTRA.items()
        for study, point, ending in endings
        if dict(point)["data.spectrum"] == spectrum
    ]


def _products(point: Point) -> int:
    return int(dict(point).get("max_products") or TABLE_1_PRODUCTS)


def _sine(point: Point) -> float:
    return float(dict(point)["method.tol"] or 0)
