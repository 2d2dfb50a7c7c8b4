"""The memory and the cores that nested cgroups allow."""

from itertools import count
from types import SimpleNamespace

import pytest

from shopbound.runtime import cgroups, settings
from shopbound.runtime.memory import available_bytes

VERSION_2 = {
    "cgroup": "0::/slurm/job_7/step_0\n",
    "fs/slurm/job_7/step_0/memory.max": "max\n",
    "fs/slurm/job_7/step_0/cpu.max": "max 100000\n",
    "fs/slurm/job_7/memory.max": "5000\n",
    "fs/slurm/job_7/memory.stat": "anon 1000\nfile 3000\n",
    "fs/slurm/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "cgroup": "5:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
    "fs/memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712\n",
    "fs/memory/slurm/job_7/memory.limit_in_bytes": "5000\n",
    "fs/memory/slurm/job_7/memory.stat": "total_cache 3000\ntotal_rss 1000\n",
    "fs/cpu,cpuacct/cpu.cfs_quota_us": "250000\n",
    "fs/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}


_SECONDS = count(-1, -1)  # none of them is a second of the true clock


def let_a_second_pass(monkeypatch):
    second = next(_SECONDS)
    monkeypatch.setattr(settings, "time", SimpleNamespace(monotonic=lambda: second))


def test_a_changed_quota_is_seen_a_second_later(monkeypatch):
    quotas = iter([3, 5])
    monkeypatch.setattr(cgroups, "core_quota", lambda: next(quotas))
    monkeypatch.setattr(settings, "visible_cores", lambda: 64)
    let_a_second_pass(monkeypatch)
    assert [settings.available_cores(), settings.available_cores()] == [3, 3]
    let_a_second_pass(monkeypatch)
    assert settings.available_cores() == 5


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2, {}])
def test_nested_limits(monkeypatch, tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(cgroups, "MOUNTS", tmp_path / "fs")
    monkeypatch.setattr(settings, "visible_cores", lambda: 64)
    let_a_second_pass(monkeypatch)
    assert (available_bytes() == 4000, settings.available_cores()) == ((True, 3) if files else (False, 64))
