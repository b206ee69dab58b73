"""Chooses where tasks run."""

from collections.abc import Callable

from mfcl_jax.compute.cluster import Cluster
from mfcl_jax.compute.devices import on_gpu
from mfcl_jax.compute.processes import LocalProcesses
from mfcl_jax.compute.resources import cores, worker_count
from mfcl_jax.compute.task import Batched, Executor, ThisProcess
from mfcl_jax.errors import InputError

BYTES_FOR_A_WORKER = 2 << 30


def check_workers(scheduler: str | None, workers: int | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give a scheduler or a number of workers, not both: a scheduler has workers of its own")
    if workers is not None and workers < 1:
        raise InputError(f"workers: found {workers}, expected 1 or more")


def start_executor(scheduler: str | None, workers: int | None, say: Callable[[str], None]) -> Executor:
    """On the scheduler if there is one, and otherwise on this machine, by default as cores and memory allow."""
    if scheduler is not None:
        return Cluster(scheduler, say)
    if on_gpu():
        return ThisProcess() if workers == 1 else Batched()
    count = workers or worker_count(BYTES_FOR_A_WORKER)
    return ThisProcess() if count == 1 else LocalProcesses(count, cores())
