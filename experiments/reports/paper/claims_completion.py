"""The claims around Tables 2 and 3, under both protocols and over the sensitivity study."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import difference, entry, sign_of, times_to_common_score
from sni.experiments.reports.formats import CAPPED, Entry
from sni.experiments.reports.paper.ledger import Claim, at_least
from sni.experiments.studies.results import Results

BASELINES = tuple(method for method in paper.METHODS if method != "sni")
MOST, ALMOST_ALL = 4, 6
_REACHED = 1.005  # times the printed RMSE
_NEAR = 0.01
_MARGIN = 0.002  # about the spread of a fair RMSE from split to split


@dataclass(frozen=True)
class Row:
    """The eight methods' test RMSE on one data set under one protocol."""

    data: str
    protocol: str
    rank: int | None  # None: a row of Table 2, and not of the sensitivity study
    scores: Mapping[str, Entry]

    @property
    def name(self) -> str:
        rank = "" if self.rank is None else f", rank {self.rank}"
        return f"{labels.short(self.data)}, {labels.protocol(self.protocol)}{rank}"

    def gaps(self) -> dict[str, Entry]:
        """Positive where SNI is lower. Only Table 2's rows have the seeds for an interval."""
        gaps = {method: difference(self.scores[method], self.scores["sni"]) for method in BASELINES}
        if self.rank is None:
            return gaps
        return {method: replace(gap, interval=_MARGIN) for method, gap in gaps.items()}

    def distance(self) -> float | None:
        """Of the baselines from their printed figures, on average."""
        pairs = [(self.scores[m].whole, printed) for m, printed in _printed(self.data).items()]
        known = [abs(ours - printed) for ours, printed in pairs if ours is not None]
        return statistics.fmean(known) if known and len(known) == len(pairs) else None


def rows(results: Results, study: str) -> list[Row]:
    return [
        Row(
            cell.data,
            cell.protocol,
            int(str(cell.value)) if cell.point else None,
            {
                method: entry(
                    results,
                    study,
                    "test_rmse",
                    method=method,
                    data=cell.data,
                    protocol=cell.protocol,
                    point=cell.point,
                )
                for method in paper.METHODS
            },
        )
        for cell in results.select(study, method="sni", seed=0)
        if results.record(cell)
    ]


def speed_gaps(results: Results, row: Row) -> dict[str, Entry]:
    """Positive where SNI is the first to reach the RMSE that both it and that baseline reach."""
    return {method: difference(*pair_times(results, row, method)) for method in BASELINES}


def pair_times(results: Results, row: Row, baseline: str) -> tuple[Entry, Entry]:
    wanted = {"data": row.data, "protocol": row.protocol}
    times = times_to_common_score(results, "completion", [baseline, "sni"], **wanted)[1]
    return times[baseline], times["sni"]


def claims(results: Results) -> Iterator[Claim]:
    main, varied = rows(results, "completion"), rows(results, "sensitivity")

    def judged(
        text: str, rule: str, holds: Callable[[Row], bool | None], evidence: str,
        remark: Callable[[Row], str] = lambda _: "",
    ) -> Claim:  # fmt: skip
        outcomes = {row.name: holds(row) for row in (*main, *varied)}
        where = [row.name + remark(row) for row in main if outcomes[row.name]]
        for data in dict.fromkeys(row.data for row in varied):
            own = [row for row in varied if row.data == data and outcomes[row.name] is not None]
            if met := [row for row in own if outcomes[row.name]]:
                link = f"[{len(met)} of {len(own)} others](sensitivity.md#table-2)"
                where.append(f"{link} on {labels.short(data)}")
                evidence += f"\n\nIt holds on {labels.short(data)} with: {_protocols(met)}."
        return Claim(
            text=text, rule=rule, outcomes=outcomes, evidence=evidence, where="; ".join(where)
        )

    def as_offsets(row: Row) -> str:
        passes = row.protocol == "fair" and reaches(row.data, _fair(results, row.data, "offsets"))
        return " (as do offsets alone)" * bool(passes)

    yield judged(
        "SNI reaches Table 2's RMSE",
        "its mean is at most 0.5% above the printed one",
        lambda row: reaches(row.data, row.scores["sni"]),
        " ".join(_beside_yardsticks(results, row) for row in main if row.protocol == "fair"),
        as_offsets,
    )
    yield judged(
        "The baselines give Table 2's RMSE",
        f"the seven lie within {_NEAR} of their printed figures, on average",
        lambda row: None if (distance := row.distance()) is None else distance <= _NEAR,
        " ".join(
            _distances(data, [*main, *varied]) for data in dict.fromkeys(r.data for r in main)
        ),
    )
    undecided = "A protocol is left out if leads too small to count would decide it"
    yield judged(
        "SNI has a lower RMSE than most baselines",
        f"against at least {MOST} of 7 the paired 95% interval favours it; in the sensitivity "
        f"study, its mean is lower by {_MARGIN}. {undecided}",
        lambda row: wins(MOST, row.gaps()),
        _tallies({row.name: row.gaps() for row in main}, "lower", "higher"),
    )
    speeds = {row.name: speed_gaps(results, row) for row in main}
    yield Claim(
        text="SNI is faster than almost all baselines",
        rule=f"against at least {ALMOST_ALL} of 7 the paired 95% interval favours it, in the time "
        "to the validation RMSE that both reach. A search that ran out of time is nobody's win. "
        + undecided,
        outcomes={name: wins(ALMOST_ALL, gaps) for name, gaps in speeds.items()},
        evidence=_tallies(speeds, "faster", "slower"),
    )
    twins = "Only the real sets count; [synthetic twins](performance.md) show time and memory."
    yield Claim(
        text="SNI scales to Netflix and Yahoo! Music",
        rule="its fair run ends within the time limit, with a lower RMSE than the offsets",
        outcomes={
            labels.short(data): _completes(results, data, "sni") for data in ("netflix", "yahoo")
        },
        evidence=twins,
    )
    failing = [method for method, printed in paper.RMSE["yahoo"].items() if printed == "-"]
    completed = {labels.method(method): _completes(results, "yahoo", method) for method in failing}
    yield Claim(
        text=f"{' and '.join(completed)} cannot handle Yahoo! Music",
        rule="their fair runs do not end within the time limit with a lower RMSE than the offsets",
        outcomes={name: None if done is None else not done for name, done in completed.items()},
        evidence=twins,
    )


