"""`sni.svd`: the leading singular triplets of a fully known matrix."""

import warnings
from typing import Any

import numpy as np
from numpy import ndarray as Array

from sni.krylov import ConvergenceWarning, KrylovSNI
from sni.solver import Status, solve


def svd(
    matrix: Any, rank: int, *, tol: float = 1e-11, max_iter: int = 1000, seed: int = 0
) -> tuple[Array, Array, Array]:
    """U, s, Vᵀ of the leading singular triplets of a dense array, sparse matrix or LinearOperator.

    Warns with `ConvergenceWarning` if the residuals have not reached `tol` (see `KrylovSNI`).
    """
    result = solve(KrylovSNI(rank=rank, tol=tol, max_iter=max_iter), matrix, seed=seed)
    if result.status == Status.DIVERGED:
        raise ValueError("the products with the matrix overflow: scale it down")
    if result.status != Status.CONVERGED:
        warnings.warn(
            f"the SVD has not converged to tol={tol:g} in {result.iterations} iterations; "
            "raise max_iter or tol",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result.model.U, np.diag(result.model.S).copy(), result.model.V.T
