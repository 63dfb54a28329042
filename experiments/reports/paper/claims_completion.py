"""The claims around Tables 2 and 3, tested under both protocols and over the sensitivity study."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Mapping

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entry import Entry, Limit, Sign, sign_of
from sni.experiments.reports.paper.standings import (
    ALMOST_ALL,
    MARGIN,
    MOST,
    Standing,
    beats_at_least,
    printed_baselines,
    reaches_printed_rmse,
    standings,
)
from sni.experiments.reports.paper.verdicts import Claim, Outcome
from sni.experiments.studies.results import Results

_NEAR = 0.01  # to the printed RMSE
_UNDECIDED = "A protocol is left out if leads too small to count would decide it"
_ONLY_REAL_SETS = (
    "Only the real sets count; [synthetic twins](performance.md) show time and memory."
)


def claims(results: Results) -> list[Claim]:
    table_2, varied = standings(results, "completion"), standings(results, "sensitivity")
    return [
        _reaches_the_printed_rmse(table_2, varied),
        _baselines_give_the_printed_rmse(table_2, varied),
        _has_a_lower_rmse(table_2, varied),
        _is_faster(table_2),
        _scales_to_the_large_sets(results),
        _some_baselines_fail_on_yahoo(results),
    ]


def _reaches_the_printed_rmse(table_2: list[Standing], varied: list[Standing]) -> Claim:
    fair = [standing for standing in table_2 if standing.protocol == "fair"]
    return _test_on_all_standings(
        table_2,
        varied,
        text="SNI reaches Table 2's RMSE",
        rule="its mean is at most 0.5% above the printed one",
        holds=lambda standing: reaches_printed_rmse(standing.data, standing.scores["sni"]),
        evidence=" ".join(map(_beside_yardsticks, fair)),
        asides={
            standing.name: " (as do offsets alone)" for standing in fair if _offsets_pass(standing)
        },
    )


def _baselines_give_the_printed_rmse(table_2: list[Standing], varied: list[Standing]) -> Claim:
    def is_near(standing: Standing) -> Outcome:
        distance = standing.distance_from_paper()
        return None if distance is None else distance <= _NEAR

    data_sets = dict.fromkeys(standing.data for standing in table_2)
    return _test_on_all_standings(
        table_2,
        varied,
        text="The baselines give Table 2's RMSE",
        rule=f"the seven lie within {_NEAR} of their printed figures, on average",
        holds=is_near,
        evidence=" ".join(_nearest_protocol(data, [*table_2, *varied]) for data in data_sets),
    )


def _has_a_lower_rmse(table_2: list[Standing], varied: list[Standing]) -> Claim:
    gaps = {standing.name: standing.rmse_gaps() for standing in table_2}
    return _test_on_all_standings(
        table_2,
        varied,
        text="SNI has a lower RMSE than most baselines",
        rule=f"against at least {MOST} of 7 the paired 95% interval favours it; in the sensitivity "
        f"study, its mean is lower by {MARGIN}. {_UNDECIDED}",
        holds=lambda standing: beats_at_least(MOST, standing.rmse_gaps()),
        evidence=_list_wins_and_losses(gaps, better="lower", worse="higher"),
    )


def _is_faster(table_2: list[Standing]) -> Claim:
    gaps = {standing.name: standing.time_gaps() for standing in table_2}
    return Claim(
        text="SNI is faster than almost all baselines",
        rule=f"against at least {ALMOST_ALL} of 7 the paired 95% interval favours it, in the time "
        "to the validation RMSE that both reach. A search that ran out of time is nobody's win. "
        + _UNDECIDED,
        outcomes={name: beats_at_least(ALMOST_ALL, own) for name, own in gaps.items()},
        evidence=_list_wins_and_losses(gaps, better="faster", worse="slower"),
    )


def _scales_to_the_large_sets(results: Results) -> Claim:
    return Claim(
        text="SNI scales to Netflix and Yahoo! Music",
        rule="its fair run ends within the time limit, with a lower RMSE than the offsets",
        outcomes={
            labels.short_data_set(data): _handles(results, data, "sni")
            for data in ("netflix", "yahoo")
        },
        evidence=_ONLY_REAL_SETS,
    )


def _some_baselines_fail_on_yahoo(results: Results) -> Claim:
    outcomes = {}
    for method, printed in paper.RMSE["yahoo"].items():
        if printed == paper.FAILED:
            handles = _handles(results, "yahoo", method)
            outcomes[labels.method(method)] = None if handles is None else not handles
    return Claim(
        text=f"{' and '.join(outcomes)} cannot handle Yahoo! Music",
        rule="their fair runs do not end within the time limit with a lower RMSE than the offsets",
        outcomes=outcomes,
        evidence=_ONLY_REAL_SETS,
    )


def _test_on_all_standings(
    table_2: list[Standing],
    varied: list[Standing],
    *,
    text: str,
    rule: str,
    holds: Callable[[Standing], Outcome],
    evidence: str,
    asides: Mapping[str, str] | None = None,
) -> Claim:
    """Make a claim from its outcome in each row of Table 2 and of the sensitivity study.

    `asides` holds words to put after a row's name, should the claim hold there.
    """
    asides = asides or {}
    outcomes = {standing.name: holds(standing) for standing in (*table_2, *varied)}
    holds_under = [row.name + asides.get(row.name, "") for row in table_2 if outcomes[row.name]]
    for data in dict.fromkeys(row.data for row in varied):
        tested = [row for row in varied if row.data == data and outcomes[row.name] is not None]
        if met := [row for row in tested if outcomes[row.name]]:
            label = labels.short_data_set(data)
            link = f"[{len(met)} of {len(tested)} others](sensitivity.md#table-2)"
            holds_under.append(f"{link} on {label}")
            evidence += f"\n\nIt holds on {label} with: {_list_ranks_by_protocol(met)}."
    return Claim(
        text=text,
        rule=rule,
        outcomes=outcomes,
        evidence=evidence,
        holds_under="; ".join(holds_under),
    )


def _offsets_pass(standing: Standing) -> Outcome:
    """Tell whether the offsets alone reach the RMSE that the paper prints for SNI."""
    return reaches_printed_rmse(standing.data, standing.contest.entry("offsets", "test_rmse"))


def _beside_yardsticks(standing: Standing) -> str:
    """Set SNI's RMSE beside those of the offsets alone and of the SVD that it starts from."""
    ours = standing.scores["sni"].complete_mean
    offsets = standing.contest.entry("offsets", "test_rmse").complete_mean
    start = standing.contest.entry("starting_svd", "test_rmse").complete_mean
    if ours is None or offsets is None or start is None or standing.data not in paper.RMSE:
        return ""
    aside = ", which pass too, so this says little" if _offsets_pass(standing) else ""
    return (
        f"{standing.name}: {ours:.4f} (paper {paper.RMSE[standing.data]['sni']}); offsets alone "
        f"{offsets:.4f}{aside}; the starting SVD alone {start:.4f}, which is "
        f"{(offsets - start) / (offsets - ours):.0%} of SNI's gain over them."
    )


