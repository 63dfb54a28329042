"""What makes a sweep one thing: its group, the early check of its store, and its closing table."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hydra.conf import HydraConf
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from sni.experiments.commands.errors import short_errors
from sni.experiments.records.display import aligned
from sni.experiments.records.record import Record, read_record
from sni.experiments.tracking import view
from sni.experiments.tracking.runner import Company, check_store, new_group, unlogged_message
from sni.experiments.tracking.store import Store
from sni.experiments.tracking.sync import run_folders
from sni.experiments.tracking.ticket import Ticket, read_ticket
from sni.fitting import is_complete

_GROUP = "SNI_SWEEP_GROUP"  # workers inherit it
_COLUMNS = {
    "validation_rmse": ("validation RMSE", "{:.4f}"),
    "test_rmse": ("test RMSE", "{:.4f}"),
    "relative_error": ("relative error", "{:.1e}"),
    "fit_seconds": ("fit, s", "{:.3f}"),
}


@dataclass(frozen=True)
class _Sweep:
    folder: Path
    store: Store


_begun: list[_Sweep] = []


class Announce(Callback):
    """Hydra tells only a callback where a sweep's folder is."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        with short_errors():  # Hydra would turn an exception into a warning
            store = Store.at(config.tracking_uri, str(config.experiment_name))
            check_store(store)
        os.environ[_GROUP] = new_group("sweep")
        _begun.append(_Sweep(Path(config.hydra.sweep.dir).absolute(), store))


def company(context: HydraConf) -> Company:
    # Slurm gives each job cores of its own; whether it did is measured, as for any run.
    alone = context.runtime.choices["hydra/launcher"] in ("basic", "submitit_slurm")
    return Company(group=os.environ.get(_GROUP, "sweep"), alone=alone)


def reusing(company: Company, context: HydraConf) -> Company:
    def earlier() -> Iterator[Record]:
        for folder in run_folders([Path("multirun"), Path(context.runtime.output_dir).parent]):
            with suppress(ValueError):
                yield from filter(None, [read_record(folder)])

    return replace(company, earlier=earlier, reusable=lambda record: is_complete(record.status))


@contextmanager
def summarised() -> Iterator[None]:
    """However a sweep within it ends, it ends with its table, and names what failed."""
    try:
        yield
    except BaseException as error:
        faults = _summarise(_begun.pop()) if _begun else []
        if not faults or not isinstance(error, Exception):
            raise
    else:
        faults = _summarise(_begun.pop()) if _begun else []
    if faults:
        raise SystemExit("\n".join(faults))


def _summarise(sweep: _Sweep) -> list[str]:
    jobs: list[tuple[Ticket, Record | None]] = []
    for folder in sorted({path.parent for path in sweep.folder.rglob("job.json")}):
        ticket, record = read_ticket(folder), read_record(folder)
        if ticket and ticket.group == os.environ[_GROUP]:
            jobs.append(
                (ticket, record if record and record.identity == ticket.record_id else None)
            )
    if not jobs:
        return []
    jobs.sort(key=lambda job: _rank(job[1]))
    common = set.intersection(*(set(ticket.overrides) for ticket, _ in jobs))
    names = [" ".join([o for o in t.overrides if o not in common] or t.overrides) for t, _ in jobs]
    metrics = [record.metrics if record else {} for _, record in jobs]
    columns = [name for name in _COLUMNS if any(row.get(name) is not None for row in metrics)]
    rows = [["settings", *(_COLUMNS[name][0] for name in columns), "status"]]
    for name, row, (_, record) in zip(names, metrics, jobs, strict=True):
        figures = ["" if row.get(c) is None else _COLUMNS[c][1].format(row[c]) for c in columns]
        rows.append([name, *figures, record.status if record else "failed"])
    print(f"\n{os.environ[_GROUP]}\n{aligned(rows)}\n{view.table_hint(sweep.store)}")

    faults = [
        f"failed: {' '.join(ticket.overrides)}: {ticket.error or 'it was killed, or still runs'}"
        for ticket, record in jobs
        if ticket.error or record is None
    ]
    if causes := [ticket.unlogged for ticket, record in jobs if record and ticket.unlogged]:
        cause = f"{len(causes)} of {len(jobs)} runs are not logged: {causes[0]}"
        faults.append(f"error: {unlogged_message(cause, sweep.folder)}")
    return faults


def _rank(record: Record | None) -> float:
    return record.score if record and record.has_result and record.score is not None else math.inf
