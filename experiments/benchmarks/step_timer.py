"""Print the seconds of an SNI iteration. Any version's interpreter can run this file."""

import json
import sys
from pathlib import Path

import numpy as np

import sni


def save_problem(path: Path, data: sni.Observations, start: sni.LowRank) -> None:
    """Write the entries and the start as plain arrays, which every version can read."""
    np.savez(
        path,
        indptr=data.indptr,
        cols=data.cols,
        values=data.values,
        U=start.U,
        S=start.S,
        V=start.V,
    )


def main(path: str, iterations: str, *precisions: str) -> None:
    """Print as JSON the median seconds of an iteration on a saved problem, in each precision."""
    with np.load(path) as saved:
        start = sni.LowRank(saved["U"], saved["S"], saved["V"])
        data = sni.Observations.from_csr(
            saved["indptr"], saved["cols"], saved["values"], start.shape
        )
    method = sni.SNI(rank=start.rank, max_iter=int(iterations), tol=0)
    seconds = {}
    for precision in precisions:
        history = sni.solve(method, data.astype(precision), start=start).history
        seconds[precision] = float(np.median(np.diff([step.seconds for step in history])))
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
