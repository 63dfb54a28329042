"""What `sni.compare` returns."""

from pathlib import Path
from typing import Any

import pandas as pd

from sni.experiments.comparing.folders import STUDY_NAME
from sni.experiments.reports import comparison as report
from sni.experiments.studies.results import Results
from sni.experiments.studies.study import Cell

# These columns are always there, so that a script can rely on them. Other metrics follow them.
_FIRST_METRICS = ("test_rmse", "test_mae", "fit_seconds")


class Comparison:
    """The results of `sni.compare`. They show as their main table, in a terminal or a notebook."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def folder(self) -> Path:
        """The folder that holds the records, and the report as `README.md`."""
        return self._results.folder

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each run: its data, method, seed and status, and then its metrics.

        Each setting that the study varies has a column too. `shared_cores` is true where other
        work may have lengthened the times, `settings` holds those of the method, and `error` says
        why a run has no result.
        """
        cells = self._results.cells[STUDY_NAME]
        described = pd.DataFrame([self._description(cell) for cell in cells])
        records = [self._results.record(cell) for cell in cells]
        metrics = pd.DataFrame([record.metrics if record else {} for record in records])
        others = [name for name in metrics.dropna(axis=1, how="all") if name not in _FIRST_METRICS]
        metrics = metrics.reindex(columns=[*_FIRST_METRICS, *others]).apply(pd.to_numeric)
        details = pd.DataFrame([self._details(cell) for cell in cells])
        return pd.concat([described, metrics, details], axis=1)

    def __repr__(self) -> str:
        text = report.as_text(self._results, STUDY_NAME)
        return f"{text}\n\nThe whole report is in {self.folder / 'README.md'}."

    def _repr_html_(self) -> str:
        return report.as_html(self._results, STUDY_NAME)

    def _description(self, cell: Cell) -> dict[str, Any]:
        if record := self._results.record(cell):
            status = str(record.status)
        else:
            status = "failed" if cell.label in self._results.failed else "not run"
        names = {"data": cell.data, "method": cell.method, "protocol": cell.protocol}
        return {**names, **dict(cell.point), "seed": cell.seed, "status": status}

    def _details(self, cell: Cell) -> dict[str, Any]:
        record = self._results.record(cell)
        if record is None:
            error = self._results.failed.get(cell.label)
            return {"shared_cores": None, "settings": None, "error": error}
        settings = record.settings["method"].items()
        return {
            "shared_cores": record.shared_cores,
            "settings": {k: v for k, v in settings if k not in ("name", "source_digest")},
            "error": record.error,
        }
