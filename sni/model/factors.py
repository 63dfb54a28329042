"""The factors of a model as a person would inspect them: balanced, and without the offsets."""

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray as Array

from sni.low_rank import LowRank, Posterior
from sni.predictor import Predictor

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-5  # relative; well above that of float32


def interaction_factors(predictor: Predictor) -> tuple[Array, Array]:
    """Return A and B such that ABᵀ is what the model adds to its offsets.

    The two share the singular values of S equally.
    """
    factors = predictor.factors
    U, S, V = factors.U, factors.S, factors.V
    if not predictor.centred and _begins_with_offsets(factors):
        U, S, V = U[:, 2:], S[2:, 2:], V[:, 2:]
    left, singular, right = np.linalg.svd(S)
    return U @ (left * np.sqrt(singular)), V @ (right.T * np.sqrt(singular))


def factor_table(factors: Array, ids: Array, role: str) -> "pd.DataFrame":
    """Return the factors as a DataFrame, whose index holds the ids and is named `role`."""
    import pandas as pd

    columns = pd.RangeIndex(factors.shape[1], name="factor")
    return pd.DataFrame(factors, index=pd.Index(ids, name=role), columns=columns)


def _begins_with_offsets(factors: LowRank) -> bool:
    """Return whether the first two columns only add a number for each row and each column.

    That is so for `VBMF`, whose U is [μ + a, 1, u] and V [1, b, v], and for `OffsetsOnly`, which
    has no other columns. Such a matrix vanishes once its rows and columns are centred.
    """
    if factors.rank < 2 or (factors.rank > 2 and not isinstance(factors, Posterior)):
        return False
    U, S, V = factors.U[:, :2], factors.S[:2, :2], factors.V[:, :2]
    centred = LowRank(U - U.mean(axis=0), S, V - V.mean(axis=0))
    return centred.norm() <= _ROUNDING * LowRank(U, S, V).norm()
