import resource

import pytest

from bufknap_env import InputError
from bufknap_env.basics import memory

MACHINE = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable:  4000000 kB\n"}
VERSION_2 = {
    "proc/self/cgroup": "0::/jobs/mine\n",
    "groups/jobs/mine/memory.max": "max\n",
    "groups/jobs/memory.max": "2000000000\n",
    "groups/jobs/memory.current": "1500000000\n",
    "groups/jobs/memory.stat": "anon 1\ninactive_file 200000000\nactive_file 100000000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu:/\n4:memory:/outside\n",
    "groups/memory/memory.limit_in_bytes": "900000000\n",
    "groups/memory/memory.usage_in_bytes": "200000000\n",
}


@pytest.mark.parametrize(
    ("files", "address_space", "free", "shown"),
    [
        ({}, resource.RLIM_INFINITY, 4_096_000_000, "4.1 GB"),
        (VERSION_2, resource.RLIM_INFINITY, 800_000_000, "800 MB"),
        (VERSION_1, resource.RLIM_INFINITY, 700_000_000, "700 MB"),
        ({"proc/self/status": "VmSize:\t 500000 kB\n"}, 10**9, 488_000_000, "488 MB"),
    ],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, files, address_space, free, shown):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path / "groups")
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (address_space, address_space))
    memory.check_memory(free, "this", "lower it")
    with pytest.raises(InputError, match=f"this would take about {shown} .*; lower it"):
        memory.check_memory(free + 1, "this", "lower it")


def test_a_figure_beyond_any_float_is_refused():
    with pytest.raises(InputError, match="GB of memory"):
        memory.check_memory(10**400, "this", "lower it")
