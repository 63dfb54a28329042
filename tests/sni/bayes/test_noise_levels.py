import numpy as np
import pytest

import sni
from sni.baselines import VBMF
from sni.bayes.noise_levels import with_noise_levels
from tests.sni.saved_models import generated_ratings


def train_and_test(noise, shape=(300, 100)):
    ratings = generated_ratings(shape=shape, density=0.8, noise=noise)
    return ratings[::2], ratings[1::2]


def test_intervals_cover_for_steady_and_for_variable_users():
    train, test = train_and_test(np.repeat([0.3, 0.45, 0.6], 50), shape=(150, 300))
    entries = sni.Observations.from_triplets(train["user"], train["item"], train["rating"])
    one_level = sni.solve(VBMF(), entries).model

    def coverage_of_thirds(posterior):
        pairs = test["user"], test["item"]
        errors = np.abs(posterior.predict(*pairs) - test["rating"])
        return (errors < 1.96 * posterior.predict_std(*pairs)).groupby(test["user"] // 50).mean()

    assert coverage_of_thirds(one_level).min() < 0.9
    assert coverage_of_thirds(with_noise_levels(one_level, entries)).between(0.925, 0.975).all()


def test_users_who_do_not_differ_get_about_the_same_level():
    model = sni.fit(train_and_test(0.4)[0])
    assert model.predictor.factors.row_noise.std() < 0.06


@pytest.mark.filterwarnings("ignore:1 value lies far")
def test_one_typo_does_not_widen_the_intervals_of_other_users_and_items():
    train, test = train_and_test(0.4)
    mistyped = train.copy()
    mistyped.loc[0, "rating"] = 500.0
    others = test[(test["user"] != train["user"][0]) & (test["item"] != train["item"][0])]
    clean, spoilt = (sni.fit(t, method="vbmf_large").predict(others).std for t in (train, mistyped))
    assert np.median(spoilt / clean) < 1.2


def test_constant_data_keeps_its_zero_deviation():
    data = sni.Observations.from_dense(np.full((8, 6), 2.0))
    posterior = with_noise_levels(sni.solve(VBMF(), data).model, data)
    assert posterior.predict_std([0], [0])[0] == 0
