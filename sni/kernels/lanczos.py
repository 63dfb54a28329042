"""The leading eigenpairs of a Gram matrix AᵀA, by thick-restart Lanczos with narrow blocks.

A block of b columns finds at most b copies of an eigenvalue. Where that limit may have been met,
`Lanczos.misses_copies` looks for more.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

from sni.kernels import gram
from sni.kernels.linalg import random_basis, thin_qr

_SPARE_COLUMNS = 48
_SAFE_GROWTH = 10
_NOISE = 100  # in machine epsilons of the largest eigenvalue: nothing smaller can be trusted
_CLUSTER_WIDTH = 1e3  # in residuals: values this close may be copies
_MISS_PROBABILITY = 1e-6
_MOST_DIGITS_PER_STEP = 3
_MOST_DIGITS_PER_RUN = 100


class Unsquarable(ArithmeticError):
    """The squares of the singular values are not finite, or leave the precision's range."""


def check_range(product: Array) -> None:
    """Refuse AᵀA, or its product with a random basis, unless far from overflow and underflow."""
    precision = np.finfo(product.dtype)
    if (
        not precision.tiny / precision.eps**2
        < np.abs(product).max()
        < precision.max * precision.eps
    ):
        raise Unsquarable


def noise_level(largest: float, dtype: np.dtype) -> float:
    return _NOISE * float(np.finfo(dtype).eps) * largest


def basis_columns(size: int, rank: int, block: int) -> int | None:
    """The most that the basis holds; None if the matrix has too little room for one."""
    columns = min(3 * rank + max(_SPARE_COLUMNS, 8 * block), size - block)
    return columns if columns >= 2 * rank + 4 * block else None


