"""From the records of one cell's seeds to its entry in a table."""

from collections import Counter

from sni.experiments.records.environment import hardware
from sni.experiments.records.record import Record
from sni.experiments.reports.formats import Entry
from sni.experiments.studies.folder import Results
from sni.fitting import is_complete


def entry(results: Results, section: str, metric: str, paper: str = "", **wanted: str) -> Entry:
    """A mean never hides a seed: if one timed out or diverged, the entry says that instead."""
    cells, records = results.select(section, **wanted), results.records(section, **wanted)
    if not records:
        failed = any(" ".join(cell.overrides) in results.failed for cell in cells)
        absent = cells[0].data in results.unavailable
        return Entry((), "no data" if absent else "failed" if failed else "not run", paper)
    if stopped := [record for record in records if not is_complete(record.status)]:
        first = stopped[0]
        note = f"> {first.time_limit:g} s" if first.status == "timeout" else first.status
        share = "" if len(stopped) == len(cells) else f" in {len(stopped)} of {len(cells)}"
        return Entry((), note + share, paper)
    if metric.endswith("seconds"):
        records = timed(results, records)
        if not records:
            return Entry((), "not timed alone", paper)
    note = "" if len(records) == len(cells) else f"{len(records)} of {len(cells)} seeds"
    return Entry(tuple(record.metrics[metric] for record in records), note, paper)


def timed(results: Results, records: list[Record]) -> list[Record]:
    """Those that had the cores to themselves, on the one machine that timed their data set."""
    machine = timing_hardware(results, records[0].settings["data"]["name"]) if records else None
    return [r for r in records if not r.shared_cores and hardware(r.environment) == machine]


def timing_hardware(results: Results, data: str) -> str | None:
    """The machine with the most undisturbed runs on this data set."""
    records = results.records("completion", data=data)
    machines = Counter(hardware(r.environment) for r in records if not r.shared_cores)
    return machines.most_common(1)[0][0] if machines else None
