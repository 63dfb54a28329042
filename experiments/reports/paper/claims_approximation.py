"""The claims around Table 1, tested under each spectrum, budget and stop rule that was run."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.formats import scientific, seconds
from sni.experiments.reports.paper.verdicts import Claim, Outcome
from sni.experiments.reports.summaries import summarise
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Point

_TABLE_1_PRODUCTS = 250
_ROUNDING = 1e-13  # errors below this are equal
_CONVERGING = 1e-6  # above this, two starts are alike only in being far from the answer
_SIMILAR_ERROR = 10  # errors within this factor of each other count as similar
_SIMILAR_WORK = 3  # and so do counts of products within this one


@dataclass(frozen=True, kw_only=True)
class Variant:
    """One way to run the experiment of Table 1.

    Attributes:
        matrix: The matrix or its spectrum, in words.
        ending: The budget or the stop rule that ends each run, in words.
        wanted: What selects the variant's cells among those of its `study`.
    """

    results: Results
    matrix: str
    ending: str
    study: str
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


def claims(results: Results) -> list[Claim]:
    beside_power = _errors_in_table_1(results, "sni", "power", "power_oversampled")
    beside_power += " On a known matrix the two have the same iterates."
    return [
        _reaches_the_printed_accuracy(results),
        _is_more_accurate_than(results, "power", beside_power),
        _is_more_accurate_than(results, "rsvd", _errors_in_table_1(results, "sni", "rsvd")),
        _is_more_accurate_than(results, "dlra", _errors_in_table_1(results, "sni", "dlra")),
        _is_insensitive_to_its_start(results),
        _takes_a_similar_time(results),
    ]


def table_1_variants(results: Results) -> list[Variant]:
    """List the matrices A, B and C of Table 1 itself."""
    return [
        Variant(
            results=results,
            matrix=f"Table 1's {letter}",
            ending=f"{_TABLE_1_PRODUCTS} products",
            study="approximation",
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
            wanted={"point": point},
        )
        for spectrum, label in labels.SPECTRA.items()
        for study, point, ending in endings
        if dict(point)["data.spectrum"] == spectrum
    ]


def _products(point: Point) -> int:
    return int(dict(point).get("max_products") or _TABLE_1_PRODUCTS)


def _sine(point: Point) -> float:
    return float(dict(point)["method.tol"] or 0)


def _reaches_the_printed_accuracy(results: Results) -> Claim:
    printed = max(map(float, paper.ERROR["sni"].values()))
    return _test_on_all_variants(
        results,
        text="SNI reaches Table 1's accuracy",
        rule=f"its mean error is at most {_SIMILAR_ERROR} times the largest printed one, "
        f"{printed:g}",
        methods=["sni"],
        holds=lambda error: error <= _SIMILAR_ERROR * printed,
        evidence=f"{_errors_in_table_1(results, 'sni')} We chose that table's spectrum and budget "
        "so that it would. A, B and C share the leading singular values that set its rate, so they "
        "are one experiment.",
    )


def _is_more_accurate_than(results: Results, rival: str, evidence: str) -> Claim:
    return _test_on_all_variants(
        results,
        text=f"SNI is more accurate than {labels.method(rival)}",
        rule="its mean error is below 1, the zero matrix's, and at most half theirs, which is "
        f"above {_ROUNDING:g}",
        methods=["sni", rival],
        holds=lambda ours, theirs: ours < 1 and ours <= theirs / 2 and theirs > _ROUNDING,
        evidence=evidence,
    )


def _is_insensitive_to_its_start(results: Results) -> Claim:
    def similar(from_complement: float, from_random: float) -> Outcome:
        if from_random > _CONVERGING:
            return None
        return from_complement <= _SIMILAR_ERROR * max(from_random, _ROUNDING)

    evidence = _errors_in_table_1(results, "sni_complement", "sni")
    # The study `complement` gives that start more products than Table 1 does.
    error = summarise(results, "complement", "relative_error").complete_mean
    products = summarise(results, "complement", "products").complete_mean
    usual_error = table_1_variants(results)[0].entry("sni").complete_mean
    with_more_products = {}
    if error is not None and products is not None and usual_error is not None:
        name = f"Table 1's A with {products:,.0f} products for that start"
        with_more_products[name] = similar(error, usual_error)
        evidence += f" {name}: {scientific(error)}."
    return _test_on_all_variants(
        results,
        text="SNI is insensitive to its start",
        rule=f"from the orthogonal complement its mean error is at most {_SIMILAR_ERROR} times a "
        f"random start's, where that is below {_CONVERGING:g}",
        methods=["sni_complement", "sni"],
        holds=similar,
        evidence=f"{evidence} Only rounding error leads away from that start, which takes "
        "products.",
        further_outcomes=with_more_products,
    )


def _takes_a_similar_time(results: Results) -> Claim:
    methods, matrix_a = ["dlra", "rsvd", "power", "sni"], table_1_variants(results)[0]
    times = [
        f"{labels.method(method)}: {seconds(mean)} s."
        for method in methods
        if (mean := matrix_a.entry(method, "fit_seconds").mean)
    ]
    evidence = "RSVD takes two products, whatever the budget."
    if len(times) == len(methods):
        evidence = " ".join([evidence, *times])
    return _test_on_all_variants(
        results,
        text="Table 1's methods take a similar time",
        rule=f"their products with the matrix lie within a factor of {_SIMILAR_WORK}",
        methods=methods,
        metric="products",
        holds=lambda *products: max(products) <= _SIMILAR_WORK * min(products),
        evidence=evidence,
    )


def _test_on_all_variants(
    results: Results,
    *,
    text: str,
    rule: str,
    methods: list[str],
    holds: Callable[..., Outcome],
    evidence: str,
    metric: str = "relative_error",
    further_outcomes: Mapping[str, Outcome] | None = None,
) -> Claim:
    """Make a claim whose outcome in each variant is `holds`, called with the methods' means."""
    table_1, others = table_1_variants(results), other_variants(results)
    further_outcomes = further_outcomes or {}
    outcomes: dict[str, Outcome] = {}
    for variant in (*table_1, *others):
        means = variant.means(methods, metric)
        outcomes[variant.name] = None if means is None else holds(*means)

    holds_under = []
    if all(outcomes[variant.name] for variant in table_1):
        holds_under.append("Table 1 as we run it")
    holds_under += [name for name, outcome in further_outcomes.items() if outcome]
    holds_under += _describe_variants(
        met=[variant for variant in others if outcomes[variant.name]],
        tested=[variant for variant in others if outcomes[variant.name] is not None],
    )
    return Claim(
        text=text,
        rule=rule,
        outcomes={**outcomes, **further_outcomes},
        evidence=evidence,
        holds_under="; ".join(holds_under),
    )