def reorthogonalised(X: Array, inside: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Orthonormal columns for X, which has had its part `inside` a basis taken off once."""
    Q = thin_qr(X)[0]
    while True:
        Q, R = thin_qr(Q - inside(Q))
        directions, lengths, _ = np.linalg.svd(R)
        if lengths[-1] > 0.5:
            return Q
        # X is rank-deficient and the QR filled the gap from inside the basis: fill it at random.
        Q, lost = Q @ directions, lengths < 1e-3
        Q[:, lost] = rng.standard_normal((len(Q), int(lost.sum())))
        Q = thin_qr(Q)[0]


class Lanczos:
    """Keeps AᵀA Q = Q T + F C, with [Q F] orthonormal and F the next block.

    `multiply` returns AX, or None for it, and AᵀAX. With `threaded`, which needs BLAS held to one
    thread, the kernels do the reorthogonalisation.
    """

    def __init__(
        self,
        multiply: Callable[[Array], tuple[Array | None, Array]],
        start: Array,
        rank: int,
        capacity: int,
        rng: np.random.Generator,
        threaded: bool,
    ) -> None:
        self._multiply, self._rank, self._rng, self._threaded = multiply, rank, rng, threaded
        self._fresh, self._block = start, start.shape[1]
        self._rows = np.empty((capacity, len(start)), start.dtype)  # Qᵀ
        self._T = np.zeros((capacity + self._block, capacity))  # its lower half, with C below it
        self._size = 0
        self._coupled = 0  # the first column of C that is not zero
        self._images: list[Array] | None = []  # AQ, until the first restart
        self._steps = 0
        self.values = np.empty(0)  # the Ritz values, falling

    def converge(self, threshold: float, max_columns: int) -> bool:
        """Iterate until each ‖AᵀAv − σ²v‖ ≤ threshold·σ₁σ; False if the columns ran out first."""
        block, last_step = self._block, -(-max_columns // self._block)
        next_check = -(-self._rank // block)
        while True:
            self._step()
            is_full = self._size + block > len(self._rows)
            if self._steps < min(next_check, last_step) and not is_full:
                continue
            self._solve_projection()
            excess = self._excess(threshold)
            if excess.max() <= 1 or self._steps >= last_step:
                return bool(excess.max() <= 1)
            next_check = self._steps + self._steps_surely_left(excess)
            if is_full:
                self._restart()

    def vectors(self) -> tuple[Array, Array | None]:
        """The leading Ritz vectors V, and AV if it can be had without another product."""
        Y = self._Y[:, : self._rank].astype(self._rows.dtype)
        images = None if self._images is None else np.hstack(self._images) @ Y
        return self._rows[: self._size].T @ Y, images

    def misses_copies(self, threshold: float) -> bool:
        """Whether a further copy of some value would displace the last of the leading ones."""
        values, block = self.values[: self._rank], self._block
        sigmas, noise = np.sqrt(values), noise_level(values[0], self._rows.dtype)
        above = int(np.sum(sigmas - sigmas[-1] > threshold * sigmas[0]))
        for first in reversed(range(above)):
            if (last := first + block - 1) < self._rank:
                width = _CLUSTER_WIDTH * self._residuals[first : last + 1].max() + noise
                if values[first] - values[last] <= width:
                    lowest = values[min(last, above - 1)]
                    return self._finds_more_above(lowest - (lowest - values[-1]) / 10)
        return False

    def _step(self) -> None:
        image, W = self._multiply(self._fresh)
        if self._steps == 0:
            check_range(W)
        if image is None:
            self._images = None
        elif self._images is not None:
            self._images.append(image.copy())  # an operator may reuse its output
        self._steps += 1
        new = slice(self._size, self._size + self._block)
        self._rows[new], self._size = self._fresh.T, new.stop
        coupled = self._rows[self._coupled : new.stop]
        coefficients = coupled @ W
        W = W - coupled.T @ coefficients
        self._T[new, new] = coefficients[-self._block :]
        self._fresh, self._T[new.stop : new.stop + self._block, new] = self._qr_outside(W)
        self._coupled = new.start

    def _qr_outside(self, W: Array) -> tuple[Array, Array]:
        """F and C with W = FC, for a W that only rounding has left a part inside the basis."""
        drift = self._inside(W)
        W -= drift
        F, C = thin_qr(W)
        lengths = np.linalg.svd(C, compute_uv=False)
        if _SAFE_GROWTH * lengths[-1] > max(lengths[0], 100 * np.abs(drift).max() * len(W) ** 0.5):
            return F, C
        # The QR has magnified what rounding left inside the basis.
        F = reorthogonalised(W, self._inside, self._rng)
        return F, F.T @ W

    def _inside(self, X: Array) -> Array:
        rows = self._rows[: self._size]
        return gram.dense_product(rows, X)[1] if self._threaded else rows.T @ (rows @ X)

    def _solve_projection(self) -> None:
        size = self._size
        values, Y = np.linalg.eigh(self._T[:size, :size])
        self.values, self._Y = np.maximum(values[::-1], 0), Y[:, ::-1]
        self._C = self._T[size : size + self._block, :size] @ self._Y
        self._residuals = np.linalg.norm(self._C / self.values[0], axis=0) * self.values[0]

    def _excess(self, threshold: float) -> Array:
        """Each leading residual over what it may be."""
        shares = self.values[: self._rank] / self.values[0]
        noise = noise_level(1, self._rows.dtype)
        limits = np.maximum(threshold * np.sqrt(shares), 4 * np.finfo(np.float64).eps)
        limits[shares <= noise] = noise
        return self._residuals[: self._rank] / self.values[0] / limits

    def _steps_surely_left(self, excess: Array) -> int:
        """The projected problem can cost more than a step, so it waits while success is unlikely.

        A column brings about one value to convergence, and a long run gains its digits slowly.
        """
        digits_per_step = min(_MOST_DIGITS_PER_STEP, _MOST_DIGITS_PER_RUN / self._steps)
        left = max((excess > 1).sum() / self._block, np.log10(excess.max()) / digits_per_step)
        return int(min(self._steps / 4, left))

    def _restart(self) -> None:
        kept = self._rank + (self._size - self._rank) // 3
        Y = self._Y[:, :kept].astype(self._rows.dtype)
        self._rows[:kept] = Y.T @ self._rows[: self._size]
        self._T[:] = 0
        self._T[:kept, :kept] = np.diag(self.values[:kept])
        self._T[kept : kept + self._block, :kept] = self._C[:, :kept]
        self._size, self._coupled, self._images = kept, 0, None

    def _finds_more_above(self, level: float) -> bool:
        """Whether AᵀA has more eigenvalues above the level than T has.

        By Haynsworth's inertia formula it then has one in the Schur complement, outside Q. Lanczos
        on that from a random w gives polynomials with ‖p(S)w‖ = 1, whose values at the level change
        sign once an eigenvalue above it is found. Until then, w's part along any such eigenvector
        is at most 1/p(level), which soon becomes too small to be believed.
        """
        below, F = self.values < level, self._fresh
        C = self._C[:, below] / level
        coupling = ((C / (1 - self.values[below] / level)) @ C.T).astype(F.dtype)
        w = random_basis(len(F), 1, self._rng, F.dtype)
        w = reorthogonalised(w - self._inside(w), self._inside, self._rng)
        previous, beta, p, p_before = np.zeros_like(w), 0.0, 1.0, 0.0
        for _ in range(2 * (self._steps * self._block + _SPARE_COLUMNS)):
            z = self._multiply(w)[1] / float(level) + F @ (coupling @ (F.T @ w)) - beta * previous
            alpha = float(np.vdot(w, z))
            z -= alpha * w
            z -= self._inside(z)
            grown, beta = (1 - alpha) * p - beta * p_before, float(np.linalg.norm(z))
            if not grown > 0:
                return True
            if grown * _MISS_PROBABILITY >= beta * math.sqrt(len(F)):
                return False
            previous, w, p_before, p = w, z / beta, p, grown / beta
        return True  # undecided: a wider block settles it
