"""Surprise's `SVD`, which is a factorisation by stochastic gradient descent."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from sni.experiments.peers.shared import BiasedFactors, import_peer
from sni.outside import Predict
from sni.toolkit import check_integer, off_the_clock


def fit(
    rows: Array,
    cols: Array,
    values: Array,
    shape: tuple[int, int],
    *,
    rank: int,
    iterations: int,
    reg_all: float,
    lr_all: float,
    init_std_dev: float,
    seed: int = 0,
) -> Predict:
    """Fit `surprise.SVD`, which has only one thread.

    Args:
        iterations: The number of passes over the entries.
        reg_all, lr_all: The penalty and the learning rate, for factors and biases alike.
        init_std_dev: The standard deviation of the random start.
    """
    with off_the_clock():
        check_integer("method.rank", rank)
        check_integer("method.iterations", iterations)
        surprise = import_peer("surprise")
        table = pd.DataFrame({"user": rows, "item": cols, "rating": values})
        reader = surprise.Reader(rating_scale=(values.min(), values.max()))
        trainset = surprise.Dataset.load_from_df(table, reader).build_full_trainset()
        model = surprise.SVD(
            n_factors=rank,
            n_epochs=iterations,
            reg_all=reg_all,
            lr_all=lr_all,
            init_std_dev=init_std_dev,
            random_state=seed,
        )
    model.fit(trainset)
    with off_the_clock():
        # Surprise numbers the users and the items in the order in which it has met them.
        users = [trainset.to_raw_uid(user) for user in trainset.all_users()]
        items = [trainset.to_raw_iid(item) for item in trainset.all_items()]
        row_count, col_count = shape
        return BiasedFactors(
            mean=trainset.global_mean,
            row_biases=_placed_at(users, model.bu, row_count),
            col_biases=_placed_at(items, model.bi, col_count),
            row_factors=_placed_at(users, model.pu, row_count),
            col_factors=_placed_at(items, model.qi, col_count),
        ).predict


def _placed_at(places: list[int], fitted: Array, length: int) -> Array:
    """Return an array of this length with the fitted rows at these places, and zeros elsewhere."""
    whole = np.zeros((length, *fitted.shape[1:]))
    whole[places] = fitted
    return whole
