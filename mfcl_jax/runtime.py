"""Process-wide settings of JAX. They pass through the environment, because `--help` should not wait to import it.

Apart from 64-bit floats, each yields to a value that the user has set, and comes too late once JAX has computed.
"""

import ctypes
import os
import platform
import sys
from importlib.metadata import version

# XLA aborts on a flag that it does not know, so these are given only to the series that they were measured with.
MEASURED_SERIES = "0.10."
XLA_FLAGS = {
    # The older code generator compiles these models in half the time, and runs them as fast.
    "xla_cpu_use_fusion_emitters": "false",
    # Operations are ordered so that buffers are reused while they are in the cache, and not so as to run side by side.
    "xla_cpu_enable_concurrency_optimized_scheduler": "false",
    # Only matrix products go to the YNNPACK library. Sums are faster within the loop that makes their terms.
    "xla_cpu_experimental_ynn_fusion_type": "individual_dot",
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    # On processors that have such vectors.
    "xla_cpu_prefer_vector_width": "512",
    "xla_backend_extra_options": (
        # A loop over small arrays becomes one kernel, and not a call for each operation.
        "xla_cpu_small_while_loop_byte_threshold=262144"
        # LLVM would write out each loop over ages as scalar code, before it could use vector instructions on it.
        ",-unroll-full-max-count=9,-vectorizer-min-trip-count=2,-force-vector-interleave=1"
    ),
}

# Each gradient takes tens of megabytes of scratch memory. The GNU C library would hand them back to the system after
# every call, and faulting them in again takes as long as the arithmetic. By name: the number in malloc.h, and bytes.
MALLOC_OPTIONS = {"TRIM_THRESHOLD": (-1, 512 << 20), "TOP_PAD": (-2, 64 << 20), "MMAP_THRESHOLD": (-3, 256 << 20)}


def configure() -> None:
    os.environ["JAX_ENABLE_X64"] = "1"
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    # A gradient is thousands of small operations, and handing them between threads costs more than it saves.
    # Work that needs several cores uses several processes.
    os.environ.setdefault("PJRT_NPROC", "1")
    if version("jaxlib").startswith(MEASURED_SERIES):
        given = os.environ.get("XLA_FLAGS", "")
        ours = [f"--{flag}={value}" for flag, value in XLA_FLAGS.items() if flag not in given]
        os.environ["XLA_FLAGS"] = " ".join([*ours, given]).strip()
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        for name, (number, size) in MALLOC_OPTIONS.items():
            if f"MALLOC_{name}_" not in os.environ:
                ctypes.CDLL(None).mallopt(number, size)
