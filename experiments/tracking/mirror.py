"""A record's image in MLflow. Every step can be repeated, so it is made once however it is cut."""

import getpass
import json
import math
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sni.experiments.job.outcome import Curve
from sni.experiments.records.plot import plot_convergence
from sni.experiments.records.record import Record, read_record
from sni.experiments.tracking import artifacts
from sni.experiments.tracking.store import Connection, Store

if TYPE_CHECKING:
    from mlflow.entities import Run

_RECORD, _WHOLE = "sni.record", "sni.logged"  # tags: whose image it is, and that nothing is missing
_ATTACHED = ("convergence.png", "model.npz")
_CLOCK_SKEW = 2.0  # seconds, between a file system and this machine
_STOPPED = ("timeout", "interrupted")


class Mirror:
    """The MLflow run of one record, found or created. Use it within the store's `guard`."""

    def __init__(
        self, store: Store, connection: Connection, record: Record, notes: Sequence[str] = ()
    ) -> None:
        artifacts.check_location(store, connection)
        self.connection, self._client = connection, connection.client
        run, self._steps = _find(connection, record), dict[str, set[int]]()
        # A user who deleted the run does not want it back.
        self.is_whole = run is not None and (_is_whole(run) or run.info.lifecycle_stage != "active")
        if run is None:
            tags = {_RECORD: record.identity, "sni.key": record.key}
            began = _milliseconds(record.started)
            run = self._client.create_run(connection.id, began, tags, record.title)
        self.run_id: str = run.info.run_id
        if not self.is_whole:
            artifacts.check_reach(store, connection, self.run_id, run.info.artifact_uri)
            for name in run.data.metrics:
                history = self._client.get_metric_history(self.run_id, name)
                self._steps[name] = {point.step for point in history}
            self._describe(record, notes)

    def extend(self, curve: Curve) -> None:
        """Curves get names of their own, since MLflow reports a metric's highest step."""
        self._log(
            (f"curve/{name}", value, int(step))
            for name in sorted(curve.keys() - {"iteration"})
            for value, step in zip(curve[name], curve["iteration"], strict=True)
        )

    def complete(self, record: Record, folder: Path | None) -> None:
        """Only a run with a result ends as FINISHED."""
        self.extend(record.curve)
        self._log((name, value, 0) for name, value in record.metrics.items())
        with tempfile.TemporaryDirectory() as scratch:
            for path in self._files(record, folder, Path(scratch)):
                self._client.log_artifact(self.run_id, str(path))
        error = {"error": record.error[:2000]} if record.error else {}
        self._tag({"status": record.status, "shared_cores": record.shared_cores, **error})
        state = "KILLED" if record.status in _STOPPED else "FAILED"
        state = "FINISHED" if record.has_result else state
        self._client.set_terminated(self.run_id, state, _milliseconds(record.ended))
        self._tag({_WHOLE: "true"})

    def _describe(self, record: Record, notes: Sequence[str]) -> None:
        from mlflow.entities import Dataset, DatasetInput, Param

        params = [Param(key, str(value)) for key, value in _flatten(record.settings)]
        self._client.log_batch(self.run_id, params=params)
        tags = {
            "sni.format": record.version,
            _RECORD: record.identity,
            "command": record.command,
            "group": record.group,
            "data": record.data | {"notes": "\n".join(notes)[:5000] or None},
            "mlflow.source": {"name": "sni run", "type": "LOCAL"},
            "mlflow.source.git.commit": record.environment["commit"],
            **record.environment,
        }
        with suppress(KeyError, OSError):  # a container's user may have no name
            tags["mlflow.user"] = getpass.getuser()
        self._tag(tags)
        data = record.settings["data"]
        name = Path(str(data["path"])).name if data.get("path") else data["name"]
        name += " (synthetic)" if record.data["synthetic"] else ""
        source = json.dumps({"uri": str(data.get("path") or data["name"])})
        dataset = Dataset(name, record.data["fingerprint"], "local", source)
        self._client.log_inputs(self.run_id, [DatasetInput(dataset)])

    def _files(self, record: Record, folder: Path | None, scratch: Path) -> Iterator[Path]:
        replace(record, id=record.identity, run_id=self.run_id).save(scratch)
        yield scratch / "record.json"
        # A folder that is used again may hold an earlier run's files.
        own = [
            path
            for path in (folder.iterdir() if folder and folder.is_dir() else ())
            if path.name in _ATTACHED
            and path.stat().st_mtime >= (record.started or 0) - _CLOCK_SKEW
        ]
        yield from own
        if record.curve.get("iteration") and not any(path.suffix == ".png" for path in own):
            plot_convergence(record, scratch / "convergence.png")
            yield scratch / "convergence.png"

    def _tag(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        batch = [RunTag(key, str(value)) for key, value in _flatten(tags) if value is not None]
        self._client.log_batch(self.run_id, tags=batch)

    def _log(self, points: Iterable[tuple[str, float | None, int]]) -> None:
        from mlflow.entities import Metric

        now = int(1000 * time.time())
        batch = [
            Metric(name, value, now, step)
            for name, value, step in points
            if value is not None and math.isfinite(value)  # inf would come back as 1.8e308
            if step not in self._steps.get(name, ())
        ]
        self._client.log_batch(self.run_id, metrics=batch)
        for metric in batch:
            self._steps.setdefault(metric.key, set()).add(metric.step)


def finished_records(connection: Connection, key: str) -> Iterator[Record]:
    """Those of the store's runs with these settings that have a result, newest first."""
    from mlflow import MlflowException

    for run in connection.runs(f"attributes.status = 'FINISHED' and tags.`sni.key` = '{key}'"):
        with tempfile.TemporaryDirectory() as folder:
            try:
                connection.client.download_artifacts(run.info.run_id, "record.json", folder)
            except (OSError, MlflowException):
                continue  # its artifacts are gone
            record = read_record(Path(folder))
        if record is not None:
            yield record


def experiments_by_record(connection: Connection) -> dict[str, str]:
    """For each record that the whole store holds, the name of its experiment."""
    return {
        run.data.tags.get(_RECORD, run.info.run_id): experiment.name
        for experiment in connection.client.search_experiments()
        for run in replace(connection, experiment=experiment).runs(deleted=True)
    }


def end_abandoned(connection: Connection, record_id: str) -> None:
    """SIGKILL leaves a run RUNNING."""
    for run in connection.runs(f"attributes.status = 'RUNNING' and {_of(record_id)}"):
        connection.client.set_terminated(run.info.run_id, "KILLED")


def _find(connection: Connection, record: Record) -> "Run | None":
    runs = list(connection.runs(_of(record.identity), deleted=True))
    if not runs and record.run_id:  # format 1 had no such tag
        runs = list(connection.runs(f"attributes.run_id = '{_word(record.run_id)}'", deleted=True))
    active = [run for run in runs if run.info.lifecycle_stage == "active"]
    for twin in active[1:]:  # a request to create it was answered too late, and sent again
        connection.client.delete_run(twin.info.run_id)
    # One that `check_reach` deleted was never filled.
    return next(iter(active or [run for run in runs if run.data.params]), None)


def _is_whole(run: "Run") -> bool:
    tags = run.data.tags
    if tags.get("sni.format") == "1" and _RECORD not in tags:
        return run.info.status != "RUNNING" and tags.get("status") not in ("failed", "interrupted")
    return _WHOLE in tags


def _of(record_id: str) -> str:
    return f"tags.`{_RECORD}` = '{_word(record_id)}'"


def _word(text: str) -> str:
    """An id from a file goes into a query."""
    return "".join(filter(str.isalnum, text))


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else int(1000 * seconds)


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
