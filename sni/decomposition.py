"""`sni.svd`: the leading singular triplets of a fully known matrix, by the cheapest sound route.

The fast routes find eigenvectors of MᵀM or MMᵀ. Where squaring would cost accuracy,
`KrylovSNI`, which never squares, takes over. docs/library.md has the reasons.
"""

import warnings
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from numpy import ndarray as Array

from sni.boundary.checks import check_integer
from sni.kernels.gram import block_width, dense_matrix
from sni.kernels.lanczos import Lanczos, Unsquarable, basis_columns, check_range, noise_level
from sni.kernels.linalg import random_basis
from sni.kernels.threads import single_threaded_blas
from sni.krylov import ConvergenceWarning, KrylovSNI
from sni.low_rank import LowRank
from sni.observations import Observations
from sni.operators import Gram, Operator
from sni.solver import Status, solve

_PRODUCT_ERROR = 32  # in machine epsilons: what rounding leaves in a computed residual
_WIDENING = 4

Outcome = tuple[LowRank, bool]  # an SVD, and whether it has converged


def svd(
    matrix: Any, rank: int, *, tol: float = 1e-11, max_iter: int = 1000, seed: int = 0
) -> tuple[Array, Array, Array]:
    """U, s, Vᵀ of the leading singular triplets of a dense array, sparse matrix or LinearOperator.

    Args:
        matrix: float32 stays as it is; every other real type becomes float64.
        rank: The number of triplets. A repeated value counts as often as it occurs.
        tol: Every triplet has ‖Mv − σu‖ and ‖Mᵀu − σv‖ ≤ tol·σ₁, or at the rounding level.
        max_iter: Warn with `ConvergenceWarning` and return the best found after this many
            iterations, each of which multiplies as many columns as one of `KrylovSNI`.
        seed: With the number of threads, it fixes every bit of the result.

    Returns:
        The values in falling order, and each row of Vᵀ with its largest entry positive.
    """
    method = KrylovSNI(rank=rank, tol=tol, max_iter=max_iter)
    model, converged = _squared(method, matrix, seed) or _unsquared(method, matrix, seed)
    if not converged:
        warnings.warn(
            f"the SVD has not converged to tol={tol:g} in {max_iter} iterations; "
            "raise max_iter or tol",
            ConvergenceWarning,
            stacklevel=2,
        )
    return model.U, np.diag(model.S).copy(), model.V.T


def _unsquared(method: KrylovSNI, matrix: Any, seed: int) -> Outcome:
    result = solve(method, matrix, seed=seed)
    if result.status == Status.DIVERGED:
        raise ValueError("the products with the matrix overflow: scale it down")
    return result.model, result.status == Status.CONVERGED


def _squared(method: KrylovSNI, matrix: Any, seed: int) -> Outcome | None:
    """None leaves the matrix to `KrylovSNI`, which also names what is wrong with a bad one."""
    if method.tol == 0 or isinstance(matrix, Observations):
        return None
    operator = Operator(matrix)
    check_integer("seed", seed, minimum=0)
    method.check(operator.shape, None)
    stored = operator.stored
    with (
        nullcontext() if operator.is_foreign else single_threaded_blas(),
        np.errstate(all="ignore"),
        suppress(Unsquarable, np.linalg.LinAlgError),
    ):
        if isinstance(stored, np.ndarray) and _is_cheaper_formed(stored.shape, method.rank):
            return _formed(method, operator, stored)
        gram = Gram(operator, _is_cheaper_transposed(operator, method.rank))
        return _iterated(method, gram, np.random.default_rng(seed))
    return None


def _is_cheaper_formed(shape: tuple[int, ...], rank: int) -> bool:
    """Compares multiply-adds for each entry; LAPACK's are slow, and so are a Lanczos pass's."""
    short, long = sorted(shape)
    return short * (1 + 7 * short / long) <= 16 * (rank + 10)


def _is_cheaper_transposed(operator: Operator, rank: int) -> bool:
    """The shorter side has the shorter vectors, but only one side has a product in one pass."""
    if (stored := operator.stored) is not None:
        rows, columns = stored.shape
        second_pass = stored.size / 6 if isinstance(stored, np.ndarray) else stored.nnz
        if (columns - rows) * (1.5 * rank + 100) <= second_pass:
            return operator.is_stored_transposed
    return operator.shape[0] < operator.shape[1]


def _first_block(operator: Operator, rank: int) -> int:
    """Our kernels multiply a vector's worth of columns for little more than one. Others may not."""
    is_single = operator.is_foreign or (rank == 1 and isinstance(operator.stored, Observations))
    return 1 if is_single else block_width(operator.dtype)


def _formed(method: KrylovSNI, operator: Operator, stored: Array) -> Outcome | None:
    is_wide = stored.shape[0] < stored.shape[1]
    gram = Gram(operator, transposed=is_wide != operator.is_stored_transposed)
    square = dense_matrix(stored.T if is_wide else stored)
    check_range(square)
    values, vectors = np.linalg.eigh(square)
    _check_resolved(values[::-1][: method.rank], gram.dtype)
    model = _triplets(gram, np.ascontiguousarray(vectors[:, ::-1][:, : method.rank]), None)
    return (model, True) if _is_accurate(method, gram, model) else None


def _iterated(method: KrylovSNI, gram: Gram, rng: np.random.Generator) -> Outcome | None:
    operator, rank, dtype = gram.operator, method.rank, gram.dtype
    threshold, block = method.threshold(dtype), _first_block(operator, rank)
    while capacity := basis_columns(min(operator.shape), rank, block):
        start = random_basis(gram.size, block, rng, dtype)
        lanczos = Lanczos(gram.multiply, start, rank, capacity, rng, not operator.is_foreign)
        if not lanczos.converge(threshold, method.max_iter * method.block(dtype)):
            return _triplets(gram, *lanczos.vectors()), False
        _check_resolved(lanczos.values[:rank], dtype)
        if block >= rank or not lanczos.misses_copies(threshold):
            model = _triplets(gram, *lanczos.vectors())
            return (model, True) if _is_accurate(method, gram, model) else None
        block = min(_WIDENING * block, method.block(dtype))
    return None


def _check_resolved(squares: Array, dtype: np.dtype) -> None:
    if not squares[-1] > noise_level(squares[0], dtype):
        raise Unsquarable


def _triplets(gram: Gram, vectors: Array, images: Array | None) -> LowRank:
    """The SVD of M on the span of the vectors; its values come from M, not from their squares."""
    images = gram.forward(vectors) if images is None else images
    model = LowRank(images, np.eye(vectors.shape[1], dtype=gram.dtype), vectors)
    return (model.transpose() if gram.is_transposed else model).to_svd()


def _is_accurate(method: KrylovSNI, gram: Gram, model: LowRank) -> bool:
    """Squaring can magnify rounding by σ₁/σ. Where that could matter, measure the residuals."""
    epsilons = max(_PRODUCT_ERROR, max(model.shape) ** 0.5 / 4)  # long sums drift further
    values, rounding = np.diag(model.S), epsilons * float(np.finfo(gram.dtype).eps)
    if rounding * values[0] <= method.tol * values[-1] / 10:
        return True
    side = model.transpose() if gram.is_transposed else model
    residuals = (gram.backward(side.U) - side.V * values) / values[0]
    return bool(np.linalg.norm(residuals, axis=0).max() <= max(method.tol, rounding))
