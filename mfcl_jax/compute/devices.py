"""Chooses the CPU or a GPU, and fits batches into its memory."""

import os
import shutil
import warnings
from collections.abc import Callable
from importlib.metadata import distributions
from typing import Any, Protocol, TypeVar

import jax

from mfcl_jax import runtime
from mfcl_jax.compute.resources import free_memory
from mfcl_jax.errors import InputError

MEMORY_SHARE = 0.5
"""Of the memory that is free, a batch may take this much. The rest is for its results, and for fragmentation."""
GPU_BATCH = 256
"""A GPU is fastest when it is kept full."""


class Compiled(Protocol):
    @property
    def scratch_bytes(self) -> int: ...


Batched = TypeVar("Batched", bound=Compiled)


def use_device(name: str) -> None:
    """From now on, this process puts its arrays on the first device of that kind, and computes there."""
    if name not in ("cpu", "gpu"):
        raise InputError(f"found the device {name!r}, expected 'cpu' or 'gpu'")
    if name == "cpu" and jax.config.jax_default_device is None:  # type: ignore[attr-defined]
        runtime.set_cpu_flags(True)
    try:
        chosen = jax.devices(str(name))[0]
    except (RuntimeError, AssertionError) as error:  # JAX asserts that some platform of JAX_PLATFORMS has started.
        raise InputError(_why_no_gpu(error) if name == "gpu" else f"JAX cannot use the CPU: {error}") from None
    if chosen.platform != "cpu" and runtime.OUR_FLAGS in os.environ:
        warnings.warn(
            "this process was set up for the CPU, so the GPU's compiler gets the CPU's options, which may slow it; "
            "choose the GPU with the first model that you load",
            RuntimeWarning,
            stacklevel=2,
        )
    jax.config.update("jax_default_device", chosen)


def device() -> Any:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.devices(chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


def on_gpu() -> bool:
    return device().platform != "cpu"


def batch_memory() -> float:
    """The bytes that a batch may use."""
    reported = device().memory_stats() or {}
    if "bytes_limit" in reported:
        return MEMORY_SHARE * (reported["bytes_limit"] - reported.get("bytes_in_use", 0))
    return MEMORY_SHARE * free_memory()


def largest_batch(compile_for: Callable[[int], Batched], wanted: int) -> tuple[int, Batched]:
    """The size, up to `wanted`, of a batch that fits in memory, and its program. A batch of one is always tried."""
    size, memory = wanted, batch_memory()
    while size > 1:
        try:
            program = compile_for(size)
        except jax.errors.JaxRuntimeError as error:
            # A GPU's compiler tries kernels on arrays of the full size.
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            size //= 2
        else:
            if program.scratch_bytes <= memory:
                return size, program
            size = int(size * memory / program.scratch_bytes)
    return 1, compile_for(1)


def _why_no_gpu(error: Exception) -> str:
    steps = []
    if shutil.which("nvidia-smi") is None:
        steps += ["Use Linux or WSL 2 with an NVIDIA card, and install its driver, so that `nvidia-smi` lists it."]
    if not any((each.name or "").replace("_", "-").startswith("jax-cuda") for each in distributions()):
        steps += ["Install JAX's CUDA build: pip install 'mfcl-jax[cuda]'"]
    platforms = os.environ.get("JAX_PLATFORMS", "")
    if platforms and "cuda" not in platforms and "gpu" not in platforms:
        steps += [f"Unset JAX_PLATFORMS, which is {platforms!r}."]
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        steps += ["Unset CUDA_VISIBLE_DEVICES, which hides every card."]
    steps = steps or [f"Check that `nvidia-smi` lists the card, and that its driver is up to date. JAX says: {error}"]
    return "\n  ".join(["JAX finds no GPU. To get one working:", *steps, "Or use --device cpu."])
