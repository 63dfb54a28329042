"""Check the sign in line 2 of Algorithm 1, which the paper prints as Ȧ = ∇f.

The paper's text has Ȧ = −∇f, and so has `sni.SNI`.
"""

import numpy as np

from sni.data_scripts.generated.matrices import load
from sni.experiments.records.measurements import Row
from sni.experiments.theory.orders import step
from sni.operators import Operator
from sni.toolkit import random_start

SIZE = 60
RANK = 5
STEPS = 20
SETTINGS: Row = {"size": SIZE, "rank": RANK, "steps": STEPS}


def measure(seed: int) -> list[Row]:
    """Run both signs on one random problem. A row has the relative `error` of the last iterate."""
    known = load(name="signs", size=SIZE, seed=seed)
    answer = known.truncated_svd(RANK)
    rows = []
    for name, sign in (("printed", -1), ("corrected", 1)):
        Y = random_start(Operator(known.matrix), RANK, np.random.default_rng(seed))
        for _ in range(STEPS):
            Y = step(known.matrix, Y, "OBA", sign)
        rows.append({"sign": name, "error": Y.distance(answer) / answer.norm()})
    return rows
