"""The sentence that opens a report: who won, by how much, and whether that is beyond the noise."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from sni.experiments.reports import labels
from sni.experiments.reports.contest import Contest, Score
from sni.experiments.reports.entry import Entry, Limit, Sign, sign_of


@dataclass(frozen=True, kw_only=True)
class _Outcome:
    """How one contest ended. Methods are named by their labels.

    Attributes:
        is_exact: The best score is only rounding error. A lead is then measured from the level of
            rounding error, and so is a lower bound.
        winners: The methods with the lowest score. There are several only if they tie.
        leads: How far each of the others is behind, seed by seed. The nearest comes first.
        unranked: The methods that lack a score in some seed.
    """

    score: Score
    best: Entry
    is_exact: bool
    winners: list[str]
    leads: dict[str, Entry]
    unranked: list[str]

    @property
    def least_lead(self) -> float:
        return fmean(next(iter(self.leads.values())).values)

    @property
    def within_noise(self) -> list[str]:
        """The methods whose distance from the winner could be chance."""
        return [name for name, lead in self.leads.items() if sign_of(lead) != Sign.POSITIVE]


def headline(contests: Sequence[Contest]) -> str:
    """Sum up one contest or several in one sentence of plain text."""
    if len(contests) == 1:
        return _of_one(contests[0])
    return _of_several([_outcome(contest) for contest in contests])


def _outcome(contest: Contest) -> _Outcome:
    label_of = labels.distinct_methods(contest.methods)
    ranked = contest.ranking()
    gaps = {label_of[method]: contest.gap(method, ranked[0]) for method in ranked}
    best = contest.scores(ranked[0]) if ranked else Entry()
    return _Outcome(
        score=contest.score,
        best=best,
        is_exact=contest.score.logarithmic and (best.mean or math.inf) <= contest.rounding_level,
        winners=[name for name, gap in gaps.items() if not any(gap.values)],
        leads={name: gap for name, gap in gaps.items() if any(gap.values)},
        unranked=[label for method, label in label_of.items() if method not in ranked],
    )


def _of_one(contest: Contest) -> str:
    outcome = _outcome(contest)
    score, winners = outcome.score, _listed(outcome.winners)
    if outcome.best.mean is None:
        return f"On {contest.title}, no method has a result in every seed."
    value = score.number_format(outcome.best.mean)
    if outcome.is_exact:
        value = f"below {contest.rounding_level:g}, which is rounding error"
    if len(outcome.winners) > 1:
        text = f"{winners} tie for the lowest {score.label} ({value})"
    elif outcome.leads:
        text = f"{winners} has the lowest {score.label} ({value})"
    else:
        text = f"{winners} has a {score.label} of {value}, and no rival to compare it with"
    if outcome.leads:
        margin = _margin([outcome])
        text += f", ahead of {next(iter(outcome.leads))} by {margin}, {_against_noise(outcome)}"
    return f"On {contest.title}, {text}{_unranked_clause(outcome.unranked)}."


def _against_noise(outcome: _Outcome) -> str:
    runner_up, lead = next(iter(outcome.leads.items()))
    if len(lead.values) == 1:
        return "but one seed cannot tell whether that is beyond the noise"
    if Limit.TIME in lead.limits:
        return "but the time limit cut a run short, so that decides nothing"
    noise = f"the noise between {len(lead.values)} seeds"
    if runner_up in outcome.within_noise:
        return f"which is within {noise}"
    if outcome.within_noise:
        return (
            f"which is beyond {noise}, though the lead over {_listed(outcome.within_noise)} is not"
        )
    return f"which is beyond {noise}"


def _of_several(outcomes: list[_Outcome]) -> str:
    wins: dict[str, list[_Outcome]] = defaultdict(list)
    for outcome in outcomes:
        if len(outcome.winners) == 1 and outcome.leads:
            wins[outcome.winners[0]].append(outcome)
    by_count = sorted(wins, key=lambda name: -len(wins[name]))
    clauses = [f"{name} is best in {len(wins[name])} ({_leads(wins[name])})" for name in by_count]
    ties = [outcome for outcome in outcomes if len(outcome.winners) > 1]
    if ties:
        always = [name for name in ties[0].winners if all(name in tie.winners for tie in ties)]
        among = f" (always with {_listed(always)})" if always else ""
        clauses.append(f"first place is shared in {len(ties)}{among}")
    if unopposed := sum(len(outcome.winners) + len(outcome.leads) < 2 for outcome in outcomes):
        clauses.append(f"fewer than two methods have a result in {unopposed}")
    decided = (outcome for outcome in outcomes if outcome.winners)
    unranked = list(dict.fromkeys(name for outcome in decided for name in outcome.unranked))
    left_out = f"; a missing result leaves out {_listed(unranked)} in some" if unranked else ""
    has_one_seed = any(len(win.best.values) == 1 for won in wins.values() for win in won)
    doubt = "; a lead in a single seed may be noise" if has_one_seed else ""
    return f"Of {len(outcomes)} comparisons, {_listed(clauses)}{doubt}{left_out}."


def _leads(wins: list[_Outcome]) -> str:
    """Say by how much a method won these contests, and in how many that is beyond the noise."""
    by_metric: dict[str, list[_Outcome]] = defaultdict(list)
    for win in wins:
        by_metric[win.score.metric].append(win)
    margins = [f"{_margin(alike)} in {alike[0].score.label}" for alike in by_metric.values()]
    if all(len(win.best.values) == 1 for win in wins):
        return f"by {_listed(margins)}"
    clear = sum(not win.within_noise for win in wins)
    return f"by {_listed(margins)}; beyond the noise in {clear or 'none'}"


def _margin(wins: list[_Outcome]) -> str:
    """Write the least and the greatest lead in one score, or only one if they read alike."""
    score, leads = wins[0].score, [win.least_lead for win in wins]
    ends = (min(leads), max(leads))
    if score.logarithmic:
        factors = " to ".join(dict.fromkeys(_factor(10**lead) for lead in ends))
        at_least = "at least " if any(win.is_exact for win in wins) else ""
        return f"{at_least}a factor of {factors}"
    texts = (f"{lead:.1e}" if lead < 1e-4 else score.number_format(lead) for lead in ends)
    return " to ".join(dict.fromkeys(texts))


def _factor(value: float) -> str:
    """Write a ratio above 1, with as many decimals as it takes to show that it is."""
    if value < 1.01:
        return f"{value:.{-math.floor(math.log10(max(value - 1, 1e-15)))}f}"
    return f"{value:.3g}" if value < 999 else f"{value:.1e}"


def _unranked_clause(names: list[str]) -> str:
    if not names:
        return ""
    verb = "is" if len(names) == 1 else "are"
    return f"; {_listed(names)} {verb} not ranked for lack of a result in some seed"


def _listed(names: Sequence[str]) -> str:
    """Join names as a sentence does. Semicolons part those that hold commas themselves."""
    if len(names) < 3:
        return " and ".join(names)
    if any("," in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"
