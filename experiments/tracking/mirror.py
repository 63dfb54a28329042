"""Copying a record into an MLflow run.

Every step can be repeated without harm. So if logging is interrupted and tried again, the record
still ends up as exactly one complete run.
"""

import getpass
import json
import math
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sni.experiments.job.outcome import Curve
from sni.experiments.records.plot import plot_convergence
from sni.experiments.records.record import Record, RunStatus, read_record
from sni.experiments.tracking import artifacts
from sni.experiments.tracking.store import Connection, Store

if TYPE_CHECKING:
    from mlflow.entities import Run

_RECORD_TAG = "sni.record"  # The id of the record that the run mirrors.
_COMPLETE_TAG = "sni.logged"  # Set last, when nothing is missing.
_ATTACHED_FILES = ("convergence.png", "model.npz")
_CLOCK_SKEW_SECONDS = 2.0  # Between a file system and this machine.
_LONGEST_TEXT = 5000  # MLflow refuses or cuts values that are not much longer.
_VALID_KEY = re.compile(r"[\w -]+(\.[\w -]+)*")
_LONGEST_KEY = 250


class Mirror:
    """The MLflow run of one record, which is found or created. Use it within `Store.guard`.

    Attributes:
        is_complete: The run needs nothing more. That includes a run that the user has deleted,
            which should not come back.
    """

    def __init__(
        self, store: Store, connection: Connection, record: Record, notes: Sequence[str] = ()
    ) -> None:
        artifacts.check_location(store, connection)
        self.connection, self._client = connection, connection.client
        run = _find_run(connection, record) or self._create_run(record)
        self.run_id: str = run.info.run_id
        self.is_complete = _is_complete(run) or run.info.lifecycle_stage != "active"
        self._logged_steps: dict[str, set[int]] = {}  # By the name of the metric.
        if not self.is_complete:
            artifacts.check_reach(store, connection, self.run_id, run.info.artifact_uri)
            for name in run.data.metrics:
                history = self._client.get_metric_history(self.run_id, name)
                self._logged_steps[name] = {point.step for point in history}
            self._log_settings(record, already_logged=run.data.params)
            self._log_origin(record, notes)
            self._log_dataset(record)

    def extend(self, curve: Curve) -> None:
        """Log the rows of a curve.

        MLflow reports a metric by its highest step, so curves get names apart from final values.
        """
        self._log_metrics(
            (f"curve/{name}", value, int(step))
            for name in sorted(curve.keys() - {"iteration"})
            for value, step in zip(curve[name], curve["iteration"], strict=True)
        )

    def complete(self, record: Record, folder: Path | None) -> None:
        """Log the metrics, files and status of a finished record, and end the run."""
        self.extend(record.curve)
        self._log_metrics((name, value, 0) for name, value in record.metrics.items())
        with tempfile.TemporaryDirectory() as scratch:
            for path in self._files(record, folder, Path(scratch)):
                self._client.log_artifact(self.run_id, str(path))
        self._tag(
            {"status": record.status, "shared_cores": record.shared_cores, "error": record.error}
        )
        self._client.set_terminated(self.run_id, _final_state(record), _milliseconds(record.ended))
        self._tag({_COMPLETE_TAG: "true"})

    def _create_run(self, record: Record) -> "Run":
        tags = {_RECORD_TAG: record.unique_id, "sni.key": record.key}
        began = _milliseconds(record.started)
        return self._client.create_run(self.connection.id, began, tags, record.title[:_LONGEST_KEY])

    def _log_settings(self, record: Record, already_logged: Mapping[str, str]) -> None:
        """Log the settings as parameters. MLflow refuses to change one that it has."""
        from mlflow.entities import Param

        params = [
            Param(key, str(value)[:_LONGEST_TEXT])
            for key, value in _flattened(record.settings)
            if key not in already_logged
        ]
        self._client.log_batch(self.run_id, params=params)

    def _log_origin(self, record: Record, notes: Sequence[str]) -> None:
        """Tag the run with its command, data, code and machine."""
        tags = {
            "sni.format": record.version,
            _RECORD_TAG: record.unique_id,
            "command": record.command,
            "group": record.group,
            "data": record.data | {"notes": "\n".join(notes) or None},
            "mlflow.source": {"name": "sni run", "type": "LOCAL"},
            "mlflow.source.git.commit": record.environment["commit"],
            **record.environment,
        }
        with suppress(KeyError, OSError):  # A container's user may have no name.
            tags["mlflow.user"] = getpass.getuser()
        self._tag(tags)

    def _log_dataset(self, record: Record) -> None:
        """Fill the column "Dataset" of MLflow's run table."""
        from mlflow.entities import Dataset, DatasetInput

        data = record.settings["data"]
        name = Path(str(data["path"])).name if data.get("path") else data["name"]
        if record.data["synthetic"]:
            name += " (synthetic)"
        source = json.dumps({"uri": str(data.get("path") or data["name"])})
        dataset = Dataset(name, record.data["fingerprint"], "local", source)
        self._client.log_inputs(self.run_id, [DatasetInput(dataset)])

    def _files(self, record: Record, folder: Path | None, scratch: Path) -> Iterator[Path]:
        """Yield the files to attach, and make in `scratch` those that the folder lacks."""
        replace(record, id=record.unique_id, run_id=self.run_id).save(scratch)
        yield scratch / "record.json"
        # A folder that is used again may still hold the files of an earlier run.
        earliest = (record.started or 0) - _CLOCK_SKEW_SECONDS
        paths = [folder / name for name in _ATTACHED_FILES] if folder else []
        own = [path for path in paths if path.is_file() and path.stat().st_mtime >= earliest]
        yield from own
        if record.curve.get("iteration") and not any(path.suffix == ".png" for path in own):
            plot_convergence(record, scratch / "convergence.png")
            yield scratch / "convergence.png"

    def _tag(self, tags: Mapping[str, Any]) -> None:
        from mlflow.entities import RunTag

        batch = [
            RunTag(key, str(value)[:_LONGEST_TEXT])
            for key, value in _flattened(tags)
            if value is not None
        ]
        self._client.log_batch(self.run_id, tags=batch)

    def _log_metrics(self, points: Iterable[tuple[str, float | None, int]]) -> None:
        """Log each (name, value, step) that the run does not have yet."""
        from mlflow.entities import Metric

        now = int(1000 * time.time())
        batch = [
            Metric(name, value, now, step)
            for name, value, step in points
            if value is not None and math.isfinite(value)  # Infinity would come back as 1.8e308.
            if step not in self._logged_steps.get(name, ())
        ]
        self._client.log_batch(self.run_id, metrics=batch)
        for metric in batch:
            self._logged_steps.setdefault(metric.key, set()).add(metric.step)


