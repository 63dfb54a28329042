"""A contest is the part of a study that one table compares: all methods on the same problem."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from sni.experiments.records.record import Record
from sni.experiments.reports import formats, labels, summaries
from sni.experiments.reports.entry import Entry, difference, in_powers_of_ten
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell, Point, as_overrides

_NEAR_ZERO = 0.01  # Four decimals would show fewer than three digits of a smaller error.
# Relative errors below these are what rounding leaves of an exact answer.
_ROUNDING_FLOAT64, _ROUNDING_FLOAT32 = 1e-12, 1e-5
_LEAST_ERROR = 1e-17  # It stands in for an error of exactly 0, which has no logarithm.


@dataclass(frozen=True, kw_only=True)
class Score:
    """The metric by which a contest ranks its methods, and how a report shows it.

    Attributes:
        metric: Its key in a record's metrics.
        curve_label: What the records' curves hold, which need not be this metric.
        curve_title: During which fit those curves were taken.
        logarithmic: Its values span orders of magnitude, so that their logarithms are averaged
            and compared.
    """

    metric: str
    label: str
    number_format: NumberFormat
    difference_format: NumberFormat
    curve_label: str
    curve_title: str
    logarithmic: bool


TEST_RMSE = Score(
    metric="test_rmse",
    label="test RMSE",
    number_format=formats.rmse,
    difference_format="{:+.4f}".format,
    curve_label="validation RMSE",
    curve_title="During validation",
    logarithmic=False,
)
RELATIVE_ERROR = Score(
    metric="relative_error",
    label="relative error",
    number_format=formats.scientific,
    difference_format="{:+.2f}".format,
    curve_label="relative error",
    curve_title="During the fit",
    logarithmic=True,
)
_SMALL_RMSE = replace(TEST_RMSE, number_format="{:.2e}".format, difference_format="{:+.1e}".format)
_COMPLETION_ERROR = replace(
    RELATIVE_ERROR, curve_label=TEST_RMSE.curve_label, curve_title=TEST_RMSE.curve_title
)


@dataclass(frozen=True)
class Contest:
    """Every method and seed of a study on one data set, under one protocol.

    Attributes:
        point: The values of the settings that the study varies, if it varies any.
    """

    results: Results
    study: str
    data: str
    protocol: str
    point: Point = ()

    @classmethod
    def of(cls, results: Results, cell: Cell) -> "Contest":
        """Return the contest in which this cell takes part."""
        return cls(results, cell.study, cell.data, cell.protocol, cell.point)

    @property
    def methods(self) -> list[str]:
        return self.results.methods(self.study)

    @property
    def title(self) -> str:
        """The data set's label, with whatever else tells this contest from the study's others."""
        return ", ".join([self.title_without_point, *as_overrides(self.point)])

    @property
    def title_without_point(self) -> str:
        records = self.results.records(self.study, data=self.data)
        synthetic = any(record.data["synthetic"] for record in records)
        parts = [labels.data_set(self.data, synthetic=synthetic)]
        if len(self.results.studies[self.study].protocols) > 1:
            parts.append(labels.protocol(self.protocol))
        return ", ".join(parts)

    @property
    def seeds(self) -> int:
        return len(self.cells(method=self.methods[0]))

    @cached_property
    def score(self) -> Score:
        """The relative error in approximation and under the exact protocol, else the test RMSE."""
        records = self.records()
        if not all(map(summaries.is_completion, records)):
            return RELATIVE_ERROR
        is_exact = all(record.settings["protocol"]["name"] == "exact" for record in records)
        if is_exact and self._values_of("relative_error"):
            return _COMPLETION_ERROR
        is_small = min(self._values_of("test_rmse"), default=math.inf) < _NEAR_ZERO
        return _SMALL_RMSE if is_small else TEST_RMSE

    @property
    def least_score(self) -> float:
        """The lowest score of any run, or infinity if there is none."""
        return min(self._values_of(self.score.metric), default=math.inf)

    @property
    def rounding_level(self) -> float:
        """The relative error below which the data's precision cannot tell methods apart."""
        dtypes = {record.settings["data"].get("dtype") for record in self.records()}
        return _ROUNDING_FLOAT32 if "float32" in dtypes else _ROUNDING_FLOAT64

    def errors(self, method: str, metric: str) -> Entry:
        """Return a method's errors over the seeds, to be averaged as the score is."""
        entry = self.entry(method, metric)
        if not self.score.logarithmic:
            return entry
        positive = tuple(value or _LEAST_ERROR for value in entry.values)
        return replace(entry, values=positive, geometric=True)

    def scores(self, method: str) -> Entry:
        return self.errors(method, self.score.metric)

    def gap(self, method: str, reference: str) -> Entry:
        """Subtract the reference's score seed by seed; in powers of ten if it is logarithmic."""
        return difference(self._comparable(method), self._comparable(reference))

    def ranking(self) -> list[str]:
        """List the methods that have a score in every seed, the best first."""
        means = {method: self._comparable(method).complete_mean for method in self.methods}
        complete = {method: mean for method, mean in means.items() if mean is not None}
        return sorted(complete, key=complete.__getitem__)

    def shown_order(self) -> list[str]:
        """List all methods in the study's order, or the best first if the score is logarithmic."""
        first = self.ranking() if self.score.logarithmic else []
        return list(dict.fromkeys([*first, *self.methods]))

    def records(self, **wanted: object) -> list[Record]:
        return self.results.records(self.study, **self._wanted, **wanted)

    def cells(self, **wanted: object) -> list[Cell]:
        return self.results.select(self.study, **self._wanted, **wanted)

    def timed_records(self, method: str) -> list[Record]:
        return summaries.timed_records(self.results, self.cells(method=method))

    def entry(self, method: str, metric: str) -> Entry:
        return summaries.summarise(self.results, self.study, metric, method=method, **self._wanted)

    def common_score(self, methods: list[str], slack: float = 0.0) -> summaries.CommonScore:
        return summaries.common_score(self.results, self.study, methods, slack, **self._wanted)

    def _comparable(self, method: str) -> Entry:
        scores = self.scores(method)
        return in_powers_of_ten(scores, self.rounding_level) if self.score.logarithmic else scores

    def _values_of(self, metric: str) -> list[float]:
        values = (record.metrics.get(metric) for record in self.records())
        return [value for value in values if value is not None]

    @property
    def _wanted(self) -> dict[str, object]:
        return {"data": self.data, "protocol": self.protocol, "point": self.point}


def contests(results: Results, study: str) -> list[Contest]:
    """List a study's contests, in the order of its cells."""
    return list(dict.fromkeys(Contest.of(results, cell) for cell in results.select(study)))
