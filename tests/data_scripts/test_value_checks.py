import numpy as np
import pytest
from scipy.linalg import block_diag

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.value_checks import check_values


def warnings_of(*blocks):
    """Check a matrix that has these blocks on its diagonal, and gaps where it is zero."""
    matrix = block_diag(*blocks).astype(float)
    entries = Observations.from_dense(np.where(matrix == 0, np.nan, matrix))
    ratings = Ratings(name="generated", observations=entries, scale=(0, 1), fingerprint="")
    return [note.text for note in check_values(ratings)]


def stars(*shape):
    return np.random.default_rng(0).integers(1, 6, shape)


def test_equal_values_are_refused():
    with pytest.raises(ValueError, match="every value is 1"):
        warnings_of(np.ones((5, 4)))


def test_unconnected_groups_are_counted_and_a_user_of_each_is_named():
    (warning,) = warnings_of(stars(10, 10), stars(50, 20))
    assert "2 unconnected groups" in warning
    assert "user '10' has 1,000 and that of user '0' has 100" in warning


@pytest.mark.parametrize(("strays", "warnings"), [(10, 0), (300, 1)])
def test_stray_pairs_draw_a_warning_only_if_they_are_many(strays, warnings):
    assert len(warnings_of(stars(50, 20), 3 * np.eye(strays))) == warnings
