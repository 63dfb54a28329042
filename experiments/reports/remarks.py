"""What a reader must know beside a study's tables: its tuning, its failures and its machines."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sni.baselines import VBMFLarge
from sni.data_scripts.sizes import Size
from sni.experiments.job.memory import note_on_size
from sni.experiments.records import paper
from sni.experiments.records.environment import hardware
from sni.experiments.records.record import Record
from sni.experiments.reports import labels
from sni.experiments.reports.contest import Contest
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.reports.formats import markdown_table
from sni.experiments.reports.summaries import is_completion, timing_hardware
from sni.experiments.studies.results import Results, Tuning
from sni.experiments.studies.study import Cell, as_overrides

# Records of format 1 do not say how they were tuned. Their release had settings for these sets.
_TUNED_IN_FORMAT_1 = ("ml100k", "ml1m")


class _Caveat(NamedTuple):
    """A sentence about one data set or method. Those with the same opening are joined."""

    opening: str
    subject: str


def tuning_table(results: Results, study: str) -> str:
    """Tabulate what tuning chose for each method and data set. Empty if nothing was tuned."""
    rows = []
    for cell in results.select(study, seed=0):
        tuning = results.tuning.get(cell.family)
        if tuning and (results.record(cell) or tuning.planned):
            title = Contest.of(results, cell).title
            chosen = ", ".join(as_overrides(tuple(tuning.settings.items())))
            row = [title, labels.method(cell.method), chosen, _describe_tuning(tuning)]
            rows.append([for_markdown(text) for text in row])
    return markdown_table(["Data", "Method", "Chosen", "How"], rows) if rows else ""


def caveats(results: Results, cells: Iterable[Cell], *, shows_times: bool) -> list[str]:
    """Write a caption's sentences on cells that were not tuned or timed as a reader expects."""
    found: list[_Caveat] = []
    code_versions: dict[str, set[str | None]] = defaultdict(set)
    for cell in cells:
        record = results.record(cell)
        if record is None:
            continue
        data = labels.data_set(cell.data, synthetic=False)
        if caveat := _tuning_caveat(cell, record, results.tuning.get(cell.family)):
            found.append(caveat)
        if record.data["synthetic"] and cell.data in paper.RATING_SETS:
            found.append(_Caveat("SYNTHETIC: generated ratings stand in for", data))
        if _was_made_smaller(record):
            opening = "To save memory, the large variational Bayes has a smaller size than usual on"
            found.append(_Caveat(opening, f"{data} (rank {record.metrics['rank'] - 2})"))
        code_versions[data].add(record.environment.get("code"))
        if shows_times and len(code_versions[data]) > 1:
            found.append(_Caveat("Several versions of the code were timed on", data))
        if shows_times and record.lacks_repeats:
            found.append(_Caveat("Some short fits were timed only once on", data))
    subjects: dict[str, list[str]] = defaultdict(list)
    for caveat in dict.fromkeys(found):
        subjects[caveat.opening].append(caveat.subject)
    return [f"{opening} {', '.join(names)}." for opening, names in subjects.items()]


def problems(results: Results, study: str) -> list[str]:
    """List what went wrong in a study's cells, and the warnings about their data."""
    seeds: dict[tuple[str, str], list[str]] = defaultdict(list)
    for cell in results.cells[study]:
        if problem := _problem_of(results, cell):
            who = f"{labels.method(cell.method)} on {Contest.of(results, cell).title}"
            seeds[who, problem].append(str(cell.seed))
    lines = [
        f"{who} (seed {', '.join(numbers)}) {problem}" for (who, problem), numbers in seeds.items()
    ]
    warnings = (warning for record in results.records(study) for warning in record.warnings or ())
    return [*lines, *dict.fromkeys(warnings)]


def machines_table(results: Results, *studies: str) -> str:
    """Tabulate the hardware and software on which each data set was run."""
    data_sets: dict[tuple[str, str], list[str]] = defaultdict(list)
    for study in studies:
        for data, protocol in dict.fromkeys((c.data, c.protocol) for c in results.cells[study]):
            timer = timing_hardware(results, study, data, protocol)
            for record in results.records(study, data=data, protocol=protocol):
                machine = hardware(record.environment)
                if results.studies[study].timed and timer not in (None, machine):
                    machine += " (times not used)"
                versions = record.environment["versions"].items()
                software = ", ".join(f"{name} {version}" for name, version in versions)
                label = labels.data_set(data, synthetic=record.data["synthetic"])
                if label not in data_sets[machine, software]:
                    data_sets[machine, software].append(label)
    rows = [
        [for_markdown(text) for text in (", ".join(names), machine, software)]
        for (machine, software), names in data_sets.items()
    ]
    return markdown_table(["Runs on", "Hardware", "Software"], rows)


def _tuning_caveat(cell: Cell, record: Record, tuning: Tuning | None) -> _Caveat | None:
    data = labels.data_set(cell.data, synthetic=False)
    if tuning and tuning.sample_entries:
        return _Caveat("Tuned on a sample of", data)
    if tuning and not tuning.trials:
        return _Caveat(f"Not tuned on {data}:", labels.method(cell.method))
    expects_tuning = cell.protocol == "fair" and is_completion(record)
    has_format_1 = record.cell is None
    if expects_tuning and has_format_1 and cell.data not in _TUNED_IN_FORMAT_1:
        return _Caveat("Not tuned on", data)
    return None


def _was_made_smaller(record: Record) -> bool:
    """Return whether a run of vbmf_large took a smaller size than its entries would support."""
    settings, metrics = record.settings["method"], record.metrics
    if settings["name"] != "vbmf_large" or not (record.has_result and metrics.get("rank")):
        return False
    method = VBMFLarge(rank=settings["rank"], features=settings["features"])
    rows, cols = record.data["shape"]
    size = Size(rows, cols, metrics["train_entries"])
    rank, _ = method.size(size.shape, size.entries)
    # Earlier releases did not save memory, and their runs have a higher rank. The offsets add 2.
    return note_on_size(method, size) is not None and metrics["rank"] <= rank + 2


def _problem_of(results: Results, cell: Cell) -> str | None:
    """Say what went wrong in a cell, in words that follow the method's name."""
    if reason := results.failed.get(cell.label):
        return f"failed: {reason}"
    record = results.record(cell)
    if record is None:
        return None
    if record.status == "timeout":
        outcome = "and kept its best iterate" if record.has_result else "without a result"
        problem = f"reached the time limit of {record.time_limit:g} s, {outcome}"
    elif record.has_result:
        return None
    elif (finished := record.metrics.get("iterations")) is not None:
        problem = f"{record.status} in iteration {finished + 1}"
    else:
        problem = str(record.status)
    return f"{problem}: {record.error}" if record.error else problem


def _describe_tuning(tuning: Tuning) -> str:
    if not tuning.trials:
        return f"no trial of {tuning.planned} gave a score" if tuning.planned else "not tuned"
    source = ", from sni tune" if tuning.stored else ""
    parts = [f"best of {tuning.trials} trials{source}"]
    if tuning.trials < tuning.planned:
        parts.append(f"{tuning.planned - tuning.trials} more gave no score")
    if tuning.sample_entries:
        parts.append(f"on a sample of rows with {tuning.sample_entries:,} entries")
    if tuning.edges:
        parts.append(f"{' and '.join(tuning.edges)} on the edge of the range")
    return "; ".join(parts)
