import numpy as np
import pytest
import scipy.io
import scipy.sparse

from sni.data_scripts.datasets import DataError
from tests.data_scripts.user_files.forms import saved
from tests.data_scripts.user_files.support import entries

DENSE = np.array([[np.nan, -10, np.nan], [0.5, np.nan, 2]])
SPARSE = scipy.sparse.csc_array(np.nan_to_num(DENSE))
FROM_ONE = {(1, 2): -10, (2, 1): 0.5, (2, 3): 2}


def mat(variables, **keywords):
    return saved(scipy.io.savemat, variables, **keywords)


@pytest.mark.parametrize("matrix", [DENSE, SPARSE], ids=["dense", "sparse"])
@pytest.mark.parametrize("version", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
def test_a_matrix_is_read_with_ids_from_one(read, matrix, version):
    assert entries(read(mat({"M": matrix}, **version))) == FROM_ONE


def test_version_4_is_read_in_the_other_byte_order(read):
    header = np.array([1000, 2, 3, 0, 2], ">i4").tobytes() + b"M\0"
    assert entries(read(header + DENSE.astype(">f8").tobytes(order="F"))) == FROM_ONE


def test_scalars_vectors_and_text_are_passed_over(read):
    content = mat({"rank": 2, "M": DENSE, "sigma": [3.0, 1.0], "about": "a test"})
    assert entries(read(content)) == FROM_ONE


def test_a_matrix_is_found_in_a_struct_as_suitesparse_stores_it(read):
    ratings = read(mat({"Problem": {"name": "a/b", "A": SPARSE, "id": 7}}))
    assert entries(ratings) == FROM_ONE
    assert "variable 'Problem.A'" in ratings.notes[0].text


def test_several_matrices_need_a_choice(read):
    content = mat({"m": np.ones((2, 3)), "M": DENSE})
    with pytest.raises(DataError, match=r"2 matrices; choose with data.sheet=m or data.sheet=M"):
        read(content)
    assert entries(read(content, sheet="M")) == FROM_ONE


def test_zeros_that_fill_the_gaps_of_a_dense_matrix_stop_the_reading(read):
    rng = np.random.default_rng(0)
    stars = np.where(rng.random((20, 8)) < 0.5, 0, rng.integers(1, 6, (20, 8)))
    with pytest.raises(DataError, match="missing=0"):
        read(mat({"Y": stars.astype(np.uint8)}))


def test_a_compressed_variable_is_measured_before_it_is_unpacked(read):
    with pytest.raises(DataError, match="max_megabytes"):
        read(mat({"M": np.zeros((400, 400))}, do_compression=True), max_megabytes=1)


FAULTS = {
    "MATLAB file of version 7.3.*-v7": b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF",
    "MATLAB file that holds 'x', 'about', but no matrix": mat({"x": [1, 2], "about": "text"}),
    "MATLAB file that holds 'Z', but no matrix of real": mat({"Z": 1j * np.eye(2)}),
    "MATLAB file that holds 'T', but no matrix": mat({"T": np.ones((2, 2, 2))}),
    "truncated or damaged MATLAB": mat({"M": DENSE})[:-9],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_otherwise_the_message_says_what_the_file_is(read, cause):
    with pytest.raises(DataError, match=cause):
        read(FAULTS[cause])
