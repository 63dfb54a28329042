import importlib.util
import sys

import numba
import pytest

from sni.boundary import compilation
from sni.kernels import code_cache

SOURCE = "from sni.kernels.compiler import kernel\n@kernel\ndef add(x):\n    return x + {}\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache folder, in a process that has not yet said that it compiles."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv(compilation.QUIET_VARIABLE)
    code_cache.writable_folder.cache_clear()
    yield tmp_path / "cache"
    code_cache.writable_folder.cache_clear()


@pytest.fixture
def new_kernel(tmp_path_factory, monkeypatch, cache):
    """Import a small kernel from a new folder, as another installation would."""

    def load(term=1):
        path = tmp_path_factory.mktemp("copy") / "small_kernel.py"
        path.write_text(SOURCE.format(term))
        spec = importlib.util.spec_from_file_location("small_kernel", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "small_kernel", module)
        spec.loader.exec_module(module)
        return module.add

    return load


def test_a_copy_of_the_same_source_reuses_each_variant(new_kernel):
    first = new_kernel()
    first(1), first(0.5)
    with code_cache.without_compiling():
        copy = new_kernel()
        assert (copy(0.5), copy(1)) == (1.5, 2)


def test_an_edited_kernel_is_not_answered_from_the_cache(new_kernel):
    assert (new_kernel(term=1)(1), new_kernel(term=2)(1)) == (2, 3)


@pytest.mark.parametrize("damage", ["cut short", "zeroed in the middle"])
def test_a_damaged_file_is_compiled_again_and_mended(new_kernel, cache, damage):
    new_kernel()(1)
    [stored] = (cache / "sni").iterdir()
    content = stored.read_bytes()
    # Zeros inside the machine code leave a pickle that still opens.
    start = max(content.find(b"\x7fELF"), 200)
    rest = b"" if damage == "cut short" else bytes(64) + content[start + 64 :]
    stored.write_bytes(content[:start] + rest)
    with code_cache.without_compiling(), pytest.raises(code_cache.NotCompiled):
        new_kernel()(1)
    assert new_kernel()(1) == 2
    with code_cache.without_compiling():
        assert new_kernel()(1) == 2


def test_a_kernel_that_is_refused_compilation_can_be_compiled_later(new_kernel):
    add = new_kernel()
    with code_cache.without_compiling(), pytest.raises(code_cache.NotCompiled):
        add(1)
    assert add(1) == 2


def test_compilation_is_announced_once_on_standard_error(new_kernel, capsys):
    add = new_kernel()
    add(1), add(0.5)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("This happens once")) == ("", 1)


def test_loading_from_the_cache_is_not_announced(new_kernel, capsys, monkeypatch):
    new_kernel()(1)
    capsys.readouterr()
    monkeypatch.delenv(compilation.QUIET_VARIABLE)
    new_kernel()(1)
    assert capsys.readouterr().err == ""


def test_without_a_cache_folder_it_runs_and_says_how_to_get_one(new_kernel, cache, capsys):
    cache.touch()
    assert new_kernel()(1) == 2
    assert "in every run until NUMBA_CACHE_DIR" in capsys.readouterr().err
