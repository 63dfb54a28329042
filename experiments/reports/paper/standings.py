"""How SNI stands against the paper's seven baselines on one data set under one protocol."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sni.data_scripts.official.sets import RATING_SETS
from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.contest import Contest, contests
from sni.experiments.reports.entry import Entry, Limit, Missing, Sign, difference, sign_of
from sni.experiments.reports.formats import markdown_table
from sni.experiments.reports.paper.verdicts import Outcome, at_least
from sni.experiments.reports.paper.wording import listed
from sni.experiments.studies import drift
from sni.experiments.studies.results import Results

BASELINES = tuple(method for method in paper.METHODS if method != "sni")
# How we read the paper's words, as counts of the seven baselines.
MOST = 4
ALMOST_ALL = 6
# Two RMSEs within this of each other are level. It is about the spread from split to split.
RMSE_MARGIN = 0.002
# Two times within this factor are level, since the machine's drift may be as large.
TIME_MARGIN = drift.TOLERANCE
# The allowances of a race, as distances above the best RMSE that both methods reach.
ALLOWANCES = (0.0, 0.001, 0.005, 0.01)
_STARS = 5  # The margin and the allowances are for ratings of up to five stars.

# For each baseline, POSITIVE if SNI is ahead of it, and NEGATIVE if SNI is behind.
Comparison = Mapping[str, Sign]


@dataclass(frozen=True)
class Standing:
    """The accuracy and the speed of the paper's eight methods in one contest."""

    contest: Contest

    @cached_property
    def scores(self) -> dict[str, Entry]:
        return {method: self.contest.entry(method, "test_rmse") for method in paper.METHODS}

    @property
    def data(self) -> str:
        return self.contest.data

    @property
    def protocol(self) -> str:
        return self.contest.protocol

    @property
    def rank(self) -> int | None:
        """The rank that the sensitivity study gives all methods. None in a row of Table 2."""
        if not self.contest.point:
            return None
        [(_, rank)] = self.contest.point
        return int(str(rank))

    @property
    def stops_by_validation(self) -> bool:
        """Whether validation chooses the iteration count, in a row of the sensitivity study."""
        return self.protocol.endswith("validation")

    @property
    def data_label(self) -> str:
        return labels.short_data_set(self.data)

    @property
    def name(self) -> str:
        name = f"{self.data_label}, {labels.protocol(self.protocol)}"
        return name if self.rank is None else f"{name}, rank {self.rank}"

    @property
    def margin(self) -> float:
        return RMSE_MARGIN * rating_unit(self.data)

    @cached_property
    def printed(self) -> dict[str, float]:
        """The RMSE that the paper prints for each method, unless the ratings here are generated."""
        if any(record.data["synthetic"] for record in self.contest.records(method="sni")):
            return {}
        figures = paper.RMSE.get(self.data, {})
        return {method: float(text) for method, text in figures.items() if text != paper.FAILED}

    @cached_property
    def means(self) -> dict[str, float]:
        """The mean test RMSE of each method that has a result in every seed."""
        means = {method: score.complete_mean for method, score in self.scores.items()}
        return {method: mean for method, mean in means.items() if mean is not None}

    def reaches_printed(self, method: str) -> Outcome:
        """Tell whether a method's RMSE is as good as the one that the paper prints for it."""
        if method not in self.printed or method not in self.means:
            return None
        return self.means[method] <= self.printed[method] + self.margin

    def leads(self) -> tuple[float, float] | None:
        """Return SNI's lead in RMSE over the average baseline: in the paper, and here."""
        if not self.printed or not self.printed.keys() <= self.means.keys():
            return None
        rivals = [method for method in BASELINES if method in self.printed]
        in_paper, here = (
            statistics.fmean(rmse[method] for method in rivals) - rmse["sni"]
            for rmse in (self.printed, self.means)
        )
        return in_paper, here

    def rmse_gaps(self) -> dict[str, Entry]:
        """Return each baseline's RMSE minus SNI's, which is positive where SNI is better."""
        return {method: difference(self.scores[method], self.scores["sni"]) for method in BASELINES}

    def compare_rmse(self, margin: float | None = None) -> Comparison:
        """Judge each of those differences by the margin, or by another one if it is given."""
        margin = self.margin if margin is None else margin
        gaps = self.rmse_gaps()
        return {method: sign_of(replace(gap, interval=margin)) for method, gap in gaps.items()}

    def fit_speedups(self) -> dict[str, Entry]:
        """Return how many times as long as SNI's each baseline's final fit takes."""
        seconds = {method: self.contest.entry(method, "fit_seconds") for method in paper.METHODS}
        return {method: _ratio(seconds[method], seconds["sni"]) for method in BASELINES}

    @cached_property
    def races(self) -> dict[float, dict[str, Entry]]:
        """How many times as long as SNI each baseline takes to reach each of `ALLOWANCES`."""

        def speedup(method: str, allowance: float) -> Entry:
            race = self.contest.common_score([method, "sni"], allowance * rating_unit(self.data))
            return _ratio(race.seconds[method], race.seconds["sni"])

        return {t: {method: speedup(method, t) for method in BASELINES} for t in ALLOWANCES}


