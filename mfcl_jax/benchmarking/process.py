"""Runs a command, and measures the whole of it with its children."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

SECONDS_BETWEEN_LOOKS = 0.1
LOOKS_BETWEEN_SEARCHES = 10
"""Finding a process's children means reading about every process on the machine."""


def run_measured(
    command: Sequence[str], log: Path, *, folder: Path | None = None, environment: Mapping[str, str] | None = None
) -> dict[str, float]:
    """Wall time, CPU time and peak memory, whatever its exit status. All that it prints goes to `log`.

    Memory is sampled, because the system's own peak is for one process, and starts from that of its parent.
    """
    before, began, peak, looks = os.times(), time.perf_counter(), 0, 0
    with log.open("wb") as output:
        process = psutil.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, cwd=folder, env=environment
        )
    family = [process]
    try:
        while _is_running(process):
            looks += 1
            if looks % LOOKS_BETWEEN_SEARCHES == 0:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(map(_resident_bytes, family)))
    except BaseException:
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        raise
    after, figures = os.times(), {"wall_seconds": time.perf_counter() - began, "peak_bytes": peak}
    if os.name == "posix":  # Windows does not add up the time of finished children.
        figures["cpu_seconds"] = after.children_user + after.children_system
        figures["cpu_seconds"] -= before.children_user + before.children_system
    return figures


def last_words(log: Path) -> str:
    """Why a command failed, and where to read more."""
    lines = log.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    return f"{lines[-1].strip() if lines else 'it stopped without a word'} (see {log})"


def _is_running(process: psutil.Popen) -> bool:
    try:
        process.wait(SECONDS_BETWEEN_LOOKS)
    except psutil.TimeoutExpired:
        return True
    return False


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0
