"""The claims around Table 2, which gives each method's RMSE on ratings."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sni.experiments.reports import labels
from sni.experiments.reports.paper.standings import (
    BASELINES,
    MOST,
    RMSE_MARGIN,
    Standing,
    beats_at_least,
    comparison_table,
    rating_unit,
    standings,
    under,
    wins_by_case,
)
from sni.experiments.reports.paper.verdicts import Claim, Outcome, Topic, share_met
from sni.experiments.reports.paper.wording import WHAT_FAIR_IS, WHAT_RMSE_IS, listed
from sni.experiments.studies.results import Results

_REACHES = f"is at most {RMSE_MARGIN} above the one that Table 2 prints for it"


@dataclass(frozen=True)
class _Cases:
    """The standings on which the claims are tested: the headline ones, and two kinds of others."""

    fair: list[Standing]
    as_released: list[Standing]
    varied: list[Standing]

    def headline(self, holds: Callable[[Standing], Outcome]) -> dict[str, Outcome]:
        return {row.data_label: holds(row) for row in self.fair}

    def alternatives(self, holds: Callable[[Standing], Outcome]) -> dict[str, Outcome]:
        return {row.name: holds(row) for row in (*self.as_released, *self.varied)}


def topic(results: Results) -> Topic:
    cases = _Cases(
        under("fair", results), under("as_released", results), standings(results, "sensitivity")
    )
    margin = f"Two RMSEs within {RMSE_MARGIN} of each other count as level, for every method."
    if any(row.data == "yahoo" for row in cases.fair):
        margin += (
            " Yahoo! Music's ratings go up to 100, so there every distance in RMSE that these "
            f"pages name is {rating_unit('yahoo'):g} times as large."
        )
    return Topic(
        title="Accuracy on ratings",
        introduction=[
            "In the paper's Table 2, SNI and [seven rival methods](../docs/methods.md), the "
            "*baselines*, predict held-out ratings. 100K, 1M and 10M are the MovieLens data sets "
            f"with that many ratings. {WHAT_RMSE_IS} {margin}",
            f"{WHAT_FAIR_IS} It is the headline protocol. One alternative, *as released*, runs "
            "each method on raw ratings at rank 10, with its authors' rule for stopping. The "
            "others [vary what is subtracted, when a fit stops and the rank]"
            "(sensitivity.md#table-2), and tune nothing. The paper does not give its baselines' "
            "settings, so we cannot know which of these protocols, if any, it used.",
        ],
        claims=[
            _sni_reaches_its_printed_rmse(cases),
            _baselines_reach_their_printed_rmse(cases),
            _has_a_lower_rmse(cases),
            _leads_by_as_much(cases),
        ],
    )


def _sni_reaches_its_printed_rmse(cases: _Cases) -> Claim:
    def holds(row: Standing) -> Outcome:
        return row.reaches_printed("sni")

    figures = [
        f"{row.means['sni']:.4f} on {row.data_label} (paper: {row.printed['sni']:g})"
        for row in cases.fair
        if holds(row) is not None
    ]
    raw = [row for row in cases.varied if row.protocol.startswith("raw")]
    return Claim(
        text="SNI reaches its printed RMSE",
        rule=f"SNI's mean RMSE {_REACHES}.",
        headline=cases.headline(holds),
        alternatives=cases.alternatives(holds),
        figure=f"Its RMSE is {listed(figures)}." if figures else "",
        evidence=[
            " ".join(map(_beside_yardsticks, cases.fair)),
            _split_by_data(
                "Subtracting the offsets is our choice, and it favours the paper. Among the "
                "varied protocols that use raw ratings, the claim holds in",
                raw,
                holds,
            ),
        ],
    )


def _baselines_reach_their_printed_rmse(cases: _Cases) -> Claim:
    def outcomes(rows: Sequence[Standing], name: Callable[[Standing], str]) -> dict[str, Outcome]:
        return {
            f"{labels.method(method)} on {name(row)}": row.reaches_printed(method)
            for row, method in _printed_baselines(rows)
        }

    def measured(rows: Sequence[Standing]) -> list[tuple[Standing, str]]:
        return [(row, method) for row, method in _printed_baselines(rows) if method in row.means]

    def clearly_better(rows: Sequence[Standing]) -> str:
        better = [
            row.means[method] < row.printed[method] - row.margin for row, method in measured(rows)
        ]
        return f"{sum(better)} of the {len(better)} cases"

    pairs = measured(cases.fair)
    misses = [
        f"{labels.method(method)} on {row.data_label} ({row.means[method]:.4f} against "
        f"{row.printed[method]:.4f})"
        for row, method in pairs
        if not row.reaches_printed(method)
    ]
    figure = f"They even beat it, by more than {RMSE_MARGIN}, in {clearly_better(cases.fair)}."
    if measured(cases.as_released):
        figure += (
            " As released, without the offsets and the tuning, they beat it in "
            f"{clearly_better(cases.as_released)}."
        )
    return Claim(
        text="The baselines reach their printed RMSE",
        rule=f"The rule is the same as for SNI: a baseline's mean RMSE {_REACHES}. Each baseline "
        "on each data set is one case.",
        headline=outcomes(cases.fair, lambda row: row.data_label),
        alternatives=outcomes([*cases.as_released, *cases.varied], lambda row: row.name),
        figure=figure if pairs else "",
        evidence=[
            f"Those that fall short are {listed(misses)}." if misses else "",
            "We could not check GECO against its authors' program, as we did the other six, so "
            "its figures may understate it.",
            _nearest_protocols([*cases.fair, *cases.as_released, *cases.varied]),
        ],
    )


def _has_a_lower_rmse(cases: _Cases) -> Claim:
    def holds(row: Standing) -> Outcome:
        return beats_at_least(MOST, row.compare_rmse())

    counts = wins_by_case({row.data_label: row.compare_rmse() for row in cases.fair})
    return Claim(
        text="SNI has a lower RMSE than most baselines",
        rule=f"SNI's mean RMSE is more than {RMSE_MARGIN} below that of at least {MOST} of the "
        "seven baselines.",
        headline=cases.headline(holds),
        alternatives=cases.alternatives(holds),
        without_margin=cases.headline(lambda row: beats_at_least(MOST, row.compare_rmse(0))),
        figure=f"It must beat {MOST} of the seven. It beats {counts}." if counts else "",
        evidence=[
            comparison_table({r.name: r.compare_rmse() for r in cases.fair + cases.as_released}),
            "A win over GECO is less sure than the others, since we could not check that baseline.",
            "The fair protocol ends each fit by validation. Without that, a method that converges "
            "slowly gains from having overfitted less. " + _split_by_stopping(cases.varied, holds),
        ],
    )


def _leads_by_as_much(cases: _Cases) -> Claim:
    def holds(row: Standing) -> Outcome:
        leads = row.leads()
        return None if leads is None else leads[1] >= leads[0] - row.margin

    figures = [
        f"{_signed(leads[1])} on {row.data_label} (paper: {_signed(leads[0])})"
        for row in cases.fair
        if (leads := row.leads())
    ]
    return Claim(
        text="SNI leads the average baseline by as much as in Table 2",
        rule="SNI's lead is the baselines' average RMSE minus its own. It is at most "
        f"{RMSE_MARGIN} below the lead that the figures in Table 2 give.",
        headline=cases.headline(holds),
        alternatives=cases.alternatives(holds),
        figure=f"Its lead is {listed(figures)}." if figures else "",
        evidence=[
            _split_by_stopping(cases.varied, holds),
            "[A separate study](gap.md) shows what sets SNI apart from its nearest rivals.",
        ],
    )


def _signed(lead: float) -> str:
    return f"{lead:z.3f}".replace("-", "−")


def _printed_baselines(rows: Sequence[Standing]) -> Iterator[tuple[Standing, str]]:
    return ((row, method) for row in rows for method in BASELINES if method in row.printed)


def _beside_yardsticks(row: Standing) -> str:
    """Set SNI's RMSE beside those of the offsets alone and of the SVD that it starts from."""
    offsets = row.contest.entry("offsets", "test_rmse").complete_mean
    start = row.contest.entry("starting_svd", "test_rmse").complete_mean
    if offsets is None or start is None or not row.printed:
        return ""
    sentence = (
        f"On {row.data_label} the offsets alone score {offsets:.4f}, and SNI's starting point "
        f"scores {start:.4f} before any iteration."
    )
    if offsets <= row.printed["sni"] + row.margin:
        sentence += " So the offsets alone meet the rule there, and meeting it says little."
    return sentence


