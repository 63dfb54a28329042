"""Divide a data set into training and test entries."""

from typing import NamedTuple

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.holdout import split


class Split(NamedTuple):
    """The entries to fit and those to score, with the range to which predictions are clipped."""

    train: Observations
    test: Observations
    scale: tuple[float, float]  # never taken from the test entries


def train_and_test(ratings: Ratings, test_fraction: float, seed: int) -> Split:
    """Hold out a random share of the entries for testing, unless the data has its own test set."""
    if ratings.test is None:
        train, test = split(ratings.observations, test_fraction, seed)
    else:
        train, test = ratings.observations, ratings.test
    if train.nnz == 0:
        raise ValueError("no entries are left to train on: lower protocol.test_fraction")
    if ratings.scale_is_measured:
        measured = float(train.values.min()), float(train.values.max())
        return Split(train, test, measured)
    return Split(train, test, ratings.scale)
