"""How SNI stands against the paper's seven baselines on one data set under one protocol."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sni.experiments.records import paper
from sni.experiments.reports import labels
from sni.experiments.reports.contest import Contest, contests
from sni.experiments.reports.entry import Entry, Sign, difference, sign_of
from sni.experiments.reports.paper.verdicts import Outcome, at_least
from sni.experiments.studies.results import Results

BASELINES = tuple(method for method in paper.METHODS if method != "sni")
# How we read the paper's words, as counts of the seven baselines.
MOST = 4
ALMOST_ALL = 6
# The least lead that counts where seeds are too few for an interval. It is about the spread of a
# fair RMSE from split to split.
MARGIN = 0.002
_REACHED = 1.005  # times the printed RMSE


@dataclass(frozen=True)
class Standing:
    """The test RMSE of the paper's eight methods in one contest."""

    contest: Contest
    scores: Mapping[str, Entry]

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
    def name(self) -> str:
        name = f"{labels.short_data_set(self.data)}, {labels.protocol(self.protocol)}"
        return name if self.rank is None else f"{name}, rank {self.rank}"

    def rmse_gaps(self) -> dict[str, Entry]:
        """Return each baseline's RMSE minus SNI's, which is positive where SNI is better."""
        gaps = {method: difference(self.scores[method], self.scores["sni"]) for method in BASELINES}
        if self.rank is None:
            return gaps
        return {method: replace(gap, interval=MARGIN) for method, gap in gaps.items()}

    def time_gaps(self) -> dict[str, Entry]:
        """Return each baseline's seconds minus SNI's, to the RMSE that both of them reach."""
        gaps = {}
        for method in BASELINES:
            seconds = self.contest.common_score([method, "sni"]).seconds
            gaps[method] = difference(seconds[method], seconds["sni"])
        return gaps

    def distance_from_paper(self) -> float | None:
        """Return the baselines' mean distance from their printed RMSE, if all have a result."""
        distances = []
        for method, printed in printed_baselines(self.data).items():
            ours = self.scores[method].complete_mean
            if ours is None:
                return None
            distances.append(abs(ours - printed))
        return statistics.fmean(distances) if distances else None


def standings(results: Results, study: str) -> list[Standing]:
    """List the standings of a study's contests, leaving out those that SNI has not begun."""
    return [
        Standing(contest, {method: contest.entry(method, "test_rmse") for method in paper.METHODS})
        for contest in contests(results, study)
        if any(map(results.record, contest.cells(method="sni", seed=0)))
    ]


def printed_baselines(data: str) -> dict[str, float]:
    """Return the RMSE that the paper prints for each baseline that has one on this data set."""
    printed = paper.RMSE.get(data, {})
    return {
        method: float(figure)
        for method, figure in printed.items()
        if method in BASELINES and figure != paper.FAILED
    }


def reaches_printed_rmse(data: str, score: Entry) -> Outcome:
    """Tell whether a score is as good as the one that the paper prints for SNI."""
    if data not in paper.RMSE or score.complete_mean is None:
        return None
    return score.complete_mean <= _REACHED * float(paper.RMSE[data]["sni"])


def beats_at_least(needed: int, gaps: Mapping[str, Entry]) -> Outcome:
    """Tell whether SNI is clearly ahead of so many baselines."""
    return at_least(needed, map(_is_ahead, gaps.values()))


def _is_ahead(gap: Entry) -> Outcome:
    """Judge one difference. A lead within its interval is neither a win nor a loss."""
    sign = sign_of(gap)
    leads_on_average = gap.mean is not None and gap.mean > 0
    if sign is Sign.UNKNOWN or (sign is Sign.INCLUDES_ZERO and leads_on_average):
        return None
    return sign is Sign.POSITIVE
