"""Print the seconds of an SNI iteration. Any version's interpreter can run this file."""

import json
import sys

import numpy as np

import sni


def main(path: str, iterations: str) -> None:
    with np.load(path) as stored:
        arrays = dict(stored)
    start = sni.LowRank(*(arrays[name] for name in "USV"))
    data = sni.Observations.from_csr(
        arrays["indptr"], arrays["cols"], arrays["values"], start.shape
    )
    method, seconds = sni.SNI(rank=start.rank, max_iter=int(iterations), tol=0), {}
    for dtype in ("float64", "float32"):
        history = sni.solve(method, data.astype(dtype), start=start).history
        seconds[dtype] = float(np.median(np.diff([step.seconds for step in history])))
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
