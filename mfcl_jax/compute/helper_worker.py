"""A helper process: it loads compiled programs from its standard input, and runs them on whatever follows."""

import os
import pickle
import signal
import sys
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load


def serve() -> None:
    # The parent deals with an interruption. If it dies, the input ends.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # JAX links to LAPACK when it first lowers a routine, and loading a compiled program does not count.
    jax.jit(jnp.linalg.inv).lower(np.eye(2))
    programs: dict[str, Any] = {}
    arrays: dict[str, Any] = {}
    while True:
        reply = None
        if (request := pickle.load(requests)) is not None:
            key, code, fixed, varying = request
            if code is not None:
                machine_code, takes, gives = code
                programs[key] = deserialize_and_load(machine_code, takes, gives, execution_devices=jax.devices()[:1])
            if fixed is not None:
                arrays[key] = jax.device_put(fixed)
            reply = [np.asarray(leaf) for leaf in programs[key](arrays[key], varying)]
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        serve()
    os._exit(0)  # Nothing is left to flush, and a closed pipe would make a tidy exit complain.