def _split_by_data(opening: str, rows: list[Standing], holds: Callable[[Standing], Outcome]) -> str:
    """End a sentence with how often a claim holds in these rows, on each data set."""
    shares = {
        label: share_met(holds(row) for row in rows if row.data_label == label)
        for label in dict.fromkeys(row.data_label for row in rows)
    }
    parts = [f"{share} on {label}" for label, share in shares.items() if share]
    return f"{opening} {listed(parts)}." if parts else ""


def _split_by_stopping(varied: list[Standing], holds: Callable[[Standing], Outcome]) -> str:
    """Say how often a claim holds with and without validation, which keeps overfitting in check."""
    validated = share_met(holds(row) for row in varied if row.stops_by_validation)
    others = share_met(holds(row) for row in varied if not row.stops_by_validation)
    if not (validated and others):
        return ""
    return (
        f"Among the varied protocols, the claim holds in {validated} where validation ends each "
        f"fit, and in {others} where it does not."
    )


def _nearest_protocols(every: list[Standing]) -> str:
    """Say how near any protocol brings the baselines to the paper's figures, above or below."""
    distances: dict[str, list[float]] = {}
    for row in every:
        rivals = [method for _, method in _printed_baselines([row])]
        if rivals and set(rivals) <= row.means.keys():
            distance = statistics.fmean(abs(row.means[m] - row.printed[m]) for m in rivals)
            distances.setdefault(row.data_label, []).append(distance)
    parts = [f"{min(own):.3f} on {label}" for label, own in distances.items()]
    if not parts:
        return ""
    return (
        "To reach a figure is not to match it. Even under the protocol that comes nearest, the "
        f"baselines' average distance from their printed figures is {listed(parts)}."
    )
