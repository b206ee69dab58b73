"""Five peels, ten jitters and a profile of a fitted assessment, with the CPU time of each.

    python benchmarks/diagnostics_of_a_run.py RUN

It runs the commands one fit at a time. They write under RUN/diagnostics, and keep the refits that are there.
"""

import argparse
import os
import subprocess
import sys

COMMANDS = (
    ["jitter", "--starts", "10"],
    ["profile", "--over", "mean_total_biomass"],
    ["retrospective", "--peels", "5"],
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    run = parser.parse_args().run
    for command in COMMANDS:
        before = sum(os.times()[2:4])
        program = [sys.executable, "-c", "from mfcl_jax.cli import main; main()"]
        status = subprocess.run([*program, "diagnose", *command, run, "--workers", "1"], check=False).returncode
        print(f"{' '.join(command)}: exit status {status}, {sum(os.times()[2:4]) - before:.0f} s of CPU\n", flush=True)


if __name__ == "__main__":
    main()
