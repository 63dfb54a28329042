"""Tell ratings from other values, for which offsets and clipping may do harm."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array


class RatingScale(NamedTuple):
    lowest: float
    highest: float
    step: float


RATING_SCALES = (RatingScale(0, 100, 0.5), RatingScale(-10, 10, 0.1), RatingScale(0, 10, 0.25))
# Not all, since a repeated pair holds the mean of its ratings, and a typo may be anything.
SHARE_ON_SCALE = 0.9

NOT_RATINGS = (
    "the values do not look like ratings, but this protocol treats them as such. Removing row and "
    "column offsets can raise the rank of a matrix by two, and clipping keeps predictions within "
    "the range of the training values. To recover a matrix of low rank, use protocol=exact "
    '(in Python, protocol="exact"), which does neither'
)


def look_like_ratings(values: Array) -> bool:
    """Say whether nearly all values are steps of one usual scale: 3.5 is, and 16.71 is not."""
    for scale in RATING_SCALES:
        steps = values[(scale.lowest <= values) & (values <= scale.highest)] / scale.step
        is_whole = np.abs(steps - np.rint(steps)) < 1e-4  # A tenth is not exact in float32.
        if np.count_nonzero(is_whole) >= SHARE_ON_SCALE * len(values):
            return True
    return False
