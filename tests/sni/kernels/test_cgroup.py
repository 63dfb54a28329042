import math

import pytest

from sni.kernels import cgroup

VERSION_2 = {
    "memory.max": "max",
    "job/memory.max": "1000000000",
    "job/cpu.max": "max 100000",
    "job/step/memory.max": "4000000000",
    "job/step/cpu.max": "150000 100000",
    "other/memory.max": "5",
}
VERSION_1 = {
    "memory/job/memory.limit_in_bytes": "1000000000",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1",
    "cpu,cpuacct/cpu.cfs_period_us": "100000",
    "cpu,cpuacct/job/step/cpu.cfs_quota_us": "150000",
    "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", VERSION_2, (1e9, 1.5)),
        ("4:memory:/job/step\n3:cpu,cpuacct:/job/step\n0::/", VERSION_1, (1e9, 1.5)),
        ("0::/", VERSION_2, (math.inf, math.inf)),
    ],
)
def test_the_tightest_limit_on_the_own_path_binds(
    membership, files, expected, tmp_path, monkeypatch
):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroup, "_MOUNT", tmp_path)
    monkeypatch.setattr(cgroup, "_MEMBERSHIP", tmp_path / "membership")
    assert (cgroup.memory_limit(), cgroup.cpu_limit()) == expected
