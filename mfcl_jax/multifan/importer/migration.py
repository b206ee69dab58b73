"""The tables of flags in docs/migration.md. To renew them: `python -m mfcl_jax.multifan.importer.migration FILE`."""

import sys
from itertools import groupby
from pathlib import Path

from mfcl_jax.formats.atomic import write_text
from mfcl_jax.multifan.files.flags import COUNTS
from mfcl_jax.multifan.importer.table import flag_table

MARKER = "<!-- Everything below is made from the flag table by `python -m mfcl_jax.multifan.importer.migration`. -->"


def renewed(page: str) -> str:
    """The page's own text, followed by today's tables."""
    lines = [page.partition(MARKER)[0] + MARKER]
    for kind in COUNTS:
        lines += ["", f"### {kind.capitalize()} flags", "", "| Flag | Import | Meaning |", "| --- | --- | --- |"]
        rows = [(number, row) for (block, number), row in flag_table().items() if block == kind]
        # Consecutive flags with one meaning share a line: for them, number less position is constant.
        for (_, row), run in groupby(enumerate(rows), key=lambda entry: (entry[1][0] - entry[0], entry[1][1])):
            numbers = [number for _, (number, _) in run]
            span = f"{numbers[0]}-{numbers[-1]}" if len(numbers) > 1 else numbers[0]
            lines.append(f"| {span} | {row.treatment} | {row.meaning} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    write_text(path, renewed(path.read_text(encoding="utf-8")))
