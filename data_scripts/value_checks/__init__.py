"""Ask of a matrix's values what a statistician would before trusting a low-rank fit.

The checks only report: nothing is dropped or changed. docs/value-checks.md lists them.
"""

from sni.data_scripts.datasets import Ratings
from sni.data_scripts.notes import Note
from sni.data_scripts.value_checks.rating_scales import NOT_RATINGS, look_like_ratings
from sni.data_scripts.value_checks.sample import Sample
from sni.data_scripts.value_checks.tails import Tails, far_values_warning, heavy_tails_warning
from sni.data_scripts.value_checks.unconnected import unconnected_groups_warning
from sni.data_scripts.value_checks.units import IMPUTER_ADVICE, find_size_mismatch

__all__ = ["check_values"]


def check_values(ratings: Ratings, *, for_ratings: bool) -> tuple[Note, ...]:
    """Return what a user should know about these values before trusting a fit to them.

    `for_ratings` says that the protocol treats the values as ratings, by removing offsets or by
    clipping predictions.
    """
    if ratings.observations.nnz == 0:
        return ()
    values = ratings.observations.values
    if values.min() == values.max():
        warning = (
            f"every value is {values[0]:g}, so the RMSE and the ranking of items are meaningless; "
            "these methods need values that differ, not clicks or purchases alone"
        )
        return (Note.warning(warning),)
    sample = Sample.of(ratings.observations)
    are_ratings = look_like_ratings(sample.values)
    warnings = [_size_warning(ratings, sample, are_ratings), unconnected_groups_warning(ratings)]
    notes = [Note(text, is_warning=True) for text in warnings if text is not None]
    if for_ratings and not are_ratings:
        notes.append(Note(NOT_RATINGS, is_warning=False))
    return tuple(notes)


def _size_warning(ratings: Ratings, sample: Sample, are_ratings: bool) -> str | None:
    """Give the one best explanation of values that differ too much in size, if any do.

    Different units also look like heavy tails, and heavy tails also look like typos.
    """
    mismatch = find_size_mismatch(ratings, sample, are_ratings=are_ratings)
    tails = Tails.of(sample.values)
    are_heavy = tails is not None and tails.are_heavy
    if mismatch is not None and (mismatch.explains_tails or not are_heavy):
        return mismatch.warning
    if tails is None:
        return None
    if not are_heavy:
        return far_values_warning(ratings, tails)
    warning = heavy_tails_warning(ratings, tails)
    return warning if mismatch is None else f"{warning}. {IMPUTER_ADVICE}"
