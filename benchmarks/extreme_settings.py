"""Takes each bounded setting of the two-region example to both ends of what the schema allows.

At each end the status must be continuous, or the run must warn, or the setting must be refused. See docs/fitting.md.
From the top of the repository:

    python -m benchmarks.extreme_settings [--only TEXT ...] [--seed N]
"""

import argparse
import sys
from collections import Counter

from tests.extremes import SOUND, ends, example, outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", default=[""], help="Take only the settings whose keys hold one of these.")
    parser.add_argument("--seed", type=int, default=0, help="Varies the values that are tried near each end.")
    options, model, counts = parser.parse_args(), example(), Counter[str]()
    for end in ends(model):
        if any(text in end.key for text in options.only):
            try:
                kind, evidence = outcome(model, end, options.seed)
            except Exception as error:
                kind, evidence = "crashes", repr(error)
            counts[kind] += 1
            print(f"{kind:<11}{end}: {evidence:.200}", flush=True)
    print(f"\n{counts.total()} ends:", ", ".join(f"{count} {kind}" for kind, count in counts.most_common()))
    sys.exit(1 if counts.keys() - set(SOUND) else 0)


if __name__ == "__main__":
    main()
