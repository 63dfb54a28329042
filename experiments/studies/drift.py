"""The rule by which a seed is timed again, because the machine's speed seems to have drifted.

The rule is the same for every method, and docs/protocol.md gives its reasons.

1. A seed is *off pace* if its iterations took 25% more or less time than the same iterations took
   in the method's other seeds. Such a seed is run again.
2. A repeat does exactly the same arithmetic. If the two runs agree in time, the first is kept. If
   they do not, a third is made, and the run with the middle time is kept.
3. If a seed is still off pace then, the others may be the ones that drifted, so they are run again
   in the same way.

No seed is run more than three times.
"""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from sni.experiments.records.record import Record
from sni.fitting import is_complete

# Two times agree if neither is more than this many times the other.
TOLERANCE = 1.25
_LEAST_SEEDS = 3  # Of two seeds that disagree, neither is the odd one.

# The runs of one seed, in the order in which they were made.
Runs = Sequence[Record]


def has_a_pace(record: Record) -> bool:
    """Tell whether a run came to its own end, and recorded the times of its iterations."""
    return is_complete(record.status) and bool(record.curve.get("seconds"))


def paces(seeds: Sequence[Record]) -> list[float]:
    """Return how many times as long each seed took as the median seed, for the same iterations.

    A run has two timed fits: the one that its curve follows, and the final one. Each gets a pace,
    and the one further from 1 is returned. Like iterations are compared with like, so a costly
    start, a growing rank and a longer fit do not change a pace.
    """
    if len(seeds) < _LEAST_SEEDS:
        return [1.0] * len(seeds)
    of_curves = [_pace_of_curve(seed, seeds, _last_iteration(seed)) for seed in seeds]
    of_final_fits = [_pace_of_final_fit(seed, seeds) for seed in seeds]
    both = zip(_over_their_median(of_curves), _over_their_median(of_final_fits), strict=True)
    return [max(pair, key=lambda pace: abs(math.log(pace))) for pair in both]


def is_off_pace(pace: float) -> bool:
    return not 1 / TOLERANCE <= pace <= TOLERANCE


def run_to_keep(runs: Runs) -> Record:
    """Return the first of one or two runs, and the one with the middle time of three."""
    if len(runs) < 3:
        return runs[0]
    return sorted(runs, key=lambda run: sum(_times(run)))[1]


def seeds_to_repeat(seeds: Sequence[Runs]) -> list[int]:
    """Return the positions of the seeds that need another run. The seeds are one method's."""
    off_pace = list(map(is_off_pace, paces([run_to_keep(runs) for runs in seeds])))
    run_once = [index for index, runs in enumerate(seeds) if len(runs) == 1]
    suspects = [index for index in run_once if off_pace[index]]
    disputed = [index for index, runs in enumerate(seeds) if len(runs) == 2 and not _agree(*runs)]
    if suspects or disputed:
        return sorted(suspects + disputed)
    return run_once if any(off_pace) else []


def _pace_of_curve(run: Record, seeds: Sequence[Record], iterations: float) -> float:
    """Compare a run with each seed over as many of these iterations as both of them made."""

    def ratio(other: Record) -> float:
        shared = min(iterations, _last_iteration(run), _last_iteration(other))
        return _seconds_for(shared, run) / _seconds_for(shared, other)

    return median(map(ratio, seeds))


def _pace_of_final_fit(run: Record, seeds: Sequence[Record]) -> float:
    """A final fit has no curve, so it is compared with the others by way of the run's own."""
    if run.is_trial:  # It has no final fit.
        return _pace_of_curve(run, seeds, _last_iteration(run))
    count = run.metrics["iterations"]
    against_own_curve = run.metrics["fit_seconds"] / _seconds_for(count, run)
    return against_own_curve * _pace_of_curve(run, seeds, count)


def _last_iteration(run: Record) -> float:
    return run.curve["iteration"][-1]


def _times(run: Record) -> tuple[float, float]:
    return run.curve["seconds"][-1], run.metrics["fit_seconds"]


def _agree(first: Record, second: Record) -> bool:
    return not any(is_off_pace(a / b) for a, b in zip(_times(first), _times(second), strict=True))


def _over_their_median(values: Sequence[float]) -> list[float]:
    return [value / median(values) for value in values]


def _seconds_for(iterations: float, run: Record) -> float:
    """Read a run's curve at this iteration. Past its end, it goes on as in its second half."""
    counts, seconds = run.curve["iteration"], run.curve["seconds"]
    if iterations <= counts[-1]:
        return float(np.interp(iterations, counts, seconds))
    half = counts[-1] / 2
    seconds_each = (seconds[-1] - _seconds_for(half, run)) / half
    return seconds[-1] + (iterations - counts[-1]) * seconds_each
