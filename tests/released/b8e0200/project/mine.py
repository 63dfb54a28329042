import numpy as np


def filled_svd(rows, cols, values, shape, rank=5):
    table = np.full(shape, values.mean())
    table[rows, cols] = values
    U, s, Vt = np.linalg.svd(table, full_matrices=False)
    estimate = (U[:, :rank] * s[:rank]) @ Vt[:rank]
    return lambda rows, cols: estimate[rows, cols]


def broken(rows, cols, values, shape):
    raise RuntimeError("a bug of mine")
