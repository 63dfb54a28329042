"""A data set's training and test entries."""

from typing import NamedTuple

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.holdout import split


class Split(NamedTuple):
    train: Observations
    test: Observations
    scale: tuple[float, float]  # never taken from the test entries


def train_and_test(ratings: Ratings, test_fraction: float, seed: int) -> Split:
    """A given test set takes the place of a random one."""
    if ratings.test is None:
        train, test = split(ratings.observations, test_fraction, seed)
    else:
        train, test = ratings.observations, ratings.test
    if train.nnz == 0:
        raise ValueError("no entries are left to train on: lower protocol.test_fraction")
    if ratings.scale_is_measured:
        return Split(train, test, (float(train.values.min()), float(train.values.max())))
    return Split(train, test, ratings.scale)
