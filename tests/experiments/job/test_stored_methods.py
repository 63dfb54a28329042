"""What counts as a change to a method that was defined in a notebook."""

import sys
from pathlib import Path

import numpy as np
import pytest

from sni.experiments.job import stored_methods, targets

CELL = """
import functools
import typing

import numba
import numpy as np
import helper
from cached_helper import cached

T = typing.TypeVar("T")

@numba.njit(fastmath=False)
def compiled(x):
    return x + 11

@functools.cache
def triangle(n: T) -> T:
    return n and n + triangle(n - 1)

SHRINK, WEIGHTS, KINDS = 0.5, np.ones(3), {"a", "b", "c"}

class Model:
    def value(self):
        return 1

def inner():
    return 2

def unrelated():
    return 3

def mine(rows, cols, values, shape, rank=4):
    import lazy
    if rank is None:
        return compiled, triangle, cached
    return SHRINK * WEIGHTS.sum() * len(KINDS) * Model().value() * inner() * helper.ONE * 7
"""


@pytest.fixture
def digest_of(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("ONE = 1\n")
    (tmp_path / "lazy.py").write_text("")
    (tmp_path / "cached_helper.py").write_text(
        "import functools\n@functools.cache\ndef cached(): 1"
    )
    monkeypatch.syspath_prepend(tmp_path)

    def digest_of(cell, file_name="<cell 1>"):
        namespace = {"__name__": "__main__"}
        exec(compile(cell, file_name, "exec"), namespace)
        stored_methods.StoredMethod.of(namespace["mine"]).save(tmp_path / "mine.pkl")
        targets.forget_loaded_code()
        return targets.code_digest(str(tmp_path / "mine.pkl"))

    yield digest_of
    for module in ("helper", "lazy", "cached_helper"):
        sys.modules.pop(module, None)
    targets.forget_loaded_code()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("* 7", "* 8"),
        ("* 7", "+ 7"),
        ("rank=4", "rank=5"),
        ("0.5", "0.6"),
        ("ones(3)", "zeros(3)"),
        ('"c"', '"d"'),
        ("return 1", "return 9"),
        ("return 2", "return 9"),
        ("x + 11", "x + 12"),
        ("fastmath=False", "fastmath=True"),
        ("n - 1", "n - 2"),
    ],
)
def test_its_code_and_all_that_it_refers_to_count(digest_of, old, new):
    assert digest_of(CELL.replace(old, new)) != digest_of(CELL)


@pytest.mark.parametrize("module", ["helper.py", "lazy.py", "cached_helper.py"])
def test_the_users_modules_count(digest_of, tmp_path, module):
    before = digest_of(CELL)
    (tmp_path / module).write_text("ONE = 1.5\n")
    assert digest_of(CELL) != before


def test_its_place_in_the_notebook_and_other_functions_do_not(digest_of):
    moved = "\n\n# A comment.\n" + CELL.replace("return 3", "return 9")
    assert digest_of(moved, "<cell 9>") == digest_of(CELL)


def test_its_compiled_and_cached_helpers_run_and_their_use_does_not_count(digest_of, tmp_path):
    assert digest_of(CELL + "compiled(1), triangle(3)") == digest_of(CELL)
    compiled, triangle, _ = targets.locate(str(tmp_path / "mine.pkl"))(*[None] * 5)
    assert (compiled(1), triangle(4), triangle.cache_info().currsize) == (12, 10, 5)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the file holds code for Python 3.11")
def test_a_method_that_b8e0200_stored_still_runs():
    stored = Path(__file__).parents[2] / "released/b8e0200/project/out/methods/item_means.pkl"
    rows, cols = np.array([0, 0]), np.array([0, 1])
    predict = targets.locate(str(stored))(rows, cols, np.array([1.0, 5.0]), (1, 2))
    assert predict(rows, cols).tolist() == [2, 4]


def test_two_functions_of_one_file_differ(tmp_path):
    (tmp_path / "both.py").write_text("def one(*data): ...\ndef two(*data): ...\n")
    one, two = (targets.code_digest(f"{tmp_path}/both.py:{name}") for name in ("one", "two"))
    assert one != two
