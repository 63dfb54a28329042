"""Which of a user's files a method's runs depend on."""

import hashlib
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


def test_a_method_in_one_file_keeps_the_digest_of_earlier_releases(project):
    (project / "alone.py").write_text("import numpy\n")
    assert digest("alone") == hashlib.sha256(b"import numpy\n").hexdigest()[:12]


def test_a_built_in_method_has_no_digest():
    assert digest("sni.splitting") is None


def test_two_classes_of_one_module_differ(project):
    (project / "twins.py").write_text("import sni\nclass A(sni.SNI): ...\nclass B(sni.SNI): ...\n")
    assert targets.code_digest("twins.A") == digest("twins") != targets.code_digest("twins.B")
    del sys.modules["twins"]


@pytest.fixture
def two_versions(tmp_path):
    """The targets of two files, each of which has its own `helpers.py`."""
    for version in (1, 2):
        (tmp_path / f"v{version}").mkdir()
        (tmp_path / f"v{version}" / "helpers.py").write_text(f"VERSION = {version}\n")
        (tmp_path / f"v{version}" / "m.py").write_text("from helpers import VERSION\n")
    yield [f"{tmp_path}/v{version}/m.py:VERSION" for version in (1, 2)]
    targets.forget_loaded_code()


def test_two_helpers_of_one_name_are_refused_in_one_study(two_versions):
    first, second = two_versions
    targets.check_neighbours_are_used(first)
    with pytest.raises(ValueError, match=r"v2/m\.py imports helpers, but would get .*v1"):
        targets.check_neighbours_are_used(second)


def test_they_can_follow_each_other_in_one_notebook(two_versions):
    for version, target in enumerate(two_versions, start=1):
        targets.forget_loaded_code()
        assert targets.locate(target) == version
