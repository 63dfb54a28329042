"""What `sni.compare` returns."""

from pathlib import Path

import pandas as pd

from sni.experiments.comparing.folders import STUDY_NAME
from sni.experiments.reports import comparison as report
from sni.experiments.reports import frames
from sni.experiments.studies.results import Results

# These columns are always there, so that a script can rely on them. Other metrics follow them.
_FIRST_METRICS = ["test_rmse", "test_mae", "fit_seconds"]
_OF_RECOVERY = ["recovered", "iterations_to_recover", "seconds_to_recover"]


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

        Each setting that the study varies has a column too. Runs on planted matrices have
        `recovered`, which is false for one that failed, `iterations_to_recover` and
        `seconds_to_recover`. `shared_cores` is true where other work may have lengthened the times,
        `settings` holds those of the method, and `error` says why a run has no result.
        """
        runs = frames.runs_of(self._results, STUDY_NAME)
        metrics = pd.DataFrame(runs["metrics"].tolist()).dropna(axis="columns", how="all")
        others = [name for name in metrics if name not in (*_FIRST_METRICS, *_OF_RECOVERY)]
        columns = [
            _names(runs),
            runs[["status", *_FIRST_METRICS, *(_OF_RECOVERY if runs["planted"].any() else [])]],
            metrics[others],
            runs[["shared_cores", "settings", "error"]],
        ]
        return pd.concat(columns, axis="columns")

    def curves(self) -> pd.DataFrame:
        """Return a row for each run and stored iteration, with its time and its errors.

        The runs are named as in `to_frame`. `relative_error` is the distance from the true matrix,
        and is NaN where that is not known, as `validation_rmse` is where nothing was held out.
        `status` says how the run ended. One that failed has no rows, so count runs in `to_frame`.
        """
        runs = frames.runs_of(self._results, STUDY_NAME)
        curves = frames.curves_of(self._results, runs).set_index("run")
        figures = curves[["iteration", "seconds", "validation_rmse", "relative_error"]]
        joined = _names(runs).join(figures, how="right").join(runs[["status", "shared_cores"]])
        return joined.reset_index(drop=True)

    def __repr__(self) -> str:
        text = report.as_text(self._results, STUDY_NAME)
        return f"{text}\n\nThe whole report is in {self.folder / 'README.md'}."

    def _repr_html_(self) -> str:
        return report.as_html(self._results, STUDY_NAME)


def _names(runs: pd.DataFrame) -> pd.DataFrame:
    settings = pd.DataFrame(runs["point"].tolist(), index=runs.index)
    return pd.concat([runs[["data", "method", "protocol"]], settings, runs["seed"]], axis="columns")