def _errors_in_table_1(results: Results, *methods: str) -> str:
    """Write a sentence with each method's errors on A, B and C, if it has all three."""
    parts = []
    for method in methods:
        means = [variant.entry(method).complete_mean for variant in table_1_variants(results)]
        errors = [scientific(mean) for mean in means if mean is not None]
        if len(errors) == len(means):
            parts.append(f"{labels.method(method)} {', '.join(errors)}")
    return f"In Table 1: {'; '.join(parts)}." if parts else ""


def _describe_variants(met: list[Variant], tested: list[Variant]) -> list[str]:
    """Name the variants that meet a rule, with the spectra together where their endings agree."""
    endings_of: dict[str, list[str]] = defaultdict(list)
    for variant in met:
        endings_of[variant.matrix].append(variant.ending)
    spectra_with: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for spectrum, own_endings in endings_of.items():
        spectra_with[tuple(own_endings)].append(spectrum)

    tested_endings = list(dict.fromkeys(variant.ending for variant in tested))
    phrases = []
    for endings, spectra in spectra_with.items():
        is_every_spectrum = len(spectra) == len(labels.SPECTRA)
        which = "any spectrum" if is_every_spectrum else f"spectrum {' or '.join(spectra)}"
        phrases.append(f"{which} with {_describe_endings(endings, tested_endings)}")
    return phrases


def _describe_endings(met: Sequence[str], tested: Sequence[str]) -> str:
    """Name the endings that meet a rule, or those that do not if they are fewer."""
    missed = [ending for ending in tested if ending not in met]
    if not missed:
        text = "any ending that was run"
    elif len(missed) < len(met):
        text = f"any ending that was run but {' or '.join(missed)}"
    else:
        text = " or ".join(met)
    # "50 products or 250 products" becomes "50 or 250 products".
    return re.sub(r" products(?= or [\d,]+ products)", "", text)
