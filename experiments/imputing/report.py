"""Tell the user how far to trust the estimates."""

import numpy as np
from numpy import ndarray as Array

from sni.data_scripts.notes import Note
from sni.data_scripts.value_checks.unconnected import are_more_than_strays
from sni.experiments.imputing.filling import HeldOutErrors
from sni.experiments.imputing.gappy_table import GappyTable
from sni.experiments.records.display import aligned
from sni.groups import connected_groups
from sni.observations import Observations

_LISTED_COLUMNS = 20


def describe_errors(table: GappyTable, errors: HeldOutErrors | None) -> list[Note]:
    """Set the imputer's error beside that of the column means, in all and for each column."""
    if errors is None:
        return [Note.warning("too few values differ to hide any, so the error is unknown")]
    spreads = np.nanstd(table.values, axis=0)[errors.columns]
    of_imputer, of_means = _rms(errors.of_imputer / spreads), _rms(errors.of_means / spreads)
    summary = (
        f"RMSE on {len(errors.columns):,} held-out cells, in standard deviations of their columns: "
        f"{of_imputer:.3f} for the imputer, {of_means:.3f} for the column means"
    )
    notes = [Note(summary), Note(_by_column(table, errors))]
    if of_imputer >= of_means:
        notes.append(Note.warning("the imputer did no better than the column means on this table"))
    return notes


def warn_of_groups(table: GappyTable) -> list[Note]:
    """Warn of unconnected groups. No known cell lies between them, so no held-out one does."""
    rows, cols = np.nonzero(~np.isnan(table.values))
    known = Observations.from_triplets(rows, cols, np.ones(len(rows)), shape=table.values.shape)
    groups = connected_groups(known)
    if not are_more_than_strays(groups):
        return []
    first, second = (table.titles[np.argmax(groups.of_col == group)] for group in (0, 1))
    message = (
        f"the known cells form {groups.count:,} groups that share no row and no column, such as "
        f"those of {first} and {second}. Nothing in the table supports an estimate for a row of "
        "one group in a column of another, and the held-out error says nothing about those"
    )
    return [Note.warning(message)]


def _by_column(table: GappyTable, errors: HeldOutErrors) -> str:
    gaps, scored = np.isnan(table.values).sum(axis=0), np.unique(errors.columns)
    most_gaps = np.sort(scored[np.argsort(-gaps[scored], kind="stable")[:_LISTED_COLUMNS]])
    rows = [["RMSE in each column's own unit", "gaps", "held out", "imputer", "column mean"]]
    for column in most_gaps:
        cells = errors.columns == column
        counts = [f"{gaps[column]:,}", f"{np.count_nonzero(cells):,}"]
        figures = [f"{_rms(of[cells]):.3g}" for of in (errors.of_imputer, errors.of_means)]
        rows.append([table.titles[column], *counts, *figures])
    if len(scored) > len(most_gaps):
        omitted = len(scored) - len(most_gaps)
        return (
            f"{aligned(rows)}\nThese columns have the most gaps; {omitted:,} others are not listed."
        )
    return aligned(rows)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
