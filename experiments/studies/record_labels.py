"""Finding the cell that each stored record belongs to.

A record of version 2 holds its cell's label. One of version 1 does not, so its label is worked out
from its command or, failing that, from its settings.
"""

import shlex
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sni.experiments.job.settings import key_of_settings
from sni.experiments.records.record import Record
from sni.experiments.studies.options import RunOptions
from sni.experiments.studies.planner import Planner
from sni.experiments.studies.study import Study, label_of

# Several records of version 1 can have one label. The last of them is the cell's own.
RecordsByLabel = dict[str, list[Record]]


def by_label(records: Iterable[Record], study: Study | None) -> RecordsByLabel:
    """Sort a study's records by the labels of their cells."""
    labelled: RecordsByLabel = defaultdict(list)
    for record in records:
        labelled[record.cell or _label_from_command(record.command)].append(record)
    if study is not None:
        _match_by_settings(labelled, study)
    return labelled


def _label_from_command(command: str) -> str:
    return label_of(shlex.split(command.removeprefix("sni run")))


def _match_by_settings(labelled: RecordsByLabel, study: Study) -> None:
    """Move records of version 1 to their cells, where their commands fit no cell or are alike."""
    cells = {cell.label: cell for cell in study.cells()}
    unplaced = {
        _signature(record.settings): record
        for label, records in labelled.items()
        for record in records
        if record.cell is None and (label not in cells or len(records) > 1)
    }
    their_data = {record.settings["data"]["name"] for record in unplaced.values()}
    planner = Planner(study, RunOptions())
    for label, cell in cells.items():
        has_a_newer_record = any(record.cell for record in labelled.get(label, ()))
        if cell.data not in their_data or has_a_newer_record:
            continue
        with suppress(ValueError, OSError):  # The cell's config or data may be gone.
            if record := unplaced.get(_signature(planner.job(cell).settings())):
                for records in labelled.values():
                    records[:] = [other for other in records if other is not record]
                labelled[label].append(record)


def _signature(settings: dict[str, Any]) -> str:
    """Return a key of the settings, without the two whose defaults have changed since version 1."""
    data = {key: value for key, value in settings["data"].items() if key != "dtype"}
    method = {key: value for key, value in settings["method"].items() if key != "max_iter"}
    return key_of_settings(settings | {"data": data, "method": method})
