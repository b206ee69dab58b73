"""Each kind of bad input, with the command that meets it and what that command must say.

The tests run them in one process. benchmarks/bad_inputs.py runs each in its own, with little memory.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mfcl_jax.importing import import_assessment
from tests.formats.samples import FRQ, INI, TAG, par_text, write_all

ROOT = Path(__file__).parent.parent
BINARY = bytes(range(256)) * 8
PAR = par_text(
    1067,
    parest={33: 90, 111: 4, 139: 3, 141: 3},
    age={30: 1, 32: 1, 41: 1, 94: 2, 95: 4, 96: 2, 113: 1, 177: 1},
    fish={26: 2, 57: 1, 71: 1},
)
GRID = 'model = "model.toml"\n\n[axes.growth]\nsetting = "growth.first_length"\nvalues = [24, 26]\n'
OTHERS = {
    "labels.tmp": "1. Pêche\n2. Longline\n",
    "selblocks.dat": "2001\n2001\n",
    "grid.toml": GRID,
    "cohort.csv": "weight,m,f\n1,0.4,0.1\n3,0.3,0.2\n6,0.3,0.3\n9,0.3,0.3\n",
    "lengths.csv": "length,count\n40,5\n42,90\n44,64\n46,41\n48,24\n50,12\n52,5\n54,1\n",
}

CHECK = "check model.toml"
FROM_INI = "import a.frq a.ini --tag a.tag --doitall a.doitall --out new"
FROM_PAR = "import a.frq a.par --tag a.tag --out new"
COMMANDS = {
    **dict.fromkeys(("a.frq", "a.tag", "a.age_length", "labels.tmp", "model.toml"), CHECK),
    **dict.fromkeys(("a.ini", "a.doitall"), FROM_INI),
    **dict.fromkeys(("a.par", "selblocks.dat"), FROM_PAR),
    "grid.toml": "grid grid.toml --out new",
    "steepness.toml": "steepness steepness.toml",
    "cohort.csv": "ypr cohort.csv",
    "lengths.csv": "lengths lengths.csv",
    "tables/catch.csv": "init tables --out new",
}


def write_good_files(folder: Path) -> None:
    """Every file of `COMMANDS`, as it should be."""
    files = write_all(folder, par=PAR)
    for name, text in OTHERS.items():
        (folder / name).write_text(text, encoding="utf-8")
    shutil.copy(ROOT / "models" / "steepness-pacific-bluefin.toml", folder / "steepness.toml")
    shutil.copytree(ROOT / "data" / "two-regions", folder / "tables", ignore=shutil.ignore_patterns("true-*"))
    given = {name: files[name] for name in ("tag", "age_length", "doitall")}
    import_assessment(files["frq"], files["ini"], folder, **given)


@dataclass(frozen=True)
class Case:
    """`cause` is a pattern that must follow the name of the file in the message."""

    kind: str
    file: str
    edit: Callable[[str], str | bytes]
    cause: str

    def __str__(self) -> str:
        return f"{self.file}: {self.kind}"

    @property
    def arguments(self) -> list[str]:
        return COMMANDS[self.file].split()

    @property
    def message(self) -> str:
        return f"error: .*{Path(self.file).name}.*{self.cause}"

    def spoil(self, folder: Path) -> None:
        text = (folder / self.file).read_text(encoding="utf-8")
        bad = self.edit(text)
        assert bad != text
        (folder / self.file).write_bytes(bad if isinstance(bad, bytes) else bad.encode())


def swap(old: str, new: str) -> Callable[[str], str]:
    return lambda text: text.replace(old, new, 1)


def instead(content: str | bytes) -> Callable[[str], str | bytes]:
    return lambda _: content


def half(text: str) -> str:
    return text[: len(text) // 2]


# For each file of numbers: one of its values, in enough of its text to find it, and its line.
VALUES = {
    "a.frq": ("900", 18),
    "a.tag": ("10.5", 4),
    "a.age_length": ("0.75", 2),
    "a.ini": ("0.3", 14),
    "a.par": ("11.5", 40),
    "selblocks.dat": ("2001", 1),
    "a.doitall": ("141", 4),
    "cohort.csv": ("0.4", 2),
    "lengths.csv": ("90", 3),
    "tables/catch.csv": ("43666", 2),
}
STREAMS = ("a.frq", "a.tag", "a.age_length", "a.ini", "a.par", "selblocks.dat")
TOML = ("model.toml", "grid.toml", "steepness.toml")
BILLION = "1000000000"
MAY_BE_MISSING = ("lengths.csv", "tables/catch.csv")
"""In these, NaN stands for a missing value."""

CASES = [
    *(Case("empty", file, instead(""), "(no values|is empty|0 labels|no call|is required)") for file in COMMANDS),
    *(Case("binary", file, instead(BINARY), "line 1: found binary data") for file in COMMANDS),
    *(Case("cut short", file, half, r"line \d+: .*(ends in|cut short)") for file in STREAMS),
    *(Case("values left over", file, lambda text: f"{text}7 7 7\n", r"line \d+: .*expected") for file in STREAMS),
    *(
        Case(word, file, swap(value, word), f"line {line}: found '{word}', expected")
        for file, (value, line) in VALUES.items()
        for word in ("many", "NaN", "inf")
        if word != "NaN" or file not in MAY_BE_MISSING
    ),
    *(
        Case("another kind", file, instead(FRQ if file == "a.ini" else INI), r"(line \d+|no call)")
        for file in (*VALUES, *TOML)
    ),
    *(
        Case(
            "a newer version",
            f,
            lambda t: f"format_version = 99\n{t.replace('format_version = ', '# ')}",
            "format version 99",
        )
        for f in TOML
    ),
    Case("cut short", "a.doitall", lambda text: text[: text.index("-999 26")], r"line \d+: this is not valid shell"),
    Case("too few labels", "labels.tmp", swap("2. Longline", ""), "found 1 labels"),
    Case("a negative count", "a.frq", swap("1 5 3 0", "1 -5 3 0"), "line 18: found '-5', expected a count"),
    Case("a negative count", "a.tag", swap("10.5", "-10"), "line 4: found '-10', expected a number of 0 or more"),
    Case("a negative count", "a.age_length", swap("3 0 0", "-3 0 0"), "line 4: found '-3'"),
    Case("a negative count", "lengths.csv", swap("90", "-90"), "line 3: found '-90'"),
    Case("month 13", "a.frq", swap("2001 2 1 1", "2001 13 1 1"), "line 22: found '13'.*month"),
    Case("month 13", "a.tag", swap("30 1 2001 8", "30 1 2001 13"), "line 6: found 13.*month"),
    Case("month 13", "a.age_length", swap("2001 8", "2001 13"), "line 3: found '13'.*month"),
    Case("month 13", "tables/catch.csv", swap("1995,1,", "1995,13,"), "line 2: found '13'.*month"),
    Case("no such fishery", "a.frq", swap("2001 2 1 1", "2001 2 1 3"), "line 22: found '3'.*fishery"),
    Case("no such fishery", "a.tag", swap("30 1 2001", "30 3 2001"), "line 6: found 3.*fishery"),
    Case("no such fishery", "a.doitall", swap("-999 49 20", "-3 49 20"), "line 11: found a switch for fishery 3"),
    Case("no such region", "a.frq", swap("\n1 2\n", "\n1 3\n"), "line 5: found '3'.*region"),
    Case("no such region", "a.tag", swap("2 2000 8", "3 2000 8"), "line 3: found '3'.*region"),
    Case("an incident twice", "a.frq", swap("2001 2 1 1", "2000 8 1 1"), "line 22: .* appears twice"),
    Case("a mistyped year", "a.frq", swap("2001 2 1 1", "9001 2 1 1"), "line 22: .* at most 1,000 years"),
    Case("other fisheries", "a.ini", swap("0.5 0.6\n0.5 0.6", "0.5 0.6 0.7\n0.5 0.6 0.7"), "line 7: .*disagrees"),
    Case("other tag groups", "a.tag", instead(TAG.replace("1 20", "2 20", 1)), "line 1: found 2 release groups"),
    Case("other length bins", "a.par", swap("0 0.2 0.8 1", "0 0.2 0.8 1 1"), r"line \d+: .*disagrees"),
    Case("other length bins", "a.age_length", swap("0 0 1 1\n", "0 0 1 1\n0 1\n"), "4 length bins"),
    Case("a recapture before release", "a.tag", swap("20 2 2000 8", "20 2 2000 2"), "line 5: .*before the release"),
    Case("an unknown key", "model.toml", swap("age_classes", "age_clases"), "did you mean 'age_classes'"),
    Case("an unknown key", "grid.toml", swap("values", "valeus"), "did you mean 'values'"),
    Case("an unknown key", "steepness.toml", swap("max_age", "maxage"), "did you mean 'max_age'"),
    Case("a start out of bounds", "model.toml", swap("{ start = 0.3,", "{ start = 3,"), "growth.rate: .*outside its"),
    Case("NaN", "model.toml", swap("first_length = 25.0", "first_length = nan"), "growth.first_length: found nan"),
    Case("a switch for a number", "steepness.toml", swap("max_age = 12", "max_age = true"), "max_age: found true"),
    Case("unimplemented flags", "a.doitall", swap("2 68 1", "1 157 1 2 150 3"), r"\s+parest flag 157.*\s+age flag 150"),
    Case(
        "an unimplemented flag",
        "a.par",
        swap("\n0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 ", "\n" + "0 " * 20 + "1 "),
        r"\s+parest flag 21 = 1: Seasonal growth",
    ),
    Case("a billion incidents", "a.frq", swap("7 4 20", f"{BILLION} 4 20"), "line 16: .* 1 to 1,000,000"),
    Case("a billion regions", "a.frq", swap("2 2 1 1", f"{BILLION} 2 1 1"), "line 2: .* 1 to 100 "),
    Case("a billion bins", "a.frq", swap("7 4 20", f"7 {BILLION} 20"), "line 16: .* 0 to 2,000"),
    Case("a billion recaptures", "a.tag", swap("\n2\n", f"\n{BILLION}\n"), "line 2: .* 0 to 1,000,000"),
    Case("a billion samples", "a.age_length", swap("1\n", f"{BILLION}\n"), "line 1: .* 1 to 100,000"),
    Case("a billion ages", "a.ini", swap("\n4\n", f"\n{BILLION}\n"), "line 2: .* 2 to 500"),
    Case("a billion ages", "a.par", swap("\n4\n", f"\n{BILLION}\n"), "line 4: .* 2 to 500"),
    Case("a billion ages", "model.toml", swap("age_classes = 4", f"age_classes = {BILLION}"), "age_classes: .* 500"),
    Case("a billion phases", "model.toml", swap("phase = 3 }", f"phase = {BILLION} }}"), "phase: .* 100"),
    Case("a billion fish", "steepness.toml", swap("individuals = 200", f"individuals = {BILLION}"), "expected at most"),
    Case(
        "endless phases",
        "a.doitall",
        lambda text: text + "for i in {1..999}; do mfclo64 a.frq 04.par 04.par; done",
        "line 14: .* at most 100",
    ),
    Case("a million words", "a.frq", instead("many words\n" * 500_000), "line 1: found 'many'"),
]
