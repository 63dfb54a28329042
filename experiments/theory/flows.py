"""Check Theorem 1: the three sub-steps are the exact flows of the projected field's three parts.

The parts have the paper's letters: O moves K = US, B moves S, and A moves L = VSᵀ.
"""

import numpy as np
from scipy.integrate import solve_ivp

from sni.experiments.records.measurements import Row

SHAPE = (12, 9)
RANK = 3
TIME = 0.3  # for which each part flows
SETTINGS: Row = {"shape": SHAPE, "rank": RANK, "time": TIME}
ACCURACY = 1e-8  # to which a sub-step must agree with its flow


def measure(seed: int) -> list[Row]:
    """Compare each sub-step with a numerical integration of its part, on one random problem."""
    rng = np.random.default_rng(seed)
    U, V = (np.linalg.qr(rng.standard_normal((size, RANK))).Q for size in SHAPE)
    S = np.diag(rng.uniform(3, 6, RANK))
    A = rng.standard_normal(SHAPE)
    sub_steps = {
        "O": (U @ S + TIME * A @ V) @ V.T,
        "B": U @ (S - TIME * U.T @ A @ V) @ V.T,
        "A": U @ (S @ V.T + TIME * U.T @ A),
    }
    start, rows = (U @ S @ V.T).ravel(), []
    for part, expected in sub_steps.items():
        flow = solve_ivp(_field, (0, TIME), start, args=(part, A), rtol=1e-11, atol=1e-12)
        difference = np.linalg.norm(flow.y[:, -1] - expected.ravel()) / np.linalg.norm(expected)
        rows.append({"part": part, "difference": float(difference)})
    return rows


def _field(time: float, y: np.ndarray, part: str, A: np.ndarray) -> np.ndarray:
    """Evaluate one part of the field at the full matrix y, with projectors taken from its SVD."""
    U, _, Vt = np.linalg.svd(y.reshape(SHAPE))
    left, right = U[:, :RANK] @ U[:, :RANK].T, Vt[:RANK].T @ Vt[:RANK]
    parts = {"O": A @ right, "B": -left @ A @ right, "A": left @ A}
    return parts[part].ravel()
