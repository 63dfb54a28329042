"""Score a predictor on held-out entries."""

import numpy as np

from sni.entry_blocks import entry_blocks
from sni.low_rank import Posterior
from sni.observations import Observations
from sni.predictor import Predictor

Z_95 = 1.959963984540054  # A Gaussian is within this many standard deviations 95% of the time.


def scores(predictor: Predictor, test: Observations) -> dict[str, float]:
    """Return the figures that `SavedModel.score` describes."""
    cold, covered = 0, 0
    for _, rows, cols, values in entry_blocks(test):
        offsets_alone = predictor.is_cold(rows, cols) | predictor.is_unconnected(rows, cols)
        cold += int(np.count_nonzero(offsets_alone))
        std = predictor.predict_std(rows, cols)
        if std is not None:
            errors = np.abs(predictor.predict(rows, cols) - values)
            covered += int(np.count_nonzero(errors <= Z_95 * std))
    found = {
        "rmse": predictor.rmse(test),
        "mae": predictor.mae(test),
        "entries": test.nnz,
        "cold_entries": cold,
    }
    if isinstance(predictor.factors, Posterior):
        found["coverage"] = covered / test.nnz
    return found
