"""Find the faults in a matrix's values that no preparation can mend."""

from sni.data_scripts.datasets import DataError, Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.value_checks.unconnected import unconnected_groups_warning

__all__ = ["check_values"]


def check_values(ratings: Ratings) -> tuple[Note, ...]:
    """Refuse values that are all equal, and warn of groups that no entry connects."""
    values = ratings.observations.values
    if len(values) > 0 and values.min() == values.max():
        raise DataError(
            f"every value is {values[0]:g}, so there is nothing to predict or to rank by; "
            "these methods need values that differ, not clicks or purchases alone"
        )
    warning = unconnected_groups_warning(ratings)
    return () if warning is None else (Note.warning(warning),)
