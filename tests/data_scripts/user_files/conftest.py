import pytest

from sni.data_scripts.user_files import load


@pytest.fixture
def read(tmp_path_factory):
    """Loads the given text or bytes, from files whose names say nothing about their format."""
    folder = tmp_path_factory.mktemp("files")

    def write(name, content):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(folder / name)

    def read(content, test=None, **keys):
        test_path = None if test is None else write("b", test)
        return load(path=write("a", content), test_path=test_path, **keys)

    return read
