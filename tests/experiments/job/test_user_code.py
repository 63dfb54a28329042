"""Which of a user's files a method's runs depend on."""

import importlib
import shutil
import sys

import pytest

from sni.experiments.job import targets
from sni.experiments.job.user_code import digest_of_modules

FILES = {
    "mine.py": (
        "import numpy, sni, helper\n"
        "from kit.tools import tool\n"
        "def fit():\n"
        "    import lazy\n"
        "    importlib.import_module('by_name')\n"
    ),
    "helper.py": "import helpers_helper, mine\n",
    "helpers_helper.py": "",
    "lazy.py": "",
    "by_name.py": "",
    "kit/__init__.py": "",
    "kit/tools.py": "from . import relative\nfrom .spaced.inner import value\n",
    "kit/relative.py": "",
    "kit/spaced/inner.py": "",
    "kit/unused.py": "",
    "other_method.py": "import helper\n",
}
UNUSED = ("kit/unused.py", "other_method.py")


@pytest.fixture(autouse=True)
def nothing_loaded():
    targets.forget_loaded_code()
    yield
    targets.forget_loaded_code()


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


def digest(module="mine"):
    return digest_of_modules((module,))


@pytest.mark.parametrize("name", FILES)
def test_an_edit_counts_exactly_if_the_method_imports_the_file(project, name):
    before = digest()
    (project / name).write_text(FILES[name] + "x = 1\n")
    assert (digest() == before) == (name in UNUSED)


def test_finding_the_modules_runs_none_of_them(project):
    digest()
    assert not {"mine", "helper", "kit"} & sys.modules.keys()


def test_line_endings_do_not_count(project):
    before = digest()
    (project / "helper.py").write_bytes(FILES["helper.py"].replace("\n", "\r\n").encode())
    assert digest() == before


def test_the_projects_place_does_not_count(project, tmp_path_factory, monkeypatch):
    before = digest()
    moved = shutil.copytree(project, tmp_path_factory.mktemp("moved") / "project")
    monkeypatch.syspath_prepend(moved)
    assert digest() == before


def test_a_built_in_method_has_no_digest():
    assert targets.code_digest("sni.SNI") is None


def test_two_classes_of_one_module_differ(project):
    (project / "twins.py").write_text("import sni\nclass A(sni.SNI): ...\nclass B(sni.SNI): ...\n")
    assert targets.code_digest("twins.A") != targets.code_digest("twins.B")
    del sys.modules["twins"]


PARALLEL = """
import multiprocessing

def work():
    return {}

def method():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(work).get(timeout=60)
"""


def test_a_methods_child_imports_its_file_and_not_a_later_one_of_that_name(tmp_path):
    for version in (1, 2):
        (tmp_path / f"v{version}").mkdir()
        (tmp_path / f"v{version}" / "m.py").write_text(PARALLEL.format(version))
    first = targets.locate(f"{tmp_path}/v1/m.py:method")
    assert targets.locate(f"{tmp_path}/v2/m.py:work")() == 2
    assert first() == 1


def test_a_file_that_another_has_imported_is_the_same_module(tmp_path):
    (tmp_path / "base.py").write_text("def fit(): ...\n")
    (tmp_path / "variant.py").write_text("from base import fit\n")
    variant, base = (targets.locate(f"{tmp_path}/{name}.py:fit") for name in ("variant", "base"))
    assert variant is base


def test_a_file_with_a_librarys_name_leaves_the_library_alone(tmp_path):
    (tmp_path / "shutil.py").write_text("VERSION = 1\n")
    assert targets.locate(f"{tmp_path}/shutil.py:VERSION") == 1
    assert sys.modules["shutil"] is shutil


def test_a_file_that_a_notebook_holds_is_read_as_it_is_on_disk(project):
    (project / "held.py").write_text("VERSION = 1\n")
    held, target = importlib.import_module("held"), f"{project}/held.py:VERSION"
    (project / "held.py").write_text("VERSION = 2\n")
    assert targets.locate(target) == 2
    while_held = targets.code_digest(target)
    targets.forget_loaded_code()
    assert sys.modules.pop("held") is held and held.VERSION == 1
    assert targets.code_digest(target) == while_held


def test_a_file_that_failed_to_load_can_be_mended(tmp_path):
    (tmp_path / "mended.py").write_text("VERSION = 1 / 0\n")
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        targets.locate(f"{tmp_path}/mended.py:VERSION")
    (tmp_path / "mended.py").write_text("VERSION = 2\n")
    assert targets.locate(f"{tmp_path}/mended.py:VERSION") == 2


@pytest.fixture
def two_versions(tmp_path):
    """The targets of two files, each of which has its own `helpers.py`."""
    for version in (1, 2):
        (tmp_path / f"v{version}").mkdir()
        (tmp_path / f"v{version}" / "helpers.py").write_text(f"VERSION = {version}\n")
        (tmp_path / f"v{version}" / "m.py").write_text("from helpers import VERSION\n")
    return [f"{tmp_path}/v{version}/m.py:VERSION" for version in (1, 2)]


def test_two_helpers_of_one_name_are_refused_in_one_study(two_versions):
    first, second = two_versions
    targets.locate(first)
    with pytest.raises(ValueError, match=r"v2/m\.py imports helpers, but would get .*v1"):
        targets.locate(second)


def test_they_can_follow_each_other_in_one_notebook(two_versions):
    for version, target in enumerate(two_versions, start=1):
        targets.forget_loaded_code()
        assert targets.locate(target) == version
