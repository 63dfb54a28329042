from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, load_wine

from sni import Observations
from sni.data_scripts.datasets import Ratings
from sni.data_scripts.generated import demo
from sni.data_scripts.value_checks import check_values


def low_rank(rng, shape=(300, 60), rank=3, condition=1):
    left = rng.normal(size=(shape[0], rank)) * np.geomspace(1, 1 / condition, rank)
    return left @ rng.normal(size=(rank, shape[1]))


def measurements(rng, shape=(300, 60)):
    return (20 + 2 * low_rank(rng, shape)).round(2)


def stars(rng, shape=(300, 60)):
    return np.clip(np.rint(3.6 + 0.5 * low_rank(rng, shape) + rng.normal(0, 0.6, shape)), 1, 5)


def with_gaps(matrix, rng, missing=0.5):
    return np.where(rng.random(matrix.shape) < missing, np.nan, matrix)


def as_ratings(matrix):
    entries = Observations.from_dense(matrix)
    return Ratings(name="generated", observations=entries, scale=(0, 1), fingerprint="")


def warnings_of(data):
    ratings = data if isinstance(data, Ratings) else as_ratings(data)
    return [note.text for note in check_values(ratings, for_ratings=True) if note.is_warning]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


CLEAN = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "rank 1": lambda rng, shape: low_rank(rng, shape, rank=1),
    "rank 5": lambda rng, shape: low_rank(rng, shape, rank=5),
    "ill-conditioned": lambda rng, shape: low_rank(rng, shape, rank=10, condition=1e4),
    "non-negative": lambda rng, shape: rng.random((shape[0], 3)) @ rng.random((3, shape[1])),
    "stars": stars,
    "small counts": lambda rng, shape: rng.poisson(2, shape),
}


@pytest.mark.parametrize("shape", [(6, 5), (20, 10), (300, 60)])
@pytest.mark.parametrize("kind", CLEAN)
def test_clean_matrices_seldom_draw_a_warning(kind, shape, rng):
    matrices = (with_gaps(CLEAN[kind](rng, shape), rng, 0.3) for _ in range(40))
    # Near rank one, a column can be tiny or huge by chance, as if it were in another unit.
    allowed = 6 if kind in ("rank 1", "ill-conditioned") else 1
    assert sum(bool(warnings_of(matrix)) for matrix in matrices) <= allowed


def test_the_demo_draws_no_note():
    assert check_values(demo.load(), for_ratings=True) == ()


@pytest.mark.parametrize(
    "matrix", [[[np.nan]], [[3.0]], np.ones((9, 9)), np.zeros((9, 9)), np.eye(40)]
)
def test_matrices_with_nothing_to_measure_draw_a_warning_only_if_all_values_are_equal(matrix):
    found = warnings_of(np.array(matrix))
    is_constant = np.nanmin(matrix) == np.nanmax(matrix)
    assert ["meaningless" in warning for warning in found] == ([True] if is_constant else [])


@pytest.mark.parametrize(
    ("make", "typo"), [(measurements, 167.1), (measurements, -200.5), (stars, 44), (stars, 1e300)]
)
def test_a_typo_is_named_with_its_ids(make, typo, rng):
    matrix = with_gaps(make(rng), rng)
    matrix[6, 25] = typo
    users = np.array([f"u{row}" for row in range(300)], object)
    ratings = replace(as_ratings(matrix), row_ids=users, col_ids=np.arange(100, 160))
    (warning,) = warnings_of(ratings)
    assert warning.startswith("1 value lies far")
    assert f"{typo:g} (user 'u6', item '125')" in warning


def test_a_typo_is_found_in_a_matrix_that_is_only_sampled(rng):
    matrix = stars(rng, (1100, 1000)).astype(np.float32)
    matrix[1099, 7] = 35.1
    assert "35.1 (user '1099', item '7')" in warnings_of(matrix)[0]