def reaches(data: str, score: Entry) -> bool | None:
    if data not in paper.RMSE or score.whole is None:
        return None
    return score.whole <= _REACHED * float(paper.RMSE[data]["sni"])


def _printed(data: str) -> dict[str, float]:
    figures = paper.RMSE.get(data, {})
    return {
        method: float(figures[method]) for method in BASELINES if figures.get(method, "-") != "-"
    }


def _fair(results: Results, data: str, method: str) -> Entry:
    return entry(results, "completion", "test_rmse", data=data, protocol="fair", method=method)


def _beside_yardsticks(results: Results, row: Row) -> str:
    ours = row.scores["sni"].whole
    offsets, start = (_fair(results, row.data, method) for method in ("offsets", "starting_svd"))
    if ours is None or offsets.whole is None or start.whole is None or row.data not in paper.RMSE:
        return ""
    passes = ", which pass too, so this says little" * bool(reaches(row.data, offsets))
    return (
        f"{row.name}: {ours:.4f} (paper {paper.RMSE[row.data]['sni']}); offsets alone "
        f"{offsets.whole:.4f}{passes}; the starting SVD alone {start.whole:.4f}, which is "
        f"{(offsets.whole - start.whole) / (offsets.whole - ours):.0%} of SNI's gain over them."
    )


def _distances(data: str, every: list[Row]) -> str:
    known = {r.name: d for r in every if r.data == data and (d := r.distance()) is not None}
    if not known:
        return ""
    printed, nearest = list(_printed(data).values()), min(known, key=known.__getitem__)
    constant = statistics.fmean(abs(x - statistics.median(printed)) for x in printed)
    return (
        f"The nearest of {len(known)} protocols ({nearest}) is {known[nearest]:.3f} away; one "
        f"constant for all seven would be {constant:.3f} away."
    )


def wins(needed: int, gaps: Mapping[str, Entry]) -> bool | None:
    def won(gap: Entry) -> bool | None:
        sign = sign_of(gap)
        return None if sign is None or (sign == 0 and (gap.mean or 0) > 0) else sign == 1

    return at_least(needed, map(won, gaps.values()))


def _tallies(gaps: Mapping[str, Mapping[str, Entry]], better: str, worse: str) -> str:
    words = {1: f"{better} than", 0: "level with", -1: f"{worse} than", None: "not compared with"}
    lines = []
    for name, row in gaps.items():
        groups = {
            word: [labels.method(m) + gap.marks for m, gap in row.items() if sign_of(gap) == sign]
            for sign, word in words.items()
        }
        parts = (f"{word} {', '.join(who)}" for word, who in groups.items() if who)
        lines.append(f"- {name}: {'; '.join(parts)}.")
    text = "\n".join(lines)
    capped = f"\n\n{CAPPED} One of the two met its cap on iterations, and the caps may differ."
    return text + capped * (CAPPED in text)


def _protocols(met: list[Row]) -> str:
    ranks: dict[str, list[str]] = {}
    for row in met:
        ranks.setdefault(row.protocol, []).append(str(row.rank))
    return "; ".join(f"{name} (rank {', '.join(found)})" for name, found in ranks.items())


def _completes(results: Results, data: str, method: str) -> bool | None:
    records = results.records("completion", data=data, protocol="fair", method=method)
    if not records:
        return None
    return all(
        record.has_result
        and record.status != "timeout"
        and record.metrics["test_rmse"] < record.metrics["offsets_test_rmse"]
        for record in records
    )
