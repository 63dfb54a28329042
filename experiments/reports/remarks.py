"""What a reader must know beside a study's tables: its tuning, its failures and its machines."""

from collections import defaultdict

from sni.experiments.records.environment import hardware
from sni.experiments.reports import labels
from sni.experiments.reports.entries import timing_hardware
from sni.experiments.reports.formats import escaped, markdown_table
from sni.experiments.studies.results import Results, Tuning
from sni.experiments.studies.study import Cell, as_overrides


def setting_of(results: Results, cell: Cell) -> str:
    """The data set, with whatever else tells its table from the study's others."""
    protocol = [labels.protocol(cell.protocol)] * (len(results.studies[cell.study].protocols) > 1)
    records = results.records(cell.study, data=cell.data)
    data = labels.data_set(cell.data, synthetic=any(r.data["synthetic"] for r in records))
    return ", ".join([data, *protocol, *as_overrides(cell.point)])


def tuning_table(results: Results, study: str) -> str:
    rows = []
    for cell in results.select(study, seed=0):
        record, how = results.record(cell), results.tuning.get(cell.family)
        if how and (record or how.planned):
            chosen = ", ".join(as_overrides(tuple(how.settings.items())))
            rows.append(
                [setting_of(results, cell), labels.method(cell.method), chosen, _story(how)]
            )
    header = ["Data", "Method", "Chosen", "How"]
    return markdown_table(header, ([*map(escaped, row)] for row in rows)) if rows else ""


def caveats(results: Results, cells: list[Cell], *, timed: bool) -> str:
    """For a table's caption, where its cells were not tuned or timed as a reader expects."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    codes: dict[str, set[str | None]] = defaultdict(set)
    for cell in cells:
        record, how = results.record(cell), results.tuning.get(cell.family)
        if record is None:
            continue
        data, fair = labels.data_set(cell.data, synthetic=False), cell.protocol == "fair"
        if how and how.sample_entries:
            found["Tuned on a sample of"][data] = None
        elif how and not how.trials:
            found[f"Not tuned on {data}:"][labels.method(cell.method)] = None
        elif (
            fair
            and "protocol" in record.settings
            and not record.cell
            and cell.data not in _TUNED_IN_1
        ):
            found["Not tuned on"][data] = None
        codes[data].add(record.environment.get("code"))
        if timed and len(codes[data]) > 1:
            found["Several versions of the code were timed on"][data] = None
        if timed and record.lacks_repeats:
            found["Some short fits were timed only once on"][data] = None
    return "".join(f" {what} {', '.join(names)}." for what, names in found.items())


_TUNED_IN_1 = ("ml100k", "ml1m")  # records of format 1 do not say how they were tuned


def problems(results: Results, study: str) -> list[str]:
    """Why cells have no result, and the warnings about their data."""
    seeds: dict[tuple[str, str], list[str]] = defaultdict(list)
    for cell in results.cells[study]:
        record, reason = results.record(cell), results.failed.get(cell.label)
        if reason:
            reason = f"failed: {reason}"
        elif record and record.status == "timeout":
            outcome = "and kept its best iterate" if record.has_result else "without a result"
            reason = f"reached the time limit of {record.time_limit:g} s, {outcome}"
        elif record and not record.has_result:
            reason = f"{record.status} in iteration {record.metrics['iterations'] + 1}"
        if reason:
            who = f"{labels.method(cell.method)} on {setting_of(results, cell)}"
            seeds[who, reason].append(str(cell.seed))
    lines = [f"{who} (seed {', '.join(some)}) {why}" for (who, why), some in seeds.items()]
    warnings = (warning for record in results.records(study) for warning in record.warnings or ())
    return [*lines, *dict.fromkeys(warnings)]


def machines(results: Results, *studies: str) -> str:
    rows: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for study in studies:
        for data in results.studies[study].data:
            timer = timing_hardware(results, study, data.name)
            for record in results.records(study, data=data.name):
                machine, versions = hardware(record.environment), record.environment["versions"]
                unused = results.studies[study].timed and timer not in (None, machine)
                software = ", ".join(f"{name} {version}" for name, version in versions.items())
                name = labels.data_set(data.name, synthetic=record.data["synthetic"])
                rows[machine + " (times not used)" * unused, software][name] = None
    body = ([escaped(", ".join(names)), *map(escaped, where)] for where, names in rows.items())
    return markdown_table(["Runs on", "Hardware", "Software"], body)


def _story(how: Tuning) -> str:
    if not how.trials:
        return f"no trial of {how.planned} gave a score" if how.planned else "not tuned"
    parts = [f"best of {how.trials} trials" + ", from sni tune" * how.stored]
    if how.trials < how.planned:
        parts.append(f"{how.planned - how.trials} more gave no score")
    if how.sample_entries:
        parts.append(f"on a sample of rows with {how.sample_entries:,} entries")
    if how.edges:
        parts.append(f"{' and '.join(how.edges)} on the edge of the range")
    return "; ".join(parts)
