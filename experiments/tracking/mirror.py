"""Copying a record into an MLflow run.

Every step can be repeated without harm. So if logging is interrupted and tried again, the record
still ends up as exactly one complete run.
"""

import getpass
import json
import math
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sni import migrations
from sni.experiments.job.outcome import Curve
from sni.experiments.job.overrides import flattened
from sni.experiments.records.record import Record, RunStatus
from sni.experiments.tracking import artifacts
from sni.experiments.tracking.store import Connection, Store, every_experiment

if TYPE_CHECKING:
    from mlflow.entities import Run

_RECORD_TAG = "sni.record"  # The id of the record that the run mirrors.
_COMPLETE_TAG = "sni.logged"  # Set last, when nothing is missing.
_ATTACHED_FILES = ("convergence.png", "model.npz")
_LONGEST_TEXT = 5000  # MLflow refuses or cuts values that are not much longer.
_LONGEST_NAME = 250
# Storing a point can take longer than its iteration, so the tail of a long curve is thinned.
_WHOLE_STEPS, _LATER_SPACING = 300, 50


class Mirror:
    """The MLflow run of one record, which is found or created. Use it within `Store.guard`.

    Attributes:
        is_complete: The run needs nothing more. That includes a run that the user has deleted,
            which should not come back.
    """

    def __init__(
        self, store: Store, connection: Connection, record: Record, notes: Sequence[str] = ()
    ) -> None:
        self.store, self.connection, self._client = store, connection, connection.client
        run = _find_run(connection, record) or self._client.create_run(
            connection.id,
            _milliseconds(record.started),
            dict(_as_text(_origin(record, notes))),
            record.name[:_LONGEST_NAME],
        )
        self.run_id: str = run.info.run_id
        tags = migrations.run_tags(run.data.tags, run.info.status)
        self.is_complete = _COMPLETE_TAG in tags or run.info.lifecycle_stage != "active"
        self._logged_steps: dict[str, set[int]] = {}  # By the name of the metric.
        if self.is_complete:
            return
        artifacts.check_reach(store, connection, self.run_id, run.info.artifact_uri)
        for name in run.data.metrics:
            history = self._client.get_metric_history(self.run_id, name)
            self._logged_steps[name] = {point.step for point in history}
        if not run.data.params:
            self._log_dataset(record)
            self._log_settings(record)

    def extend(self, curve: Curve, metrics: Mapping[str, float | None] | None = None) -> None:
        """Log the rows of a curve that the run does not have yet, and any final metrics.

        MLflow reports a metric by its highest step, so curves get names apart from final values.
        """
        from mlflow.entities import Metric

        points = [(name, value, 0) for name, value in (metrics or {}).items()]
        steps = [int(step) for step in curve.get("iteration", [])]
        for row, step in enumerate(steps):
            if step <= _WHOLE_STEPS or step % _LATER_SPACING == 0 or step == steps[-1]:
                points += [(f"curve/{k}", curve[k][row], step) for k in curve if k != "iteration"]
        now = int(1000 * time.time())
        batch = [
            Metric(name, float(value), now, step)
            for name, value, step in points
            if value is not None and math.isfinite(value)  # Infinity would come back as 1.8e308.
            if step not in self._logged_steps.get(name, ())
        ]
        self._client.log_batch(self.run_id, metrics=batch)
        for metric in batch:
            self._logged_steps.setdefault(metric.key, set()).add(metric.step)

    def complete(self, record: Record, folder: Path | None) -> None:
        """Log the metrics, files and status of a finished record, and end the run."""
        self.extend(record.curve, record.metrics)
        with tempfile.TemporaryDirectory() as scratch:
            copy = Path(scratch, "record.json")
            copy.write_text(replace(record, run_id=self.run_id).to_json(), "utf-8")
            attached = [folder / name for name in _ATTACHED_FILES] if folder else []
            for path in filter(Path.is_file, [copy, *attached]):
                self._client.log_artifact(self.run_id, str(path))
        self._client.set_terminated(self.run_id, _final_state(record), _milliseconds(record.ended))
        ending = {"status": record.status, "shared_cores": record.shared_cores}
        self.tag(ending | {"error": record.error, _COMPLETE_TAG: "true"})

    def tag(self, tags: Mapping[str, Any]) -> None:
        """Set those of the tags that have a value."""
        from mlflow.entities import RunTag

        self._client.log_batch(self.run_id, tags=[RunTag(*tag) for tag in _as_text(tags)])

    def _log_settings(self, record: Record) -> None:
        from mlflow.entities import Param

        params = [
            Param(key, str(value)[:_LONGEST_TEXT]) for key, value in flattened(record.settings)
        ]
        self._client.log_batch(self.run_id, params=params)

    def _log_dataset(self, record: Record) -> None:
        """Fill the column "Dataset" of MLflow's run table."""
        from mlflow import MlflowException
        from mlflow.entities import Dataset, DatasetInput

        data = record.settings["data"]
        name = Path(str(data["path"])).name if data.get("path") else data["name"]
        if record.data["synthetic"]:
            name += " (synthetic)"
        source = json.dumps({"uri": str(data.get("path") or data["name"])})
        dataset = Dataset(name, record.data["fingerprint"], "local", source)
        try:
            self._client.log_inputs(self.run_id, [DatasetInput(dataset)])
        except MlflowException:  # Another run may have been adding the same data set just then.
            self._client.log_inputs(self.run_id, [DatasetInput(dataset)])


def experiments_by_record(connection: Connection) -> dict[str, str]:
    """Return the name of its experiment for the id of each record in the whole store."""
    return {
        run.data.tags.get(_RECORD_TAG, run.info.run_id): experiment.name
        for experiment in every_experiment(connection.client)
        for run in replace(connection, experiment=experiment).runs(deleted=True)
    }


def _origin(record: Record, notes: Sequence[str]) -> dict[str, Any]:
    """Return the tags that give a run's record, command, data, code and machine."""
    tags = {
        "sni.format": record.version,
        _RECORD_TAG: record.id,
        "sni.key": record.key,
        "command": record.command,
        "group": record.group,
        "data": record.data | {"notes": "\n".join(notes) or None},
        "mlflow.source": {"name": "sni run", "type": "LOCAL"},
        "mlflow.source.git.commit": record.environment["commit"],
        **record.environment,
    }
    with suppress(KeyError, OSError):  # A container's user may have no name.
        tags["mlflow.user"] = getpass.getuser()
    return tags


def _as_text(tags: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (key, str(value)[:_LONGEST_TEXT]) for key, value in flattened(tags) if value is not None
    ]


def _find_run(connection: Connection, record: Record) -> "Run | None":
    """Return the run that mirrors a record, even if the user has deleted it. Drop any twins."""
    runs = list(connection.runs(_query_for(record.id), deleted=True))
    if not runs and record.run_id:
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
