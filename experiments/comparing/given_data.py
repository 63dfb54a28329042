"""The data that `sni.compare` is given, as a study's choices."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from sni.boundary.atomic import atomic_write
from sni.data_scripts.datasets import Ratings
from sni.experiments.job.overrides import as_overrides
from sni.experiments.records.hints import shortened
from sni.experiments.studies.study import Choice
from sni.model.tables import read_table, warn_of

_TABLE_NAME = "your table"
_CONFIG_KEYS = {"user": "user_column", "item": "item_column", "value": "value_column"}


@dataclass(frozen=True)
class GivenData:
    """Either names and paths, which a study can hold as they are, or a table in memory.

    Attributes:
        settings: Those of `conf/data/file.yaml` that the caller has given.
    """

    names: list[str]
    table: Ratings | None
    settings: dict[str, Any]

    @classmethod
    def of(cls, data: Any, reading: Mapping[str, Any]) -> "GivenData":
        """Sort out the argument. A table is read at once, by the rules of `sni.fit`."""
        items = data if isinstance(data, list | tuple) else [data]
        if all(isinstance(item, str | PathLike) for item in items):
            settings = {_CONFIG_KEYS.get(key, key): value for key, value in reading.items()}
            return cls([str(item) for item in items], None, settings)
        table = read_table(data, **reading)
        warn_of(table.notes)
        # The stored copy holds only true entries, so nothing in it is to be guessed again.
        settings = {"layout": "triples", "missing": []}
        if not table.scale_is_measured:
            settings["scale"] = list(table.scale)
        return cls([], table, settings)

    @property
    def folder_names(self) -> list[str]:
        """What to name a default results folder after."""
        return self.names if self.table is None else [f"table {self.table.fingerprint[:8]}"]

    def choices(self, folder: Path) -> tuple[Choice, ...]:
        """Return a choice for each data set. A table is first stored in the results folder."""
        overrides = as_overrides({f"data.{key}": value for key, value in self.settings.items()})
        if self.table is None:
            choices = [Choice.parse("data", name) for name in self.names]
        else:
            # Named after its content, so that the runs on an earlier table never answer for it.
            path = folder / "data" / f"table-{self.table.fingerprint}.parquet"
            _write_triples(self.table, path)
            stored = Choice.parse("data", shortened(path.resolve()))
            choices = [Choice(_TABLE_NAME, stored.overrides)]
        return tuple(Choice(choice.name, (*choice.overrides, *overrides)) for choice in choices)


def _write_triples(ratings: Ratings, path: Path) -> None:
    entries = ratings.observations
    assert ratings.row_ids is not None and ratings.col_ids is not None
    columns = {
        "user": ratings.row_ids[entries.rows],
        "item": ratings.col_ids[entries.cols],
        "rating": entries.values,
    }
    path.parent.mkdir(exist_ok=True)
    with atomic_write(path) as file:
        pyarrow.parquet.write_table(pa.table(columns), file)
