from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from sni import Observations
from sni.holdout import split


def numbered(count):
    rows, cols = np.divmod(np.arange(count), 7)
    return Observations.from_triplets(rows, cols, np.arange(count) * 1.0, shape=(count // 7 + 1, 7))


@settings(deadline=None, max_examples=40)
@given(st.integers(20, 3000), st.floats(0.05, 0.95), st.integers(0, 2**64))
def test_parts_have_exact_sizes_and_hold_every_entry_once(count, fraction, seed):
    kept, held = split(numbered(count), fraction, seed)
    assert held.nnz == round(fraction * count)
    assert sorted([*kept.values, *held.values]) == list(range(count))
    for part in kept, held:
        np.testing.assert_array_equal(7 * part.rows + part.cols, part.values)


def test_every_subset_is_equally_likely():
    data = numbered(5)
    seen = Counter(tuple(split(data, 0.4, seed)[1].values) for seed in range(1500))
    assert len(seen) == 10
    assert chisquare(list(seen.values())).pvalue > 0.001


def test_large_splits_are_even_from_first_entry_to_last():
    held = split(numbered(700_000), 0.2, 0)[1]
    assert held.nnz == 140_000
    assert chisquare(np.histogram(held.values, 50, (0, 700_000))[0]).pvalue > 0.001


def test_choice_depends_on_the_seed_and_not_on_values():
    data = numbered(500)
    held = split(data, 0.2, 3)[1]
    np.testing.assert_array_equal(
        split(data.with_values(-data.values), 0.2, 3)[1].values, -held.values
    )
    seeds = [3, 4, (3, 0), (3, 1), (3, 0, 0)]
    assert len({tuple(split(data, 0.2, seed)[1].values) for seed in seeds}) == len(seeds)


@pytest.mark.parametrize(
    ("fraction", "seed", "cause"),
    [(1.5, 0, "fraction"), (np.nan, 0, "fraction"), (0.2, -1, "seed"), (0.2, None, "seed")],
)
def test_bad_arguments_are_named(fraction, seed, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        split(numbered(10), fraction, seed)
