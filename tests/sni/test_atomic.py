import os
import stat

import pytest

from sni.boundary.atomic import atomic_write
from sni.experiments.commands.output_checks import check_output


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_rewritten_file_keeps_its_mode_and_its_draft_has_it_too(tmp_path, mode):
    path = tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(mode)
    with atomic_write(path) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == mode
        file.write(b"new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_read_only_folder_is_refused_beforehand_by_the_outputs_name(tmp_path, monkeypatch):
    # A real mode would not hold back the superuser.
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path.resolve())
    with pytest.raises(PermissionError, match=r"out\.csv.*read-only"):
        check_output(tmp_path / "out.csv", inputs=[])
    with pytest.raises(PermissionError, match=r"out\.csv"), atomic_write(tmp_path / "out.csv"):
        pass
