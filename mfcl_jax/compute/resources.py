"""The cores and memory that this process may use: the machine's, within the limits of a container or a batch job.

Dask and loky each read one control group, and no scheduler's variables. A job's limit is usually on a group above the
process's own, so here every group up to the root is read.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

ROOT = Path("/")
"""Under which /proc and /sys are found."""
MEGABYTE = 1 << 20
CORE_VARIABLES = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NCPUS", "PBS_NUM_PPN", "PBS_NP"),  # PBS Professional has the first, and Torque the others.
    "LSB_DJOB_NUMPROC",  # LSF
    "NSLOTS",  # Grid Engine
    "PYTHON_CPU_COUNT",  # Python's own override
)
MEMORY_FILES = ("memory.max", "memory.high", "memory.limit_in_bytes")
"""The first two are of version 2 of control groups, and the last of version 1."""

_limit: int | None = None


def limit_cores(count: int) -> None:
    """For a process that works beside others. Its share of the memory is its share of the cores."""
    global _limit
    _limit = count


def cores() -> int:
    """How many this process may keep busy."""
    return _limit or _allowed_cores()


def memory() -> int:
    """The bytes that this process and its workers may hold."""
    allowed = _allowed_memory()
    return min(allowed * _limit // _allowed_cores(), allowed) if _limit else allowed


def free_memory() -> int:
    """The bytes that this process could take on top of those that it holds."""
    return max(min(psutil.virtual_memory().available, _allowed_memory() - psutil.Process().memory_info().rss), 0)


def worker_count(bytes_each: int) -> int:
    """How many processes of this size there are cores and memory for. It is at least 1."""
    return max(min(cores(), memory() // bytes_each), 1)


def _allowed_cores() -> int:
    limits = [os.cpu_count() or 1, _affinity(), _condor_slot("Cpus")]
    limits += [_number(os.environ.get(name, "")) for name in CORE_VARIABLES]
    # LSF lists each host with its slots, and starts the job on the first.
    limits += map(_number, os.environ.get("LSB_MCPU_HOSTS", "").split()[1:2])
    for group in _control_groups("cpu"):
        quota = _read(group / "cpu.max") or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        if found := re.fullmatch(r"(\d+)\s+([1-9]\d*)", quota):
            limits.append(math.ceil(int(found[1]) / int(found[2])))
    return min(filter(None, limits))


def _allowed_memory() -> int:
    slurm_cores = _number(os.environ.get("SLURM_CPUS_ON_NODE", "")) or _allowed_cores()
    limits = [
        psutil.virtual_memory().total,
        MEGABYTE * _number(os.environ.get("SLURM_MEM_PER_NODE", "")),
        MEGABYTE * _number(os.environ.get("SLURM_MEM_PER_CPU", "")) * slurm_cores,
        MEGABYTE * _condor_slot("Memory"),
        *(_number(_read(group / name)) for group in _control_groups("memory") for name in MEMORY_FILES),
    ]
    if sys.platform == "linux":
        import resource

        # Without control groups, PBS, LSF and Grid Engine state a job's memory this way. No limit reads as -1.
        limits.append(max(resource.getrlimit(resource.RLIMIT_RSS)[0], 0))
    return min(filter(None, limits))


def _affinity() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else 0  # Windows has it, and macOS not.


def _condor_slot(attribute: str) -> int:
    """HTCondor describes a job's slot in a file."""
    path = os.environ.get("_CONDOR_MACHINE_AD")
    found = re.search(rf"^{attribute} = (\d+)", _read(Path(path)), re.MULTILINE) if path else None
    return int(found[1]) if found else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """The folder of each group that holds this process, and of every group above it."""
    mounts = _read(ROOT / "proc/self/mountinfo")
    for _, controllers, group in re.findall(r"^(\d+):([^:\n]*):(.*)$", _read(ROOT / "proc/self/cgroup"), re.MULTILINE):
        if controllers and controller not in controllers.split(","):  # Version 2 has one group, and names none.
            continue
        kind = rf"cgroup \S+ (?:\S+,)?{controller}(?:,\S+)?$" if controllers else "cgroup2 "
        places = re.findall(rf"^\S+ \S+ \S+ (\S+) /(\S*) .* - {kind}", mounts, re.MULTILINE)
        for shown, place in places or [("/", f"sys/fs/cgroup/{controllers}")]:
            # A container is shown only the part of the tree that starts at its own group.
            path = PurePosixPath(group)
            below = path.relative_to(shown) if path.is_relative_to(shown) else PurePosixPath()
            yield from (ROOT / place / each for each in (below, *below.parents))


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace").strip()
    return ""


def _number(text: str) -> int:
    """Zero stands for no limit, and so for "max", a negative number, and anything else that is not a count."""
    return int(text) if text.strip().isdecimal() else 0