def test_several_typos_share_one_warning_with_the_furthest_first(rng):
    matrix = stars(rng)
    matrix[range(5), range(5)] = [33, 55, 22, 400, 44]
    (warning,) = warnings_of(matrix)
    assert warning.startswith("5 values lie far")
    assert ": 400 (user '3', item '3'), 55 (" in warning
    assert "and 2 more" in warning


def test_a_typo_in_a_given_test_set_is_named(rng):
    test = Observations.from_triplets([2], [3], [45.0], (300, 60))
    (warning,) = warnings_of(replace(as_ratings(stars(rng)), test=test))
    assert "45 (user '2', item '3', in the test set)" in warning


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.zipf(2, (300, 60)),
        lambda rng: np.ceil(rng.lognormal(0, 1.5, (300, 60))),
        lambda rng: np.rint(np.exp(2 + low_rank(rng))),
        lambda rng: np.ceil(rng.lognormal(0, 1, (300, 1)) * rng.lognormal(0, 1.5, 60)),
        lambda rng: rng.standard_cauchy((300, 60)),
    ],
)
def test_heavy_tails_draw_one_warning_that_says_so(make, rng):
    matrix = with_gaps(make(rng), rng)
    (warning,) = warnings_of(matrix)
    row, col = np.unravel_index(np.nanargmax(np.abs(matrix)), matrix.shape)
    assert "heavy tails" in warning
    assert f"(user '{row}', item '{col}')" in warning


@pytest.mark.parametrize("make", [measurements, low_rank])
@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("lines", [1, 5])
@pytest.mark.parametrize("kind", ["column", "row"])
def test_lines_in_another_unit_point_to_the_imputer(kind, lines, factor, make, rng):
    matrix = with_gaps(make(rng, shape=(200, 10)), rng, 0.2)
    matrix[:, :lines] *= factor
    (warning,) = warnings_of(matrix if kind == "column" else matrix.T)
    assert f"the {kind}s seem to be in different units" in warning
    assert "sni impute" in warning and "LowRankImputer" in warning


def test_percentages_among_stars_are_another_unit(rng):
    matrix = stars(rng, (200, 10))
    matrix[:, 4] *= 20
    assert "in column '4'" in warnings_of(matrix)[0]


@pytest.mark.parametrize(
    ("load", "has_several_units"),
    [(load_wine, True), (load_breast_cancer, True), (load_iris, False), (load_digits, False)],
)
def test_real_tables_draw_a_warning_only_if_their_units_differ(load, has_several_units, rng):
    warnings = warnings_of(with_gaps(load().data, rng, 0.2))
    assert ["different units" in text for text in warnings] == ([True] if has_several_units else [])


def side_by_side(*blocks):
    matrix = block_diag(*blocks)
    return np.where(matrix == 0, np.nan, matrix)


def test_unconnected_groups_are_counted_and_a_user_of_each_is_named(rng):
    (warning,) = warnings_of(side_by_side(stars(rng, (10, 10)), stars(rng, (50, 20))))
    assert "2 unconnected groups" in warning
    assert "user '10' has 1,000 and that of user '0' has 100" in warning


@pytest.mark.parametrize(("strays", "warnings"), [(10, 0), (300, 1)])
def test_stray_pairs_draw_a_warning_only_if_they_are_many(strays, warnings, rng):
    assert len(warnings_of(side_by_side(stars(rng, (50, 20)), 3 * np.eye(strays)))) == warnings


@pytest.mark.parametrize("for_ratings", [True, False])
def test_other_values_mention_the_exact_protocol_unless_it_is_in_use(for_ratings, rng):
    notes = check_values(as_ratings(low_rank(rng)), for_ratings=for_ratings)
    mentions = [note for note in notes if "protocol=exact" in note.text and not note.is_warning]
    assert len(notes) == len(mentions) == (1 if for_ratings else 0)


@pytest.mark.parametrize("step", [0.1, 0.25, 0.5, 1, 20, -1])
def test_ratings_on_any_usual_scale_draw_no_note(step, rng):
    ratings = as_ratings((stars(rng) * step).astype(np.float32))
    assert check_values(ratings, for_ratings=True) == ()
