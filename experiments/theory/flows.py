"""Theorem 1: are the three sub-steps the exact flows of the three parts of the projected field?"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

SIZE, RANK, TIME = (12, 9), 3, 0.3
ACCURACY = 1e-8


def measure(problems: int) -> list[dict[str, Any]]:
    """Each part is integrated on the full matrix, with projectors taken from its SVD."""
    rows = []
    for seed in range(problems):
        rng = np.random.default_rng(seed)
        U, V = (np.linalg.qr(rng.standard_normal((size, RANK)))[0] for size in SIZE)
        S, A = np.diag(rng.uniform(3, 6, RANK)), rng.standard_normal(SIZE)
        closed_forms = {
            "O": (U @ S + TIME * A @ V) @ V.T,
            "B": U @ (S - TIME * U.T @ A @ V) @ V.T,
            "A": U @ (S @ V.T + TIME * U.T @ A),
        }
        for part, expected in closed_forms.items():
            start = (U @ S @ V.T).ravel()
            flow = solve_ivp(_field, (0, TIME), start, args=(part, A), rtol=1e-11, atol=1e-12)
            gap = np.linalg.norm(flow.y[:, -1] - expected.ravel()) / np.linalg.norm(expected)
            rows.append({"part": part, "seed": seed, "difference": float(gap)})
    return rows


def _field(time: float, y: np.ndarray, part: str, A: np.ndarray) -> np.ndarray:
    U, _, Vt = np.linalg.svd(y.reshape(SIZE))
    left, right = U[:, :RANK] @ U[:, :RANK].T, Vt[:RANK].T @ Vt[:RANK]
    return {"O": A @ right, "B": -left @ A @ right, "A": left @ A}[part].ravel()
