"""Process-wide settings of JAX. They pass through the environment, because `--help` should not wait to import it.

Apart from 64-bit floats, each yields to a value that the user has set, and has no effect once JAX has computed anything.
"""

import os
import sys
from importlib.metadata import version

# XLA aborts on a flag that it does not know, so these are given only to the series that they were measured with.
MEASURED_SERIES = "0.10."
XLA_FLAGS = {
    # The older code generator compiles these models in half the time, and runs them as fast.
    "xla_cpu_use_fusion_emitters": "false",
    # A loop over small arrays becomes one kernel, and not a call for each operation.
    "xla_backend_extra_options": "xla_cpu_small_while_loop_byte_threshold=262144",
}


def configure() -> None:
    os.environ["JAX_ENABLE_X64"] = "1"
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    # A gradient is thousands of small operations, and handing them between threads costs more than it saves. Cores
    # are used by running whole gradients side by side.
    os.environ.setdefault("PJRT_NPROC", "1")
    if version("jaxlib").startswith(MEASURED_SERIES):
        given = os.environ.get("XLA_FLAGS", "")
        ours = [f"--{flag}={value}" for flag, value in XLA_FLAGS.items() if flag not in given]
        os.environ["XLA_FLAGS"] = " ".join([*ours, given]).strip()