def finished_records(connection: Connection, key: str) -> Iterator[Record]:
    """Yield the records of the store's runs that have this key and a result, newest first."""
    from mlflow import MlflowException

    for run in connection.runs(f"attributes.status = 'FINISHED' and tags.`sni.key` = '{key}'"):
        with tempfile.TemporaryDirectory() as folder:
            try:
                connection.client.download_artifacts(run.info.run_id, "record.json", folder)
            except (OSError, MlflowException):
                continue  # Its artifacts are gone.
            record = read_record(Path(folder))
        if record is not None:
            yield record


def experiments_by_record(connection: Connection) -> dict[str, str]:
    """Return the name of its experiment for the id of each record in the whole store."""
    return {
        run.data.tags.get(_RECORD_TAG, run.info.run_id): experiment.name
        for experiment in connection.client.search_experiments()
        for run in replace(connection, experiment=experiment).runs(deleted=True)
    }


def mark_as_killed(connection: Connection, record_id: str) -> None:
    """End the MLflow run of a job whose process was killed, which left it RUNNING."""
    for run in connection.runs(f"attributes.status = 'RUNNING' and {_query_for(record_id)}"):
        connection.client.set_terminated(run.info.run_id, "KILLED")


def _find_run(connection: Connection, record: Record) -> "Run | None":
    """Return the run that mirrors a record, even if the user has deleted it. Drop any twins."""
    runs = list(connection.runs(_query_for(record.unique_id), deleted=True))
    if not runs and record.run_id:  # Runs of format 1 have no tag with their record's id.
        query = f"attributes.run_id = '{_safe_in_a_query(record.run_id)}'"
        runs = list(connection.runs(query, deleted=True))
    active = [run for run in runs if run.info.lifecycle_stage == "active"]
    if active:
        # There are several if a request to create the run was answered late, and sent again.
        for duplicate in active[1:]:
            connection.client.delete_run(duplicate.info.run_id)
        return active[0]
    # A deleted run without parameters was never filled: `artifacts.check_reach` deleted it.
    return next((run for run in runs if run.data.params), None)


def _is_complete(run: "Run") -> bool:
    tags = run.data.tags
    if tags.get("sni.format") == "1" and _RECORD_TAG not in tags:
        was_cut_off = tags.get("status") in (RunStatus.FAILED, RunStatus.INTERRUPTED)
        return run.info.status != "RUNNING" and not was_cut_off
    return _COMPLETE_TAG in tags


def _final_state(record: Record) -> str:
    """Translate how a run ended into MLflow's words."""
    if record.has_result:
        return "FINISHED"
    return "KILLED" if record.status in (RunStatus.TIMEOUT, RunStatus.INTERRUPTED) else "FAILED"


def _query_for(record_id: str) -> str:
    return f"tags.`{_RECORD_TAG}` = '{_safe_in_a_query(record_id)}'"


def _safe_in_a_query(id_from_a_file: str) -> str:
    return "".join(filter(str.isalnum, id_from_a_file))


def _milliseconds(seconds: float | None) -> int | None:
    return None if seconds is None else int(1000 * seconds)


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested mappings under dotted keys, such as "method.rank".

    A mapping with a key that MLflow would refuse, such as "l1+l2", stays one value.
    """
    for name, value in tree.items():
        key = prefix + name
        if isinstance(value, Mapping) and all(_is_valid_key(f"{key}.{inner}") for inner in value):
            yield from _flattened(value, f"{key}.")
        else:
            yield key, value


def _is_valid_key(key: str) -> bool:
    return len(key) <= _LONGEST_KEY and _VALID_KEY.fullmatch(key) is not None
