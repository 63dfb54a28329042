"""Warn of groups of users and items that no entry connects, unless they are a few stray pairs."""

import reprlib

import numpy as np

from sni.data_scripts.datasets import Ratings
from sni.groups import Groups, connected_groups

# The second largest group matters if it has this many entries, and this share of all entries,
# as when the files of two shops are joined.
MIN_GROUP_ENTRIES = 20
MIN_GROUP_SHARE = 0.01
# Small groups matter if together they have this share, as when most users rated one rare item.
SCATTERED_SHARE = 0.2


def are_more_than_strays(groups: Groups) -> bool:
    """Say whether enough entries lie outside the largest group to deserve a warning."""
    if groups.count < 2:
        return False
    largest, second = groups.entry_counts[:2]
    total = groups.entry_counts.sum()
    has_second_group = second >= max(MIN_GROUP_ENTRIES, MIN_GROUP_SHARE * total)
    is_scattered = total - largest >= SCATTERED_SHARE * total
    return bool(has_second_group or is_scattered)


def unconnected_groups_warning(ratings: Ratings) -> str | None:
    groups = connected_groups(ratings.observations)
    if not are_more_than_strays(groups):
        return None
    largest, second = groups.entry_counts[:2]
    total = ratings.observations.nnz
    return (
        f"the entries form {groups.count:,} unconnected groups, which share no user and no item. "
        f"Of the {total:,} entries, the group of user {_first_user(ratings, groups, 0)} has "
        f"{largest:,} and that of user {_first_user(ratings, groups, 1)} has {second:,}. Nothing "
        "in the data says how a user of one group would rate an item of another, so such a "
        "prediction can be no better than an average. If the groups should overlap, check that "
        "they spell their ids alike"
    )


def _first_user(ratings: Ratings, groups: Groups, group: int) -> str:
    row = int(np.argmax(groups.of_row == group))
    return reprlib.repr(str(row if ratings.row_ids is None else ratings.row_ids[row]))
