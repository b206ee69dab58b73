"""Compares our answers with MULTIFAN-CL's after each change of flags in the reference folder's flag-changes.json.

    python benchmarks/flag_changes.py                  # every change; each compiles a model
    python benchmarks/flag_changes.py swordfish-2021   # those of one assessment

It exits with status 1 if a change is imported and disagrees. One that is refused is listed, and is no failure.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import jax

from mfcl_jax.benchmarking.cases import reference_folder
from mfcl_jax.errors import InputError

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.flag_changes import evaluate_change, read_changes

OBJECTIVE_TOLERANCE, BIOMASS_TOLERANCE = 0.1, 1e-3


def compare(change: dict[str, Any]) -> tuple[str, str]:
    """The outcome, and the two differences as cells of the table."""
    try:
        objective, biomass = evaluate_change(reference_folder() / change["assessment"], change["switches"])
    except InputError as error:
        return "refused", f"{str(error).splitlines()[-1].strip()} |"
    gap, error_in_biomass = objective - change["objective"], biomass / change["last_spawning_biomass"] - 1
    agrees = abs(gap) <= OBJECTIVE_TOLERANCE and abs(error_in_biomass) <= BIOMASS_TOLERANCE
    return "agrees" if agrees else "differs", f"{gap:+.3f} | {error_in_biomass:+.3%}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("assessments", nargs="*", help="by default, all")
    parser.add_argument("--switches", help='only this change, such as "2 95 10"')
    options = parser.parse_args()
    if not reference_folder().is_dir():
        parser.error(f"no reference assessments at {reference_folder()}; set MFCL_JAX_REFERENCE")
    chosen = [
        change
        for (name, switches), change in read_changes(reference_folder()).items()
        if name in (options.assessments or [name]) and options.switches in (None, switches)
    ]
    if not chosen:
        parser.error("flag-changes.json has no such change")
    print("| Assessment | Switches | Outcome | Objective minus MULTIFAN-CL's | Last spawning biomass |")
    print("| --- | --- | --- | --- | --- |")
    outcomes = Counter[str]()
    for change in chosen:
        outcome, differences = compare(change)
        outcomes[outcome] += 1
        print(f"| {change['assessment']} | `{change['switches']}` | {outcome} | {differences} |", flush=True)
        jax.clear_caches()  # No compiled model is used again.
    print(f"\nOf {len(chosen)}: " + ", ".join(f"{count} {outcome}" for outcome, count in outcomes.items()))
    return int(outcomes["differs"] > 0)


if __name__ == "__main__":
    sys.exit(main())
