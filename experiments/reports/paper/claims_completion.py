"""The claims around Tables 2 and 3, under both protocols and over the sensitivity study."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.entries import difference, entry, sign_of, times_to_common_score
from sni.experiments.reports.formats import Entry
from sni.experiments.reports.paper.ledger import Claim, at_least
from sni.experiments.studies.results import Results

BASELINES = tuple(method for method in paper.METHODS if method != "sni")
MOST, ALMOST_ALL = 4, 6
_REACHED = 1.005  # times the printed RMSE
_NEAR = 0.01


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

    def signs(self) -> dict[str, int | None]:
        """1 where SNI is lower. Only Table 2's rows have the seeds for an interval."""
        gaps = {method: difference(self.scores[method], self.scores["sni"]) for method in BASELINES}
        if self.rank is None:
            return {method: sign_of(gap) for method, gap in gaps.items()}
        return {
            method: None if gap.mean is None else (gap.mean > 1e-4) - (gap.mean < -1e-4)
            for method, gap in gaps.items()
        }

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


def speed_signs(results: Results, row: Row) -> dict[str, int | None]:
    """1 where SNI is the first to reach the RMSE that both it and that baseline reach."""
    pairs = {method: pair_times(results, row, method) for method in BASELINES}
    return {method: sign_of(difference(*times)) for method, times in pairs.items()}


def pair_times(results: Results, row: Row, baseline: str) -> tuple[Entry, Entry]:
    wanted = {"data": row.data, "protocol": row.protocol}
    times = times_to_common_score(results, "completion", [baseline, "sni"], **wanted)[1]
    return times[baseline], times["sni"]


def claims(results: Results) -> Iterator[Claim]:
    main, varied = rows(results, "completion"), rows(results, "sensitivity")

    def judged(text: str, rule: str, holds: Callable[[Row], bool | None], evidence: str) -> Claim:
        where = [row.name for row in main if holds(row)]
        for data in dict.fromkeys(row.data for row in varied):
            outcomes = [holds(row) for row in varied if row.data == data]
            count = f"{outcomes.count(True)} of {len(outcomes)}"
            link = f"[{count} others](sensitivity.md#table-2) on {labels.short(data)}"
            where += [link] * (True in outcomes)
        outcomes_by_name = {row.name: holds(row) for row in (*main, *varied)}
        return Claim(
            text=text,
            rule=rule,
            outcomes=outcomes_by_name,
            evidence=evidence,
            where="; ".join(where),
        )

    yield judged(
        "SNI reaches Table 2's RMSE",
        "its mean is at most 0.5% above the printed one",
        lambda row: reaches(row.data, row.scores["sni"]),
        " ".join(_beside_yardsticks(results, row) for row in main if row.protocol == "fair"),
    )
    yield judged(
        "The baselines give Table 2's RMSE",
        f"the seven lie within {_NEAR} of their printed figures, on average",
        lambda row: None if (distance := row.distance()) is None else distance <= _NEAR,
        " ".join(
            _distances(data, [*main, *varied]) for data in dict.fromkeys(r.data for r in main)
        ),
    )
    yield judged(
        "SNI has a lower RMSE than most baselines",
        f"against at least {MOST} of 7 the paired 95% interval favours it; in the sensitivity "
        "study, its mean is lower by 1e-4",
        lambda row: _wins(MOST, row.signs()),
        " ".join(_tally(row, row.signs(), "lower", "higher") for row in main),
    )
    speeds = {row.name: speed_signs(results, row) for row in main}
    yield Claim(
        text="SNI is faster than almost all baselines",
        rule=f"against at least {ALMOST_ALL} of 7 the paired 95% interval favours it, in the time "
        "to the validation RMSE that both reach. A search that ran out of time is nobody's win",
        outcomes={name: _wins(ALMOST_ALL, signs) for name, signs in speeds.items()},
        evidence=" ".join(_tally(row, speeds[row.name], "faster", "slower") for row in main),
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


def _wins(needed: int, signs: Mapping[str, int | None]) -> bool | None:
    return at_least(needed, (None if sign is None else sign == 1 for sign in signs.values()))


def _tally(row: Row, signs: Mapping[str, int | None], better: str, worse: str) -> str:
    names = {
        word: ", ".join(labels.method(m) for m, found in signs.items() if found == sign) or "none"
        for word, sign in ((better, 1), (worse, -1))
    }
    return f"{row.name}: " + "; ".join(f"{word} than {who}" for word, who in names.items()) + "."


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
