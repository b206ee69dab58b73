"""A node of 128 cores and 512 GB, with the files and variables that containers and schedulers give a job."""

import os
import sys
from types import SimpleNamespace

import pytest

from mfcl_jax.compute import resources
from mfcl_jax.compute.executors import start_executor
from mfcl_jax.compute.task import ThisProcess

GB = 1 << 30
V2 = "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """35 30 0:31 {0} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
36 30 0:32 {0} /sys/fs/cgroup/cpu,cpuacct rw shared:9 - cgroup cgroup rw,cpu,cpuacct
37 30 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory"""
IN_V1 = "5:cpuset:{0}\n4:cpu,cpuacct:{0}\n3:memory:{0}\n0::/"


def v1(group, quota, memory):
    return {
        f"cpu,cpuacct/{group}/cpu.cfs_quota_us": quota,
        f"cpu,cpuacct/{group}/cpu.cfs_period_us": 100000,
        f"memory/{group}/memory.limit_in_bytes": memory,
    }


def v2(group, quota, memory):
    return {f"{group}/cpu.max": f"{quota} 100000", f"{group}/memory.max": memory}


@pytest.fixture
def node(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "ROOT", tmp_path)
    monkeypatch.setattr(resources, "_limit", None)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: SimpleNamespace(total=512 * GB, available=400 * GB))

    def limits(groups="", mounts="", files=()):
        named = {f"sys/fs/cgroup/{name}": text for name, text in dict(files).items()}
        for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **named}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return resources.cores(), resources.memory() / GB

    return limits


CONTROL_GROUPS = {
    "none": ("", "", {}, (128, 512)),
    "2, unlimited": ("0::/", V2, v2("", "max", "max"), (128, 512)),
    "2, container": ("0::/", V2, v2("", 250000, 6 * GB), (3, 6)),
    "2, under one core": ("0::/", V2, v2("", 10000, GB), (1, 1)),
    "2, nested": ("0::/job/step", V2, v2("job", 400000, 8 * GB) | v2("job/step", "max", 16 * GB), (4, 8)),
    "2, another job's": ("0::/ours", V2, v2("theirs", 100000, GB), (128, 512)),
    "2, throttled memory": ("0::/job", V2, {"job/memory.high": 3 * GB}, (128, 3)),
    "2, no list of mounts": ("0::/job", "", v2("job", 200000, 4 * GB), (2, 4)),
    "2, mounted elsewhere": ("0::/a", V2.replace("fs/cgroup", "fs/cgroup/b"), v2("b/a", 200000, GB), (2, 1)),
    "2, garbled": ("0::/", V2, {"cpu.max": "100 0", "memory.max": ""}, (128, 512)),
    "1, unlimited": (IN_V1.format("/"), V1.format("/"), v1("", -1, 2**63 - 4096), (128, 512)),
    "1, container": (IN_V1.format("/docker/a"), V1.format("/docker/a"), v1("", 200000, 4 * GB), (2, 4)),
    "1, within a container": (IN_V1.format("/docker/a/b"), V1.format("/docker/a"), v1("b", 200000, GB), (2, 1)),
    "1, nested": (IN_V1.format("/job/step"), V1.format("/"), v1("job", 300000, GB) | v1("job/step", -1, 2**62), (3, 1)),
}


@pytest.mark.parametrize("case", CONTROL_GROUPS)
def test_the_tightest_control_group_above_the_process_sets_its_limits(node, case):
    *given, expected = CONTROL_GROUPS[case]
    assert node(*given) == expected


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_NODE": "6144"}, (4, 6)),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_CPU": "512"}, (8, 4)),
        ({"SLURM_MEM_PER_NODE": "0"}, (128, 512)),
        ({"NCPUS": "6"}, (6, 512)),
        ({"PBS_NUM_PPN": "4", "PBS_NP": "16"}, (4, 512)),
        ({"LSB_DJOB_NUMPROC": "12", "LSB_MCPU_HOSTS": "first 4 second 8"}, (4, 512)),
        ({"NSLOTS": "2"}, (2, 512)),
        ({"NSLOTS": "1000"}, (128, 512)),
        ({"NSLOTS": "", "NCPUS": "many", "PBS_NP": "-1", "_CONDOR_MACHINE_AD": "missing"}, (128, 512)),
    ],
)
def test_a_schedulers_variables_set_the_limits(node, variables, expected):
    os.environ.update(variables)
    assert node() == expected


def test_a_slot_of_htcondor_sets_the_limits(node, tmp_path):
    (tmp_path / "ad").write_text("TotalCpus = 128.0\nCpus = 2\nDetectedMemory = 524288\nMemory = 8192\n")
    os.environ["_CONDOR_MACHINE_AD"] = str(tmp_path / "ad")
    assert node() == (2, 8)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read on Linux only")
def test_a_limit_on_resident_memory_is_respected(node, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (5 * GB, -1))
    assert node() == (128, 5)


def test_affinity_is_respected_as_linux_and_windows_give_it_and_macos_has_none(node, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3, 4})
    assert resources.cores() == 2
    monkeypatch.delattr(os, "sched_getaffinity")
    for process, expected in ((SimpleNamespace(cpu_affinity=lambda: [0, 1, 2]), 3), (SimpleNamespace(), 128)):
        monkeypatch.setattr(resources.psutil, "Process", lambda process=process: process)
        assert resources.cores() == expected


def test_workers_and_batches_fit_in_a_jobs_memory_and_each_worker_gets_its_share(node):
    node("0::/", V2, v2("", "max", 8 * GB))
    assert [resources.worker_count(size * GB) for size in (2, 3, 9)] == [4, 2, 1]
    assert resources.free_memory() < 8 * GB
    resources.limit_cores(32)
    assert (resources.cores(), resources.memory(), resources.worker_count(GB)) == (32, 2 * GB, 2)


def test_a_study_in_a_small_slot_of_a_large_node_starts_few_workers(node, monkeypatch):
    monkeypatch.setattr("mfcl_jax.compute.executors.LocalProcesses", lambda *counts: counts)
    node("0::/", V2, v2("", 400000, 7 * GB))
    assert start_executor(None, None, print) == (3, 4)
    assert start_executor(None, 6, print) == (6, 4)
    node("0::/", V2, v2("", 400000, 3 * GB))
    assert isinstance(start_executor(None, None, print), ThisProcess)
