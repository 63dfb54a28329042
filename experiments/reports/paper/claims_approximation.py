"""The claims around Table 1, which gives each method's error on a fully known matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sni.experiments.records import paper
from sni.experiments.reports.formats import markdown_table, scientific
from sni.experiments.reports.paper.variants import (
    TABLE_1_PRODUCTS,
    Variant,
    other_variants,
    table_1_variants,
)
from sni.experiments.reports.paper.verdicts import Claim, Outcome, Topic
from sni.experiments.reports.paper.wording import listed
from sni.experiments.reports.summaries import summarise
from sni.experiments.studies.results import Results

_MARGIN = 2  # errors, and amounts of work, within this factor of each other are level
_ROUNDING = 1e-13  # errors below this are equal
_CONVERGING = 1e-6  # above this, two starts are alike only in being far from the answer
_BASELINES = {"power": "the power method", "rsvd": "RSVD", "dlra": "DLRA"}
_REACHES = f"mean error is at most {_MARGIN} times the one that Table 1 prints for it"

_Test = Callable[[Variant], Outcome]


@dataclass(frozen=True)
class _Cases:
    """The variants on which the claims are tested: Table 1's three matrices, and the others."""

    table_1: list[Variant]
    others: list[Variant]

    def claim(
        self, text: str, rule: str, holds: _Test, figure: str, evidence: Sequence[str] = ()
    ) -> Claim:
        """Make a claim whose outcome in each variant is given by `holds`."""
        return Claim(
            text=text,
            rule=rule,
            headline={variant.matrix: holds(variant) for variant in self.table_1},
            alternatives={variant.name: holds(variant) for variant in self.others},
            figure=figure,
            evidence=[*evidence, _outcome_table(self.others, holds)],
        )

    def on_matrix_a(self, sentence: str, *methods: str) -> str:
        """Fill a sentence with the methods' errors on matrix A. Empty unless all have one."""
        errors = self.table_1[0].means(methods)
        return "" if errors is None else sentence.format(*map(scientific, errors))


def topic(results: Results) -> Topic:
    cases = _Cases(table_1_variants(results), other_variants(results))
    return Topic(
        title="Approximating a known matrix",
        introduction=[
            "In the paper's Table 1, four methods look for the best rank-10 approximation of three "
            "generated matrices, A, B and C. SNI's rivals are the block power method, randomised "
            "SVD (RSVD) and dynamical low-rank approximation (DLRA). The *error* is the relative "
            "distance from the exact answer. Work is counted in *products* with the matrix, and a "
            "step of SNI takes two. For every method, two errors or two amounts of work count as "
            f"level if they are within a factor of {_MARGIN} of each other. A method *reaches* a "
            "printed figure if its own is level with that, or better.",
            f"The headline protocol allows {TABLE_1_PRODUCTS} products, on matrices whose i-th "
            "singular value is 1/i. The alternatives [vary the singular values, the number of "
            "products and the rule for stopping](sensitivity.md#table-1).",
        ],
        claims=[
            _sni_reaches_its_printed_error(cases),
            _baselines_reach_their_printed_error(cases),
            *(_is_more_accurate_than(rival, cases) for rival in _BASELINES),
            _is_insensitive_to_its_start(cases, results),
            _takes_a_similar_time(cases),
        ],
    )


def _reaches_printed(variant: Variant, method: str) -> Outcome:
    error = variant.entry(method).complete_mean
    printed = float(paper.ERROR[method][variant.printed_as])
    return None if error is None else error <= _MARGIN * printed


def _sni_reaches_its_printed_error(cases: _Cases) -> Claim:
    printed = paper.ERROR["sni"]["synthetic_a"]
    return cases.claim(
        "SNI reaches its printed error",
        f"SNI's {_REACHES}. The alternatives are held to the figure for matrix A.",
        lambda variant: _reaches_printed(variant, "sni"),
        cases.on_matrix_a(f"On A its error is {{}} (paper: {printed}).", "sni"),
        [
            "We chose the headline protocol's singular values and products so that it would. A, B "
            "and C share the leading singular values, which set the rate of convergence, so they "
            "are really one experiment."
        ],
    )


