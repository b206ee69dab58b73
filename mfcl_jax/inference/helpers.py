"""How many cores this process may keep busy."""

import os

_limit: int | None = None


def limit_cores(count: int) -> None:
    """For a process that works beside others."""
    global _limit
    _limit = count


def cores() -> int:
    return _limit or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
