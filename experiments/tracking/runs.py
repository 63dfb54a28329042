"""One run in MLflow. Only a run with a result ends as FINISHED."""

import json
import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sni.experiments.records.record import RECORD_VERSION, Record, parse_record
from sni.experiments.tracking.store import import_mlflow, open_experiment
from sni.fitting import is_complete

_STOPPED = ("timeout", "interrupted")


class TrackedRun:
    def __init__(
        self, uri: str, experiment: str, name: str, key: str, settings: Mapping[str, Any]
    ) -> None:
        self._client, experiment_id = open_experiment(uri, experiment)
        self._entities = import_mlflow().entities
        tags = {"sni.format": str(RECORD_VERSION), "sni.key": key}
        self.id: str = self._client.create_run(experiment_id, tags=tags, run_name=name).info.run_id
        params = [self._entities.Param(key, str(value)) for key, value in _flatten(settings)]
        self._client.log_batch(self.id, params=params)

    def tag(self, tags: Mapping[str, Any]) -> None:
        batch = [self._entities.RunTag(key, str(value)) for key, value in _flatten(tags)]
        self._client.log_batch(self.id, tags=batch)

    def log(self, metrics: Mapping[str, float | None], curve: Mapping[str, list[float]]) -> None:
        """Curves get names of their own, since MLflow reports a metric's highest step."""
        points = [(name, value, 0) for name, value in metrics.items()]
        for name in curve.keys() - {"iteration"}:
            steps = zip(curve[name], curve["iteration"], strict=True)
            points += [(f"curve/{name}", value, int(step)) for value, step in steps]
        now = int(time.time() * 1000)
        batch = [
            self._entities.Metric(name, value, now, step)
            for name, value, step in points
            if value is not None and math.isfinite(value)  # inf would come back as 1.8e308
        ]
        self._client.log_batch(self.id, metrics=batch)

    def attach(self, path: Path) -> None:
        self._client.log_artifact(self.id, str(path))

    def end(self, status: str) -> None:
        self.tag({"status": status})
        state = "FINISHED" if is_complete(status) else "KILLED" if status in _STOPPED else "FAILED"
        self._client.set_terminated(self.id, state)


class FinishedRuns:
    """The records of an experiment's finished runs, by the key of their settings."""

    def __init__(self, uri: str, experiment: str) -> None:
        self._client, experiment_id = open_experiment(uri, experiment)
        self._ids: dict[str, str] = {}
        token = None
        while True:
            page = self._client.search_runs(
                [experiment_id], "attributes.status = 'FINISHED'", page_token=token
            )
            for run in page:  # newest first; a run that had the cores to itself is preferred
                key, shared = run.data.tags.get("sni.key"), run.data.tags.get("shared_cores")
                alone = f"{key} alone"
                self._ids.setdefault(alone if shared == "False" else key, run.info.run_id)
            if not (token := page.token):
                break

    def find(self, key: str, folder: Path) -> Record | None:
        run_id = self._ids.get(f"{key} alone") or self._ids.get(key)
        if run_id is None:
            return None
        try:
            path = Path(self._client.download_artifacts(run_id, "record.json", str(folder)))
        except (OSError, import_mlflow().exceptions.MlflowException):
            return None  # its artifacts are gone, so the cell is run again
        return parse_record(json.loads(path.read_text("utf-8")), f"MLflow run {run_id}")


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
