"""Timing MULTIFAN-CL, with a stand-in that has its command line and output."""

import sys

import pytest

from mfcl_jax.benchmarking import multifan, tables
from mfcl_jax.benchmarking.process import run_measured
from mfcl_jax.benchmarking.results import MULTIFAN, Measurement, Results

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")

# Like the real one, it overruns its limit, litters its folder, refuses a maturity above 1, and exits 3.
STAND_IN = """
import sys
from pathlib import Path

frq, given, written, option, count, *switches = sys.argv[1:]
flags = {(kind, number): int(value) for kind, number, value in zip(*[iter(switches)] * 3)}
assert option == "-switch" and len(flags) == int(count) and flags["1", "50"] < -9
assert all(Path(name).exists() for name in (frq, "stock.tag", "mfcl.cfg"))
if not all(0 < float(value) <= 1 for value in Path(given).read_text().splitlines()[1].split()):
    sys.exit("Bounds error reading pmature")
for evaluation in range(flags["1", "1"] * 6 // 5):
    print(f"Total func  {-1234.5 - evaluation:22.12f}")
Path(written).touch()
sys.exit(3)
"""


def time_program(folder, source):
    for name, text in {
        "stock.frq": "",
        "stock.tag": "",
        "09.par": "# percent maturity \n 0 0.5 1.0000001e+00\n# more\n2\n",
        "mfclo64": f"#!{sys.executable} -S\n{source}",
    }.items():
        (folder / name).write_text(text)
    (folder / "mfclo64").chmod(0o755)
    program = multifan.find_program(folder / "mfclo64")
    return multifan.time_multifan(program, folder / "stock.frq", folder / "09.par", folder / "log")


def test_a_gradient_is_the_difference_of_two_runs_over_the_evaluations_between(tmp_path, monkeypatch):
    def with_a_clock(command, log, **where):
        figures = run_measured(command, log, **where)
        seconds = 7 + 0.5 * log.read_text().count("Total func")
        return figures | {"cpu_seconds": seconds, "wall_seconds": 2 * seconds}

    monkeypatch.setattr(multifan, "run_measured", with_a_clock)
    found = time_program(tmp_path, STAND_IN)
    assert (found["gradient_cpu_seconds"], found["gradient_seconds"], found["objective"]) == (0.5, 1, -1234.5)
    assert {path.name for path in tmp_path.iterdir()} == {"stock.frq", "stock.tag", "09.par", "mfclo64", "log"}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise SystemExit('Error reading stock.frq')", "Error reading stock.frq"),
        ("print('Total func 1.0'); open('written.par', 'w')", "too alike"),
    ],
)
def test_a_program_that_fails_or_stops_early_gives_no_time(tmp_path, source, cause):
    assert cause in time_program(tmp_path, source)["error"]


def test_the_table_gives_the_geometric_mean_of_the_ratios():
    def gradient(model, device, **figures):
        return Measurement(model=model, device=device, step="gradient", **figures)

    ours = [gradient(model, "cpu", gradient_seconds=0.01) for model in "ab"]
    theirs = [gradient("a", MULTIFAN, gradient_cpu_seconds=0.1), gradient("b", MULTIFAN, gradient_cpu_seconds=10)]
    assert "geometric mean is 100 times" in tables.step_table(Results(measurements=ours + theirs), "gradient")
