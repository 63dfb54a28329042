"""Check whether the six orders of the three sub-steps are equivalent.

The sub-steps have the paper's letters: O moves K = US, B moves S, and A moves L = VSᵀ.
"""

from itertools import permutations

import numpy as np

import sni
from sni.data_scripts.generated.matrices import load
from sni.experiments.records.measurements import Row
from sni.kernels.linalg import random_basis, thin_qr

SIZE = 60
RANK = 5
STEPS = 300
SETTINGS: Row = {"size": SIZE, "rank": RANK, "steps": STEPS}


def measure(seed: int) -> list[Row]:
    """Run every order on one random problem.

    A row has the `difference` of the order's first iterate from that of the paper's order, OBA,
    and the `error` of its last.
    """
    known = load(name="orders", size=SIZE, seed=seed)
    M, answer = known.matrix, known.truncated_svd(RANK)
    rng = np.random.default_rng(seed)
    U, V = (random_basis(SIZE, RANK, rng, M.dtype) for _ in range(2))
    start = sni.LowRank(U, U.T @ M @ V, V)
    reference = step(M, start, "OBA")
    rows = []
    for order in map("".join, permutations("OBA")):
        Y = step(M, start, order)
        difference = Y.distance(reference) / reference.norm()
        for _ in range(STEPS - 1):
            Y = step(M, Y, order)
        error = Y.distance(answer) / answer.norm()
        rows.append({"order": order, "difference": difference, "error": error})
    return rows


def step(M: np.ndarray, Y: sni.LowRank, order: str, sign: int = 1) -> sni.LowRank:
    """Take one unit step, with the gradient held fixed through the sub-steps as in Algorithm 1.

    A `sign` of -1 steps up the gradient, as line 2 is printed.
    """
    U, S, V, A = Y.U, Y.S, Y.V, sign * (M - Y.to_dense())
    for substep in order:
        if substep == "O":
            U, S = thin_qr(U @ S + A @ V)
        elif substep == "B":
            S = S - U.T @ A @ V
        else:
            V, St = thin_qr(V @ S.T + A.T @ U)
            S = St.T
    return sni.LowRank(U, S, V)