def standings(results: Results, study: str) -> list[Standing]:
    """List the standings of a study's contests, leaving out those that SNI has not begun."""
    return [
        Standing(contest)
        for contest in contests(results, study)
        if any(map(results.record, contest.cells(method="sni", seed=0)))
    ]


def under(protocol: str, results: Results) -> list[Standing]:
    """List the rows of Tables 2 and 3 under one protocol."""
    return [row for row in standings(results, "completion") if row.protocol == protocol]


def rating_unit(data: str) -> float:
    """Return what one star is worth in a data set's ratings: 20 if they go up to 100."""
    return RATING_SETS[data].scale[1] / _STARS if data in RATING_SETS else 1.0


def compare_speed(speedups: Mapping[str, Entry], margin: float = TIME_MARGIN) -> Comparison:
    """Judge each median speedup by the margin. A search cut short by time decides nothing."""

    def judge(speedup: Entry) -> Sign:
        if speedup.median is None or Limit.TIME in speedup.limits:
            return Sign.UNKNOWN
        if speedup.median > margin:
            return Sign.POSITIVE
        return Sign.NEGATIVE if speedup.median < 1 / margin else Sign.INCLUDES_ZERO

    return {method: judge(speedup) for method, speedup in speedups.items()}


def wins(comparison: Comparison) -> int:
    return sum(sign is Sign.POSITIVE for sign in comparison.values())


def is_judged(comparison: Comparison) -> bool:
    """Tell whether SNI could be compared with any baseline."""
    return any(sign is not Sign.UNKNOWN for sign in comparison.values())


def beats_at_least(needed: int, comparison: Comparison) -> Outcome:
    """Tell whether SNI is ahead of so many baselines. To be level is not to be ahead."""
    signs = comparison.values()
    return at_least(needed, (None if s is Sign.UNKNOWN else s is Sign.POSITIVE for s in signs))


def wins_by_case(comparisons: Mapping[str, Comparison]) -> str:
    """Count the wins in each case, as in "3 on 100K and 1 on 1M". Empty if there is no case."""
    counts = (f"{wins(row)} on {name}" for name, row in comparisons.items() if is_judged(row))
    return listed(counts)


def comparison_table(comparisons: Mapping[str, Comparison]) -> str:
    """Tabulate, for each case, the baselines that SNI is ahead of, level with and behind."""
    headings = {
        Sign.POSITIVE: "SNI is ahead of",
        Sign.INCLUDES_ZERO: "level with",
        Sign.NEGATIVE: "behind",
    }
    if any(Sign.UNKNOWN in row.values() for row in comparisons.values()):
        headings[Sign.UNKNOWN] = "not compared with"

    def names(row: Comparison, sign: Sign) -> str:
        return ", ".join(labels.method(method) for method in row if row[method] is sign) or "–"

    rows = [[case, *(names(row, sign) for sign in headings)] for case, row in comparisons.items()]
    return markdown_table(["Case", *headings.values()], rows) if rows else ""


def _ratio(seconds: Entry, reference: Entry) -> Entry:
    """Divide by the reference seed by seed."""
    if seconds.complete_mean is None or reference.complete_mean is None:
        return Entry(missing=Missing.NOT_PAIRED)
    ratios = tuple(a / b for a, b in zip(seconds.values, reference.values, strict=True))
    return Entry(ratios, limits=seconds.limits | reference.limits, shows_median=True)
