"""How a benchmark resumes: it measures a row unless a stored row has the same settings.

    with ResumableRows(folder, "scaling") as stored:
        for method in methods:
            stored.row({"method": method}, {"rank": 10}, partial(measure, method, rank=10))

The first argument of `row` is the row's *place*: the fields that tell it from the other rows of
its table. The second holds its *settings*: all else that decides the figures. A row that is
measured takes the place of any that had other settings, and is saved at once.
"""

import json
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

from sni.experiments.records import environment, measurements
from sni.experiments.records.measurements import Row

# Marks a row that still renders, but that the next run must measure again.
TO_REPEAT = "to_repeat"


class _OutOfBudget(Exception):
    """Leaves the `with` block when no further measurement may start."""


class ResumableRows:
    """The rows of one benchmark's file, for use in a `with` block.

    Args:
        covers: Picks the stored rows that this run is about, if it leaves others alone. Those that
            it has not asked for when the block ends belong to no table any more, and are dropped.
        rerun: Measure the covered rows again. Each stays until its repeat is done, and a later run
            goes on with those that are left.
        timed: The rows hold times, so those of one table must come from one machine.
        table_field: The field of a place that names the row's table, if the file has several.
        at_most: End the block early rather than make more measurements than this.
        seconds: End the block early rather than start a measurement after this long.
        context: Further keys for the file's heading.

    Attributes:
        reused: How many of the rows that were asked for were stored already.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        *,
        covers: Callable[[Row], bool] = lambda row: True,
        rerun: bool = False,
        timed: bool = True,
        table_field: str | None = None,
        at_most: int | None = None,
        seconds: float | None = None,
        context: dict[str, Any] | None = None,
    ) -> None:
        self._folder, self._name, self._context = folder, name, context or {}
        self._covers, self._timed, self._table_field = covers, timed, table_field
        self._at_most = at_most
        self._deadline = None if seconds is None else perf_counter() + seconds
        self._places_asked: list[Row] = []
        self._measurements_made = 0
        self.reused = 0
        self._rows: list[Row] = [
            row | {TO_REPEAT: True} if rerun and covers(row) else row
            for row in measurements.stored_rows(folder, name)
        ]

    def __enter__(self) -> "ResumableRows":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool | None:
        if kind is None:
            self._drop_rows_not_asked_for()
        return kind is _OutOfBudget

    def has(self, place: Row, settings: Row) -> bool:
        """Tell whether the stored rows at this place can be reused.

        A stored row may have further settings than those asked for.
        """
        found = [row for row in self._rows if _has_fields(row, place)]
        return bool(found) and all(
            _has_fields(row["measured_with"], settings) and not row.get(TO_REPEAT) for row in found
        )

    def row(self, place: Row, settings: Row, measure: Callable[[], Row]) -> Row:
        """Return the row at this place, after calling `measure` for its figures if need be."""
        [row] = self.rows(place, settings, lambda: [measure()])
        return row

    def rows(self, place: Row, settings: Row, measure: Callable[[], list[Row]]) -> list[Row]:
        """Do as `row` does, for a measurement that gives several rows."""
        if self.has(place, settings):
            found = [row for row in self._rows if _has_fields(row, place)]
            if place not in self._places_asked:
                self.reused += len(found)
        else:
            self._check_budget()
            if self._timed:
                self._keep_to_one_machine(place)
            known = place | _origin() | {"measured_with": settings}
            found = [_as_stored(known | figures) for figures in measure()]
            self._measurements_made += 1
            self._replace(place, found)
        self._places_asked.append(place)
        return found

    def _check_budget(self) -> None:
        is_late = self._deadline is not None and perf_counter() >= self._deadline
        if is_late or self._measurements_made == self._at_most:
            raise _OutOfBudget

    def _keep_to_one_machine(self, place: Row) -> None:
        """Refuse to add to a table of another machine, unless all its rows are to be repeated."""
        table = {self._table_field: place[self._table_field]} if self._table_field else {}
        foreign = [
            row
            for row in self._rows
            if _has_fields(row, table) and not environment.is_this_machine(row["hardware"])
        ]
        if not all(row.get(TO_REPEAT) for row in foreign):
            raise ValueError(
                f"{self._folder} holds times from another machine: "
                "repeat them all with --rerun, or choose another --results"
            )
        self._rows = [row for row in self._rows if row not in foreign]

    def _replace(self, place: Row, new_rows: list[Row]) -> None:
        """Put the new rows where the old ones stood, or else at the end, and save."""
        positions = [number for number, row in enumerate(self._rows) if _has_fields(row, place)]
        position = min(positions, default=len(self._rows))
        others = [row for row in self._rows if not _has_fields(row, place)]
        self._save([*others[:position], *new_rows, *others[position:]])

    def _drop_rows_not_asked_for(self) -> None:
        kept = [
            row
            for row in self._rows
            if not self._covers(row) or any(_has_fields(row, place) for place in self._places_asked)
        ]
        if len(kept) < len(self._rows):
            self._save(kept)

    def _save(self, rows: list[Row]) -> None:
        self._rows = rows
        measurements.save(self._folder, self._name, rows, **self._context)


def _origin() -> Row:
    """Return the commit, the digest of the numerical code, and the machine that measure now."""
    here = environment.describe()
    return {"commit": here["commit"], "code": here["code"], "hardware": environment.hardware(here)}


def _as_stored(row: Row) -> Row:
    """Return the row as it will read back from its file, with lists in place of tuples."""
    return json.loads(json.dumps(row))


def _has_fields(row: Row, fields: Row) -> bool:
    return _as_stored(fields).items() <= row.items()
