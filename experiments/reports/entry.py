"""One entry of a table: a figure for each seed, or the reason why there is none."""

import math
import statistics
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

import scipy.stats


class Missing(StrEnum):
    """Why an entry has no figures. A table shows these words."""

    NO_DATA = "no data"
    NOT_RUN = "not run"
    FAILED = "failed"
    MIXED_SETTINGS = "being run again"
    OTHER_MACHINE = "timed on another machine"
    SHARED_CORES = "not timed alone"
    NOT_MEASURED = "not measured"
    NOT_REACHED = "not reached"
    NOT_PAIRED = "not paired"


@dataclass(frozen=True, kw_only=True)
class Stopped:
    """Why an entry has no figures although its runs were made: some ended without a result.

    Attributes:
        status: That of the first such run.
        runs: How many of the `seeds` ended without a result.
    """

    status: str
    time_limit: float | None
    runs: int
    seeds: int

    def __str__(self) -> str:
        timed_out = self.status == "timeout" and self.time_limit is not None
        text = f"> {self.time_limit:g} s" if timed_out else str(self.status)
        return text if self.runs == self.seeds else f"{text} in {self.runs} of {self.seeds}"


class Limit(Enum):
    """What ended a run that might have improved further. A table shows its mark by the figure."""

    ITERATIONS = "†", "the run reached its cap on iterations"
    TIME = "‡", "the search ran out of time and kept its best iterate"

    def __init__(self, mark: str, meaning: str) -> None:
        self.mark = mark
        self.meaning = meaning


class Sign(Enum):
    """Where the interval of a difference lies."""

    POSITIVE = auto()
    INCLUDES_ZERO = auto()
    NEGATIVE = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Entry:
    """The figures of one method on one data set, over the seeds.

    Attributes:
        values: A figure for each seed that has one.
        missing: Why there are no values.
        seeds_left_out: How many seeds have no figure, though others have.
        limits: Those that bound in any seed.
        interval: Half the width of a confidence interval, shown in place of the deviation.
        printed: The paper's figure, with the paper's digits.
        geometric: The values are positive and span orders of magnitude. Their mean is then the
            geometric one, and their range is shown in place of a deviation.
        shows_median: A table shows the median and the range, in place of the mean and deviation.
        detail: Words that a table puts after the figure, such as "17 iterations".
    """

    values: tuple[float, ...] = ()
    missing: Missing | Stopped | None = None
    seeds_left_out: int = 0
    limits: frozenset[Limit] = frozenset()
    interval: float | None = None
    printed: str = ""
    geometric: bool = False
    shows_median: bool = False
    detail: str = ""

    @property
    def mean(self) -> float | None:
        if not self.values:
            return None
        return (statistics.geometric_mean if self.geometric else statistics.fmean)(self.values)

    @property
    def median(self) -> float | None:
        return statistics.median(self.values) if self.values else None

    @property
    def std(self) -> float | None:
        return (
            statistics.stdev(self.values) if len(self.values) > 1 and not self.geometric else None
        )

    @property
    def complete_mean(self) -> float | None:
        """The mean, if every seed has a figure. Verdicts rest only on such means."""
        return None if self.seeds_left_out else self.mean

    @property
    def note(self) -> str:
        """The words that tell a reader why some or all figures are missing."""
        if self.missing:
            return str(self.missing)
        if self.seeds_left_out:
            return f"{len(self.values)} of {len(self.values) + self.seeds_left_out} seeds"
        return ""

    @property
    def marks(self) -> str:
        return "".join(limit.mark for limit in Limit if limit in self.limits)


def difference(other: Entry, reference: Entry) -> Entry:
    """Subtract the reference seed by seed, and attach the 95% t interval of the mean."""
    if other.complete_mean is None or reference.complete_mean is None:
        return Entry(missing=Missing.NOT_PAIRED)
    gaps = tuple(a - b for a, b in zip(other.values, reference.values, strict=True))
    paired = Entry(gaps, limits=other.limits | reference.limits)
    if paired.std is None:
        return paired
    quantile = float(scipy.stats.t.ppf(0.975, len(gaps) - 1))
    return replace(paired, interval=quantile * paired.std / math.sqrt(len(gaps)))


def in_powers_of_ten(errors: Entry, floor: float) -> Entry:
    """Take the logarithm of each error. All those below the floor count as the floor, and tie."""
    logarithms = tuple(math.log10(max(value, floor)) for value in errors.values)
    return replace(errors, values=logarithms, geometric=False)


def sign_of(gap: Entry) -> Sign:
    """Tell on which side of zero a difference lies. A search cut short by time decides nothing."""
    if gap.mean is None or gap.interval is None or Limit.TIME in gap.limits:
        return Sign.UNKNOWN
    if abs(gap.mean) <= gap.interval:
        return Sign.INCLUDES_ZERO
    return Sign.POSITIVE if gap.mean > 0 else Sign.NEGATIVE