def _baselines_reach_their_printed_error(cases: _Cases) -> Claim:
    def outcomes(variants: list[Variant], name: Callable[[Variant], str]) -> dict[str, Outcome]:
        return {
            f"{label} on {name(variant)}": _reaches_printed(variant, method)
            for method, label in _BASELINES.items()
            for variant in variants
        }

    parts = [
        f"{label} has {{}} (paper: {paper.ERROR[method]['synthetic_a']})"
        for method, label in _BASELINES.items()
    ]
    return Claim(
        text="The rivals reach their printed errors",
        rule=f"The rule is the same as for SNI: a rival's {_REACHES}. Each rival on each matrix "
        "is one case.",
        headline=outcomes(cases.table_1, lambda variant: variant.matrix),
        alternatives=outcomes(cases.others, lambda variant: variant.name),
        figure=cases.on_matrix_a(f"On A, {listed(parts)}.", *_BASELINES),
        evidence=[
            "RSVD takes two products however many are allowed, so its error is set by the "
            "singular values, which the paper does not give."
        ],
    )


def _is_more_accurate_than(rival: str, cases: _Cases) -> Claim:
    def holds(variant: Variant) -> Outcome:
        if (errors := variant.means(["sni", rival])) is None:
            return None
        ours, theirs = errors
        return ours < 1 and theirs > max(_MARGIN * ours, _ROUNDING)

    reasons = {
        "power": "On a known matrix, SNI and the block power method [are one algorithm](gap.md).",
        "rsvd": "RSVD is one step of the power method, so this compares many steps with one.",
        "dlra": "No step size is published for DLRA, so [ours](../docs/methods.md) is a choice.",
    }
    return cases.claim(
        f"SNI is more accurate than {_BASELINES[rival]}",
        f"The rival's mean error is over {_MARGIN} times SNI's, and above the rounding error of "
        f"{_ROUNDING:g}. SNI's must also be below 1, which a matrix of zeros would score.",
        holds,
        cases.on_matrix_a(
            f"On A, SNI's error is {{}} and {_BASELINES[rival]}'s {{}}.", "sni", rival
        ),
        [reasons[rival]],
    )


def _is_insensitive_to_its_start(cases: _Cases, results: Results) -> Claim:
    def holds(variant: Variant) -> Outcome:
        errors = variant.means(["sni_complement", "sni"])
        if errors is None or errors[1] > _CONVERGING:
            return None
        return errors[0] <= _MARGIN * max(errors[1], _ROUNDING)

    evidence = "Only rounding error leads away from the paper's start, and that takes many steps."
    error = summarise(results, "complement", "relative_error").complete_mean
    products = summarise(results, "complement", "products").complete_mean
    if error is not None and products is not None:
        evidence += f" Given {products:,.0f} products on A, it reaches {scientific(error)}."
    return cases.claim(
        "SNI is insensitive to its start",
        "The paper tests a start that is orthogonal to the answer. From there, SNI's mean error is "
        f"at most {_MARGIN} times that from a random start. A case counts only if the random start "
        f"gets below {_CONVERGING:g}.",
        holds,
        cases.on_matrix_a(
            "On A its error is {} from a start orthogonal to the answer, and {} from a random one.",
            "sni_complement",
            "sni",
        ),
        [evidence],
    )


def _takes_a_similar_time(cases: _Cases) -> Claim:
    def holds(variant: Variant) -> Outcome:
        products = variant.means([*_BASELINES, "sni"], "products")
        return None if products is None else max(products) <= _MARGIN * min(products)

    products = cases.table_1[0].means(["sni", "rsvd"], "products")
    return cases.claim(
        "The four methods take a similar time",
        "Products take nearly all of the time, so we count those. No method takes over "
        f"{_MARGIN} times as many as another.",
        holds,
        "SNI takes {:.0f} products, and RSVD {:.0f}.".format(*products) if products else "",
    )


def _outcome_table(variants: list[Variant], holds: _Test) -> str:
    """Tabulate where a claim holds, with a row for each ending and a column for each spectrum."""
    words = {True: "holds", False: "fails", None: "–"}
    found = {(variant.ending, variant.matrix): holds(variant) for variant in variants}
    if all(outcome is None for outcome in found.values()):
        return ""
    endings = dict.fromkeys(variant.ending for variant in variants)
    spectra = dict.fromkeys(variant.matrix for variant in variants)
    rows = [[end, *(words[found.get((end, name))] for name in spectra)] for end in endings]
    header = ["Each run ends at", *(f"Singular values: {name}" for name in spectra)]
    return markdown_table(header, rows)
