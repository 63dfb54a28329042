import pytest
from tqdm import tqdm

from sni.boundary import compilation
from sni.boundary.progress import progress_bar


@pytest.fixture
def wait(monkeypatch):
    """Moves the clock of a bar forward."""

    def wait(bar, seconds):
        monkeypatch.setattr("time.time", lambda: bar.start_t + seconds)

    return wait


def test_compilation_is_left_out_of_the_elapsed_time(wait, monkeypatch):
    with progress_bar("fit", 10) as bar:
        wait(bar, 101)
        monkeypatch.setattr(compilation._compiler, "seconds", compilation.seconds_spent() + 100)
        assert bar.format_dict["elapsed"] == pytest.approx(1)


def test_a_log_gets_one_whole_line_a_minute(wait, capsys):
    with progress_bar("fit", 10, miniters=1) as bar:
        for seconds in (30, 61, 90, 122):
            wait(bar, seconds)
            bar.update()
    log = capsys.readouterr().err
    assert [line[:9] for line in log.split("\n")] == ["fit:  20%", "fit:  40%", ""]
    assert "\r" not in log


def test_a_message_does_not_bring_out_the_bar_of_quick_work(capsys):
    with progress_bar("fit", 10) as bar:
        tqdm.write("compiling", file=bar.fp)
    assert capsys.readouterr().err == "compiling\n"
