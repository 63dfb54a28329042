"""Generate the dense matrices of the paper's Table 1.

Each is M = P diag(σ) Qᵀ for orthogonal P and Q, so its singular vectors are known by
construction.
"""

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.fft import idct

from sni import LowRank
from sni.data_scripts.datasets import KnownMatrix
from sni.data_scripts.settings import share, whole_number
from sni.kernels.threads import run_blocks

__all__ = ["load"]

_FORMAT = "sni synthetic 1"
_SEED = 0x53594E54  # "SYNT" in ASCII; it keeps this stream apart from others with the run's seed
_MIN_RANK = 20  # twice the target rank, so that a scaled-down matrix still has a tail
_BLOCK_CELLS = 80_000  # a block's temporaries stay in the processor's cache


@dataclass(frozen=True)
class _Basis:
    """An orthogonal matrix: the DCT-II basis with shuffled rows and columns, and random signs."""

    signs: np.ndarray
    positions: np.ndarray
    frequencies: np.ndarray

    @classmethod
    def random(cls, size: int, rng: np.random.Generator) -> "_Basis":
        return cls(rng.choice([-1.0, 1.0], size), rng.permutation(size), rng.permutation(size))

    def columns(self, count: int) -> np.ndarray:
        """Return the first `count` columns."""
        units = np.zeros((len(self.signs), count))
        units[self.frequencies[:count], np.arange(count)] = 1
        return idct(units, axis=0, norm="ortho")[self.positions] * self.signs[:, None]


def load(
    *,
    name: str,
    size: int = 20_000,
    rank_fraction: float = 1.0,
    spectrum: str = "harmonic",
    seed: int = 0,
) -> KnownMatrix:
    """Generate a square float64 matrix whose rank is `rank_fraction * size`, but at least 20.

    Up to that rank σᵢ is 1/i (`harmonic`), 0.9^(i−1) (`geometric`), or as flat as the singular
    values of a Gaussian matrix of size × rank (`gaussian`); beyond it σᵢ is 0.
    """
    size = whole_number("data.size", size, 2)
    rank = min(size, max(_MIN_RANK, round(share("data.rank_fraction", rank_fraction) * size)))
    sigma = np.zeros(size)
    sigma[:rank] = _singular_values(spectrum, rank, size)
    rng = np.random.default_rng([_SEED, whole_number("seed", seed, 0)])
    left, right = _Basis.random(size, rng), _Basis.random(size, rng)

    # The fingerprint is of the recipe, since the matrix's last bits depend on the FFT library.
    digest = hashlib.sha256(f"{_FORMAT} {size} {rank} {spectrum} {seed}".encode())
    return KnownMatrix(
        name=name,
        matrix=_multiply(left, sigma, right),
        truncated_svd=partial(_truncated_svd, left, sigma, right),
        fingerprint=digest.hexdigest()[:16],
    )


def _singular_values(spectrum: str, rank: int, size: int) -> np.ndarray:
    if spectrum == "harmonic":
        return 1 / np.arange(1, rank + 1)
    if spectrum == "geometric":
        # The floor, far below rounding error, keeps slow subnormal numbers out of the transforms.
        return 0.9 ** np.minimum(np.arange(rank), 2000)
    if spectrum == "gaussian":
        return _marchenko_pastur(rank, rank / size)
    raise ValueError(f"data.spectrum must be harmonic, geometric or gaussian, got {spectrum!r}")


def _marchenko_pastur(count: int, aspect: float) -> np.ndarray:
    """Return `count` singular values as a large Gaussian matrix has them, the largest being 1.

    They are quantiles of the Marchenko–Pastur law. `aspect` is the matrix's width over its
    height.
    """
    low, high = 1 - np.sqrt(aspect), 1 + np.sqrt(aspect)
    edges = np.linspace(high, low, 200_001)
    middles = (edges[1:] + edges[:-1]) / 2
    mass = np.sqrt((high**2 - middles**2) * (middles**2 - low**2)) / middles
    above = np.concatenate([[0], mass.cumsum()]) / mass.sum()
    values = np.interp((np.arange(count) + 0.5) / count, above, edges)
    return values / values[0]


def _multiply(left: _Basis, sigma: np.ndarray, right: _Basis) -> np.ndarray:
    """Return P diag(σ) Qᵀ, without forming P or Q.

    Row i of the product is Q applied to σ ∘ (row i of P), which takes a look-up of cosines and
    one inverse DCT.
    """
    size = len(sigma)
    period = 4 * size
    cosines = np.cos(2 * np.pi / period * np.arange(period))
    order = np.argsort(right.frequencies)
    frequencies = left.frequencies[order]
    weights = sigma[order] * np.sqrt(np.where(frequencies == 0, 1, 2) / size)
    matrix = np.empty((size, size))
    height = max(4, _BLOCK_CELLS // size)

    def fill(first: int, last: int) -> None:
        for start in range(first, last, height):
            rows = slice(start, min(start + height, last))
            phases = np.outer(2 * left.positions[rows] + 1, frequencies)
            phases -= phases // period * period  # NumPy vectorises // by a scalar, but not %
            block = cosines.take(phases)
            block *= weights
            block *= left.signs[rows, None]
            block = idct(block, norm="ortho", overwrite_x=True)
            np.multiply(block.take(right.positions, axis=1), right.signs, out=matrix[rows])

    run_blocks(fill, [*range(0, size, 64 * height), size])
    return matrix


def _truncated_svd(left: _Basis, sigma: np.ndarray, right: _Basis, rank: int) -> LowRank:
    """Return the best approximation of a given rank."""
    if whole_number("rank", rank, 1) > len(sigma):
        raise ValueError(f"rank {rank} is more than the matrix's size, {len(sigma)}")
    return LowRank(left.columns(rank), np.diag(sigma[:rank]), right.columns(rank))
