import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from sni import Observations
from sni.groups import NO_GROUP, connected_groups


def test_groups_are_numbered_by_size_and_empty_lines_have_none():
    gap = np.nan
    matrix = [
        [0.0, gap, gap, gap],
        [gap, gap, gap, gap],
        [gap, 1.0, gap, 2.0],
        [gap, gap, gap, 3.0],
    ]
    groups = connected_groups(Observations.from_dense(matrix))
    assert groups.of_row.tolist() == [1, NO_GROUP, 0, 0]
    assert groups.of_col.tolist() == [1, 0, NO_GROUP, 0]
    assert groups.entry_counts.tolist() == [3, 1]


def test_a_matrix_without_entries_has_no_groups():
    assert connected_groups(Observations.from_dense(np.full((2, 3), np.nan))).count == 0


def test_a_chain_holds_across_the_blocks_of_entries():
    # Each link is needed, and rows of three put links on the borders between blocks.
    rows = np.repeat(np.arange(20_000), 3)
    cols = 2 * rows + np.tile([0, 1, 2], 20_000)
    assert connected_groups(Observations.from_triplets(rows, cols, np.ones(len(rows)))).count == 1


@pytest.mark.parametrize("seed", range(20))
def test_groups_are_the_components_of_the_whole_bipartite_graph(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 20_000, 2)
    entries = int(rng.uniform(0.3, 2) * (m + n))
    rows, cols = np.divmod(np.unique(rng.integers(m * n, size=entries)), n)
    groups = connected_groups(Observations.from_triplets(rows, cols, np.zeros(len(rows)), (m, n)))

    graph = scipy.sparse.coo_array((np.ones(len(rows)), (rows, m + cols)), shape=(m + n, m + n))
    expected = connected_components(graph, directed=False)[1][rows]
    found = groups.of_row[rows]
    assert np.array_equal(found, groups.of_col[cols])
    assert len(set(zip(found, expected, strict=True))) == len(set(expected)) == groups.count
    assert np.array_equal(np.bincount(found), groups.entry_counts)
