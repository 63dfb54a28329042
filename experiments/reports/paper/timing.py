"""What a reader must know about the times: their machines, and whether those drifted."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from sni.experiments.reports import labels
from sni.experiments.reports.escaping import for_markdown
from sni.experiments.reports.formats import markdown_table
from sni.experiments.reports.paper.standings import Standing, standings, under
from sni.experiments.reports.paper.wording import listed
from sni.experiments.reports.summaries import timing_hardware
from sni.experiments.studies import drift
from sni.experiments.studies.repeats import RepeatLog
from sni.experiments.studies.results import Results


@dataclass(frozen=True)
class _TimedSeeds:
    """Every run of one method's seeds, in one row of Table 3."""

    row: Standing
    method: str
    seeds: list[drift.Runs]

    @property
    def paces(self) -> list[float]:
        return drift.paces([drift.run_to_keep(runs) for runs in self.seeds])

    @property
    def repeats_made(self) -> int:
        return sum(len(runs) - 1 for runs in self.seeds)

    @property
    def repeats_due(self) -> int:
        return len(drift.seeds_to_repeat(self.seeds))


def machines(results: Results) -> str:
    """Say on which machine each row of Table 3 was timed. Empty if none was."""
    sets: dict[str, list[str]] = defaultdict(list)
    for row in under("fair", results):
        if machine := timing_hardware(results, "completion", row.data, row.protocol):
            sets[for_markdown(machine)].append(row.data_label)
    if len(sets) == 1:
        return f"Table 3 and the races were timed on one machine: {next(iter(sets))}."
    return " ".join(f"The times for {listed(own)} are from: {name}." for name, own in sets.items())


def state_of_repeats(results: Results, protocol: str) -> str:
    """Say how many runs the rule on drift has repeated under a protocol, and if it wants more."""
    timed = [item for item in _timed_seeds(results) if item.row.protocol == protocol]
    made, due = sum(item.repeats_made for item in timed), sum(item.repeats_due for item in timed)
    sentences = []
    if made:
        sentences.append(
            f"The machine's speed seemed to drift during some runs, so we made {made} repeats, and "
            "[a fixed rule](../docs/protocol.md#drift) chose which time counts."
        )
    if due:
        sentences.append(
            f"The machine's speed may have drifted during {due} runs. They have not been timed "
            "again yet, so close results may change."
        )
    return " ".join(sentences)


def drift_section(results: Results) -> Iterator[str]:
    """Explain the rule on drift, and list the methods that it applied to."""
    yield (
        "A seed's *pace* is its time divided by what the same iterations took in the method's "
        f"median seed. A pace above {drift.TOLERANCE} or below {1 / drift.TOLERANCE:g} suggests "
        "that the machine's speed drifted, and the seed is run again by "
        "[a fixed rule](../docs/protocol.md#drift). A pace that survives its repeats probably "
        "comes from the method's own work on that split."
    )
    rows = [
        [
            item.row.name,
            labels.method(item.method),
            ", ".join(f"{pace:.2f}" for pace in item.paces),
            item.repeats_made,
            item.repeats_due,
        ]
        for item in _timed_seeds(results)
        if item.repeats_made or item.repeats_due
    ]
    if not rows:
        yield "No seed had to be run again."
        return
    yield "<details><summary>The methods with a seed that was or is off pace</summary>"
    yield markdown_table(["Data", "Method", "Pace by seed", "Repeats made", "Repeats due"], rows)
    yield "</details>"


def _timed_seeds(results: Results) -> Iterator[_TimedSeeds]:
    log = RepeatLog(results)
    for row in standings(results, "completion"):
        for method in row.contest.methods:
            timed = list(filter(drift.has_a_pace, row.contest.timed_records(method)))
            cells = [c for c in row.contest.cells(method=method) if results.record(c) in timed]
            yield _TimedSeeds(row, method, [log.runs_of(cell) for cell in cells])
