import numpy as np
import pytest

import sni
from tests.sni.problems import relative, truncated, with_spectrum
from tests.sni.test_decomposition import SPECTRA, assert_is_svd, one_blas_thread  # noqa: F401


@pytest.mark.parametrize("shape", [(260, 200), (200, 260)])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_matches_the_exact_svd(spectrum, shape):
    M = with_spectrum(shape, SPECTRA[spectrum])
    Y = sni.solve(sni.KrylovSNI(rank=5), M).model
    assert_is_svd(M, Y.U, np.diag(Y.S), Y.V.T)


def test_restarts_keep_the_answer_and_beat_plain_sni():
    M = with_spectrum((260, 200), SPECTRA["harmonic"])
    restarted = sni.solve(sni.KrylovSNI(rank=5, max_blocks=3), M)
    assert relative(restarted.model.to_dense(), truncated(M, 5)) < 1e-10
    assert 3 < restarted.iterations < sni.solve(sni.SNI(rank=5), M).iterations / 3
