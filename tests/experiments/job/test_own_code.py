"""Which of a user's files a method's runs depend on."""

import hashlib
import sys

import pytest

from sni.experiments.job.own_code import digest_of_modules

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
