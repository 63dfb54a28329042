import numpy as np

from sni import Observations
from sni.data_scripts.fingerprint import fingerprint


def matrix(rows=(0, 0, 1), cols=(0, 2, 1), values=(0.0, 2.5, 3.0), shape=(2, 3)):
    return Observations.from_triplets(np.array(rows), np.array(cols), np.array(values), shape=shape)


def test_equal_content_has_one_fingerprint():
    assert {
        fingerprint(matrix((1, 0, 0), (1, 2, 0), (3.0, 2.5, -0.0))),
        fingerprint(matrix().astype(np.float32)),
        fingerprint(matrix(), np.arange(2, dtype=np.int16), np.arange(3)),
    } == {fingerprint(matrix())}
    labels = np.array(["a", "é"])
    assert fingerprint(matrix(), labels) == fingerprint(matrix(), labels.astype(object))


def test_any_change_shows():
    prints = [
        fingerprint(matrix()),
        fingerprint(matrix(rows=(0, 1, 1))),
        fingerprint(matrix(cols=(0, 1, 1))),
        fingerprint(matrix(values=(0.0, 2.5, 3.0 + 1e-12))),
        fingerprint(matrix(shape=(2, 4))),
        fingerprint(matrix(), np.array([1, 2])),
        fingerprint(matrix(), np.array(["a", "bc"])),
        fingerprint(matrix(), np.array(["ab", "c"])),
        fingerprint(matrix(), None, np.array([0, 1, 5])),
    ]
    assert len(set(prints)) == len(prints)
