"""Runs each bad input through the real command with little memory, and times start-up and a large .frq file.

See docs/data-files.md. From the top of the repository, on Linux:

    python -m benchmarks.bad_inputs [--frq FILE] [--check MODEL ...] [--only TEXT]
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mfcl_jax.data import Incidents, SizeSamples
from mfcl_jax.multifan.files.frq import read_frq, write_frq
from tests.bad_inputs import CASES, CHECK, ROOT, write_good_files

CAP_KB = 2 * 10**9 // 1024
MOST_SECONDS = 5
TIMES_LARGER = 10


@dataclass(frozen=True)
class Outcome:
    status: int
    errors: str
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.cpu_seconds:5.2f} s of CPU {self.seconds:6.2f} s {self.megabytes:5.0f} MB"


def run(arguments: Sequence[str], folder: Path = ROOT) -> Outcome:
    """The cap is on address space, which is stricter than one on the memory that is really used."""
    command = ["sh", "-c", f'ulimit -v {CAP_KB}; exec "$@"', "sh", Path(sys.executable).with_name("mfcl-jax")]
    began = time.perf_counter()
    with subprocess.Popen(
        [*command, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as child:
        errors = child.stderr.read().decode()
        _, status, used = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - began
    return Outcome(child.returncode, errors, seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def refusals(scratch: Path, only: str) -> bool:
    good = scratch / "good"
    good.mkdir()
    write_good_files(good)
    outcomes, passed = [], []

    def judge(name: str, arguments: Sequence[str], folder: Path, message: str) -> None:
        outcome = run(arguments, folder)
        clear = re.search(message, outcome.errors) is not None and "Traceback" not in outcome.errors
        outcomes.append(outcome)
        passed.append(clear and outcome.status == 2 and outcome.cpu_seconds < MOST_SECONDS)
        print(f"{name:44}{outcome}" + ("" if passed[-1] else f"  FAILED, exit {outcome.status}\n{outcome.errors}"))

    for number, case in enumerate(case for case in CASES if re.search(only, str(case))):
        folder = shutil.copytree(good, scratch / str(number))
        case.spoil(folder)
        judge(str(case), case.arguments, folder, case.message)
    if shutil.which("nvidia-smi") is None:
        judge("--device gpu", [*CHECK.split(), "--device", "gpu"], good, "error: .*GPU")
    os.truncate(good / "a.frq", 4 * 10**9)
    judge("a.frq: 4 GB", CHECK.split(), good, "error: a.frq: .* limit")

    cpu, wall = np.array([(outcome.cpu_seconds, outcome.seconds) for outcome in outcomes]).T
    print(f"\n{sum(passed)} of {len(passed)} exit 2 with the file and the cause.")
    print(f"Median and longest: {np.median(cpu):.1f} and {cpu.max():.1f} s of CPU, ", end="")
    print(f"{np.median(wall):.1f} and {wall.max():.1f} s. At most {max(one.megabytes for one in outcomes):.0f} MB.\n")
    return all(passed)


def reading(scratch: Path, source: Path) -> None:
    """The file's own incidents, repeated in later years."""
    frq = read_frq(source)
    data, rows = frq.data, len(frq.data.incidents)
    years = np.ptp(data.incidents.year) + 1
    for copies in (1, TIMES_LARGER):
        columns = {name: np.tile(column, copies) for name, column in vars(data.incidents).items()}
        columns["year"] += np.repeat(np.arange(copies), rows) * years
        samples = {
            name: SizeSamples(
                one.bins, (one.incident + rows * np.arange(copies)[:, None]).ravel(), np.tile(one.counts, (copies, 1))
            )
            for name, one in (("lengths", data.lengths), ("weights", data.weights))
            if one is not None
        }
        path = scratch / f"{copies}.frq"
        write_frq(path, replace(data, incidents=Incidents(**columns), **samples), frq.tag_groups)
        seconds = []
        for _ in range(3):
            began = time.process_time()
            read_frq(path)
            seconds.append(time.process_time() - began)
        print(f"{rows * copies:,} incidents, {path.stat().st_size / 1e6:.1f} MB: read in {min(seconds):.2f} s of CPU")


def start_up(models: Sequence[Path]) -> None:
    for arguments in (["--help"], *(["check", str(model.resolve())] for model in models)):
        best = min((run(arguments) for _ in range(3)), key=lambda outcome: outcome.cpu_seconds)
        print(f"{best}  exit {best.status}  {' '.join(arguments)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frq", type=Path, default=ROOT / "data" / "yellowfin-2001" / "yft.frq")
    parser.add_argument("--check", type=Path, nargs="*", default=[ROOT / "models" / "yellowfin-2001.toml"])
    parser.add_argument("--only", default="", help="Run only the bad inputs whose names match this pattern")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        passed = refusals(Path(scratch), options.only)
        reading(Path(scratch), options.frq)
    start_up(options.check)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
