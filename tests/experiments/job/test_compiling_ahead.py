import subprocess

import pytest

import sni
from sni.experiments.job import compiling_ahead
from sni.experiments.job.configs import job_for
from sni.experiments.job.tiny_fit import TinyFit
from sni.kernels import code_cache


@pytest.fixture
def started(monkeypatch):
    """Lists the processes that are started, on a machine with two cores."""
    processes, popen = [], subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(compiling_ahead.subprocess, "Popen", start)
    monkeypatch.setattr(compiling_ahead, "thread_count", lambda: 2)
    return processes


def job(*overrides):
    return job_for(["data=demo", *overrides])


def test_no_process_starts_when_everything_is_compiled(started):
    TinyFit(job().method, job().data.arguments["dtype"]).run()
    with compiling_ahead.compiling_ahead(job()):
        assert started == []


def test_the_second_process_has_ended_well_when_the_block_is_left(started, monkeypatch):
    monkeypatch.setattr(TinyFit, "needs_compiling", lambda _: True)
    with compiling_ahead.compiling_ahead(job()):
        pass
    assert [process.returncode for process in started] == [0]


def test_an_error_in_the_block_ends_the_second_process(started, monkeypatch):
    monkeypatch.setattr(TinyFit, "needs_compiling", lambda _: True)
    with pytest.raises(FileNotFoundError), compiling_ahead.compiling_ahead(job()):
        raise FileNotFoundError
    assert started[0].returncode < 0


def test_a_width_that_was_never_compiled_is_found_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(code_cache, "writable_folder", lambda: tmp_path)
    assert TinyFit(sni.SNI(rank=100), "float32").needs_compiling()
    assert not any(tmp_path.iterdir())


def test_a_users_method_is_never_run_ahead(started, monkeypatch):
    monkeypatch.setattr(TinyFit, "run", lambda _: pytest.fail("it was run"))
    theirs = job("method=outside", "method._target_=sklearn.impute:SimpleImputer")
    with compiling_ahead.compiling_ahead(theirs) as is_compiling:
        assert not is_compiling
