import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.forms import saved
from tests.data_scripts.user_files.support import EXPECTED, TRIPLES, entries, warnings_of

FRAME = pd.DataFrame(TRIPLES, columns=["user", "item", "rating"])
SPARSE = scipy.sparse.coo_array(([-10, 0, 0.05], ([0, 1, 2], [1, 0, 3])), shape=(3, 4))
STORED = {(0, 1): -10, (1, 0): 0, (2, 3): 0.05}
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.astype({"user": "category", "rating": str}),
        FRAME.iloc[::-1, ::-1].assign(when=pd.Timestamp("2024-01-01"), tags=[["a"]] * 6),
        FRAME.set_index(["user", "item"]),
        FRAME.pivot(index="user", columns="item", values="rating"),
    ],
)
def test_parquet_gives_the_entries_however_the_frame_was_arranged(read, frame):
    assert entries(read(saved(frame.to_parquet))) == EXPECTED


def test_parquet_faults_name_the_row(read):
    with pytest.raises(DataError, match="position 1 has no id"):
        read(saved(FRAME.assign(user=["a", None, "b", "c", "d", "e"]).to_parquet))
    with pytest.raises(DataError, match="lost digits"):
        read(saved(FRAME.assign(user=1e17).to_parquet))


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_npz_keeps_stored_zeros(read, form):
    assert entries(read(saved(scipy.sparse.save_npz, SPARSE.asformat(form)))) == STORED


@pytest.mark.parametrize("write", [np.save, np.savez, np.savetxt])
def test_dense_arrays_have_nan_for_missing(read, write):
    dense = np.full((3, 4), np.nan)
    dense[SPARSE.row, SPARSE.col] = SPARSE.data
    assert entries(read(saved(write, dense))) == STORED


def test_an_array_of_triples_must_be_declared(read):
    content = saved(np.save, np.array([[1, 2, 0.5], [1, 3, 1], [2, 2, 0], [9, 9, 2]]))
    with pytest.raises(DataError, match="layout=triples"):
        read(content)
    assert entries(read(content, layout="triples"))[1, 2] == 0.5
    assert read(content, layout="wide").observations.shape == (4, 3)


def test_matrix_market_counts_from_one(read):
    expected = {(row + 1, col + 1): value for (row, col), value in STORED.items()}
    assert entries(read(saved(scipy.io.mmwrite, SPARSE))) == expected


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("symmetry", "sign"), [("general", 0), ("symmetric", 1), ("skew-symmetric", -1)]
)
def test_matrix_market_symmetries(read, symmetry, sign, sparse):
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    matrix = matrix + sign * matrix.T
    written = scipy.sparse.coo_array(matrix) if sparse else matrix
    ratings = read(saved(scipy.io.mmwrite, written, symmetry=symmetry))
    np.testing.assert_array_equal(ratings.observations.to_sparse().toarray(), matrix)


def test_repeats_in_sparse_formats_are_not_added_up(read):
    repeated = scipy.sparse.coo_array(([3.0, 5.0], ([1, 1], [1, 1])))
    for content in (saved(scipy.sparse.save_npz, repeated), BANNER + "2 2 2\n1 1 3\n1 1 5\n"):
        ratings = read(content)
        assert entries(ratings) == {(1, 1): 4}
        assert "1 repeated" in warnings_of(ratings)


@pytest.mark.parametrize("banner", [BANNER[1:], BANNER.replace("real", "unsigned-integer")])
def test_matrix_market_has_every_banner_that_scipy_reads(read, banner):
    assert entries(read(banner + "2 2 1\n1 2 3\n")) == {(1, 2): 3}


def test_a_huge_declared_shape_costs_nothing(read):
    ratings = read(BANNER + f"{10**12} {10**12} 1\n{10**12} 1 2\n")
    assert entries(ratings) == {(10**12, 1): 2}
    assert ratings.observations.shape == (1, 1)


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "")


FAULTS = {
    "truncated or damaged Matrix Market": BANNER + "2 2 2\n1 1 3\n",
    "(?i)line 3.*index": BANNER + "2 2 1\n3 1 3\n",
    "line 3 .*3,5": BANNER + "2 2 1\n1 1 3,5\n",
    "line 3 .*3 5": BANNER + "2 2 1\n1 1 3 5\n",
    "line 3 .*integer": BANNER.replace("real", "integer") + "2 2 1\n1 1 3.5\n",
    "max_entries": BANNER + f"2 2 {10**12}\n",
    "pattern": BANNER.replace("real", "pattern") + "2 2 1\n1 1\n",
    "row 1, column 2.*infinite": saved(np.save, np.array([[1, np.inf]])),
    "every value is missing": saved(np.save, np.full((2, 2), np.nan)),
    "not a matrix": saved(np.save, np.zeros(3)),
    "Object arrays": saved(np.save, np.array([[{}]], dtype=object)),
    "damaged NumPy": saved(np.save, np.ones((9, 9)))[:-8],
    "truncated or damaged": saved(scipy.sparse.save_npz, SPARSE)[:-30],
    "damaged Parquet": saved(FRAME.to_parquet)[:-30],
    "truncated or damaged Parquet": saved(FRAME.to_parquet).replace(b"rating", b"\xffating"),
    "2 arrays": saved(np.savez, a=np.eye(2), b=np.eye(2)),
    "damaged workbook": saved(workbook),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(DataError, match=cause):
        read(FAULTS[cause])