def _nearest_protocol(data: str, every: list[Standing]) -> str:
    """Say which protocol brings the baselines nearest to the paper's figures on this data set."""
    distances = {
        standing.name: distance
        for standing in every
        if standing.data == data and (distance := standing.distance_from_paper()) is not None
    }
    if not distances:
        return ""
    nearest = min(distances, key=distances.__getitem__)
    printed = printed_baselines(data).values()
    of_a_constant = statistics.fmean(abs(rmse - statistics.median(printed)) for rmse in printed)
    return (
        f"The nearest of {len(distances)} protocols ({nearest}) is {distances[nearest]:.3f} away; "
        f"one constant for all seven would be {of_a_constant:.3f} away."
    )


def _list_wins_and_losses(
    gaps: Mapping[str, Mapping[str, Entry]], *, better: str, worse: str
) -> str:
    """List, for each row of Table 2, the baselines that SNI beats, ties with and loses to."""
    phrases = {
        Sign.POSITIVE: f"{better} than",
        Sign.INCLUDES_ZERO: "level with",
        Sign.NEGATIVE: f"{worse} than",
        Sign.UNKNOWN: "not compared with",
    }
    lines = []
    for name, row in gaps.items():
        baselines: dict[Sign, list[str]] = defaultdict(list)
        for method, gap in row.items():
            baselines[sign_of(gap)].append(labels.method(method) + gap.marks)
        parts = [
            f"{phrase} {', '.join(baselines[sign])}"
            for sign, phrase in phrases.items()
            if baselines[sign]
        ]
        lines.append(f"- {name}: {'; '.join(parts)}.")
    if any(Limit.ITERATIONS in gap.limits for row in gaps.values() for gap in row.values()):
        key = "One of the two met its cap on iterations, and the caps may differ."
        lines += ["", f"{Limit.ITERATIONS.mark} {key}"]
    return "\n".join(lines)


def _list_ranks_by_protocol(met: list[Standing]) -> str:
    ranks: dict[str, list[str]] = defaultdict(list)
    for standing in met:
        ranks[standing.protocol].append(str(standing.rank))
    return "; ".join(f"{protocol} (rank {', '.join(own)})" for protocol, own in ranks.items())


def _handles(results: Results, data: str, method: str) -> Outcome:
    """Tell whether all of a method's fair runs ended in time, and beat the offsets."""
    records = results.records("completion", data=data, protocol="fair", method=method)
    if not records:
        return None
    return all(
        record.has_result
        and record.status != "timeout"
        and record.metrics["test_rmse"] < record.metrics["offsets_test_rmse"]
        for record in records
    )
