"""A contest is the part of a study that one table compares: all methods on the same problem."""

from dataclasses import dataclass

from sni.experiments.records.record import Record
from sni.experiments.reports import formats, labels, summaries
from sni.experiments.reports.entry import Entry
from sni.experiments.reports.formats import NumberFormat
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell, Point, as_overrides


@dataclass(frozen=True, kw_only=True)
class Score:
    """The metric by which a contest ranks its methods, and how a report shows it.

    Attributes:
        metric: Its key in a record's metrics.
        curve_label: What the records' curves hold, which need not be this metric.
        curve_title: During which fit those curves were taken.
        logarithmic: Its values span orders of magnitude.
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
    difference_format="{:+.1e}".format,
    curve_label="relative error",
    curve_title="During the fit",
    logarithmic=True,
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
        records = self.results.records(self.study, data=self.data)
        synthetic = any(record.data["synthetic"] for record in records)
        parts = [labels.data_set(self.data, synthetic=synthetic)]
        if len(self.results.studies[self.study].protocols) > 1:
            parts.append(labels.protocol(self.protocol))
        return ", ".join([*parts, *as_overrides(self.point)])

    @property
    def score(self) -> Score:
        records = self.results.records(self.study, **self._wanted)
        return TEST_RMSE if all(map(summaries.is_completion, records)) else RELATIVE_ERROR

    def cells(self, **wanted: object) -> list[Cell]:
        return self.results.select(self.study, **self._wanted, **wanted)

    def timed_records(self, method: str) -> list[Record]:
        return summaries.timed_records(self.results, self.cells(method=method))

    def entry(self, method: str, metric: str) -> Entry:
        return summaries.summarise(self.results, self.study, metric, method=method, **self._wanted)

    def common_score(self, methods: list[str]) -> summaries.CommonScore:
        return summaries.common_score(self.results, self.study, methods, **self._wanted)

    @property
    def _wanted(self) -> dict[str, object]:
        return {"data": self.data, "protocol": self.protocol, "point": self.point}


def contests(results: Results, study: str) -> list[Contest]:
    """List a study's contests, in the order of its cells."""
    return list(dict.fromkeys(Contest.of(results, cell) for cell in results.select(study)))
