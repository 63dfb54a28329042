"""Planted low-rank matrices, against a dense SVD."""

import numpy as np
import pytest

from sni.data_scripts.fingerprint import fingerprint
from sni.data_scripts.generated.low_rank import load
from sni.data_scripts.sizes import expected_size

SMALL = {"rows": 60, "cols": 90, "rank": 3, "oversampling": 2}


def test_the_matrix_has_its_rank_condition_and_mean_square():
    matrix = load(**SMALL, condition=100).noiseless.to_dense()
    values = np.linalg.svd(matrix, compute_uv=False)
    np.testing.assert_allclose(values[:4] / values[0], [1, 0.1, 0.01, 0], atol=1e-13)
    assert np.mean(matrix**2) == pytest.approx(1)


@pytest.mark.parametrize("oversampling", [1, 2, 11])
def test_the_training_entries_are_counted_exactly_and_none_is_tested(oversampling):
    settings = SMALL | {"oversampling": oversampling}
    data = load(**settings)
    train, test = (set(zip(x.rows, x.cols, strict=True)) for x in (data.observations, data.test))
    assert (
        len(train) == oversampling * 3 * 147 == expected_size({"name": "low_rank", **settings})[2]
    )
    assert test and not train & test


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_entries_are_the_matrix_plus_noise(noise):
    data = load(**SMALL, noise=noise)
    for part in (data.observations, data.test):
        errors = part.values - data.noiseless.to_dense()[part.rows, part.cols]
        assert np.sqrt(np.mean(errors**2)) == pytest.approx(noise, rel=0.15, abs=1e-14)


def test_each_seed_has_its_own_matrix():
    first, second = load(**SMALL, seed=0), load(**SMALL, seed=1)
    assert first.fingerprint != second.fingerprint
    assert first.noiseless.distance(second.noiseless) > first.noiseless.norm()


def test_the_values_are_the_same_on_every_machine():
    assert fingerprint(load(**SMALL, condition=7, noise=0.1).test) == "c09ea1a75feaffb2"


def test_a_matrix_too_large_to_hold_is_sampled():
    assert load(rows=200_000, cols=200_000, rank=1, oversampling=0.01).observations.nnz == 4000


def pairs(entries):
    return set(zip(entries.rows.tolist(), entries.cols.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("rows", "cols", "rank", "entries"),
    [(60, 90, 3, 450), (90, 60, 3, 270), (40, 40, 2, 80), (6, 6, 5, 30), (7, 2, 1, 7)],
)
def test_cover_moves_only_the_entries_that_short_lines_need(rows, cols, rank, entries, seed):
    oversampling = entries / (rank * (rows + cols - rank))
    settings = {"rows": rows, "cols": cols, "rank": rank, "oversampling": oversampling}
    plain, covered = (load(**settings, seed=seed, cover=cover) for cover in (False, True))
    before, train = plain.observations, covered.observations
    assert min(train.row_counts().min(), train.col_counts().min()) >= rank
    assert (train.nnz, covered.test.nnz) == (entries, plain.test.nnz)
    assert not pairs(train) & pairs(covered.test)
    lacking = np.maximum(rank - np.concatenate([before.row_counts(), before.col_counts()]), 0)
    assert len(pairs(train) - pairs(before)) <= lacking.sum()
    truth = plain.noiseless.to_dense()
    np.testing.assert_allclose(train.values, truth[train.rows, train.cols], atol=1e-13)
    assert covered.fingerprint != plain.fingerprint


def test_cover_joins_short_rows_to_short_columns_only_by_chance():
    train = load(rows=5000, cols=5000, rank=5, oversampling=1.3, cover=True).observations
    short_row, short_col = train.row_counts()[train.rows] == 5, train.col_counts()[train.cols] == 5
    assert np.sum(short_row & short_col) <= 3 + train.nnz * short_row.mean() * short_col.mean()


def test_a_matrix_too_large_to_hold_is_covered():
    train = load(rows=100_000, cols=100_000, rank=1, oversampling=1.5, cover=True).observations
    assert train.row_counts().min() == train.col_counts().min() == 1


def test_cover_is_refused_with_too_few_entries():
    with pytest.raises(ValueError, match=r"data\.cover needs 270"):
        load(**SMALL | {"oversampling": 0.6}, cover=True)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rank", 60),
        ("oversampling", 13),
        ("oversampling", 0),
        ("condition", 0.5),
        ("noise", -1),
        ("cover", "no"),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(ValueError, match=f"data.{key}"):
        load(**SMALL | {key: value})
