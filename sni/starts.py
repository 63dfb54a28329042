"""First iterates that methods share."""

import numpy as np

from sni.kernels.linalg import random_basis, thin_qr
from sni.low_rank import LowRank
from sni.operators import Linear
from sni.sweep import power_step

_SPECTRAL_SWEEPS = 15
_SPECTRAL_OVERSAMPLE = 2


def random_start(data: Linear, rank: int, rng: np.random.Generator) -> LowRank:
    """Gaussian bases and S = 0. V is drawn first, so all methods with one seed share it."""
    V = random_basis(data.shape[1], rank, rng, data.dtype)
    U = random_basis(data.shape[0], rank, rng, data.dtype)
    return LowRank(U, np.zeros((rank, rank), data.dtype), V)


def spectral_start(data: Linear, rank: int, rng: np.random.Generator) -> LowRank:
    """The truncated SVD of P(M), roughly: a fixed number of sweeps of subspace iteration."""
    columns = min(rank + _SPECTRAL_OVERSAMPLE, *data.shape)
    V = random_basis(data.shape[1], columns, rng, data.dtype)
    for _ in range(_SPECTRAL_SWEEPS):
        U, L = power_step(data, V)
        V, St = thin_qr(L)
    P, values, Qt = np.linalg.svd(St.T)
    return LowRank(U @ P[:, :rank], np.diag(values[:rank]), V @ Qt[:rank].T)
