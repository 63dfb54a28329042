from dataclasses import dataclass

import numpy as np
import pytest

import sni
from sni import baselines
from sni.fitting import Fitter
from sni.protocol import Protocol
from tests.sni.saved_models import generated_ratings

FRAME = generated_ratings()
ENTRIES = sni.Observations.from_triplets(FRAME["user"], FRAME["item"], FRAME["rating"])


@dataclass(frozen=True, kw_only=True)
class ShiftedOffsets(baselines.OffsetsOnly):
    """A posterior that predicts the protocol's offsets plus `shift`."""

    shift: float

    def iterate(self, data, start, rng):
        Y = sni.Offsets.fit(data).to_low_rank()
        yield sni.Posterior(Y.U + np.array([self.shift, 0]), Y.S, Y.V, 0 * Y.U, 0 * Y.V, 1.0)


def validated(shift, **rules):
    fitter = Fitter(method=ShiftedOffsets(shift=shift), protocol=Protocol(**rules), scale=(-99, 99))
    return fitter.search(ENTRIES)


def test_a_tie_with_the_offsets_keeps_the_model():
    worse = max((validated(shift) for shift in (-0.02, 0.02)), key=lambda fit: fit.rmse)
    assert worse.rmse > validated(0.0).rmse
    assert worse.count == 1


def test_a_clear_loss_gives_way_to_the_offsets_unless_the_rules_forbid_it():
    assert validated(2.0).count == 0
    assert validated(2.0, offsets_fallback=False).count == 1


def test_a_fallback_is_said_and_keeps_a_std(tmp_path):
    with pytest.warns(UserWarning, match="offsets alone, so they are the model"):
        model = sni.fit(FRAME, method=ShiftedOffsets(shift=2.0))
    model.save(tmp_path / "model.npz")
    added = sni.SavedModel.load(tmp_path / "model.npz").with_users(FRAME[:5].assign(user="ann"))
    found = added.predict([0, "nobody", "ann"], 1)
    assert found.std == pytest.approx([model.metadata["validation_rmse"]] * 3)
