"""A doitall script: the flags that each of its calls of MULTIFAN-CL sets."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from mfcl_jax.errors import InputError, InputWarning
from mfcl_jax.formats import limits
from mfcl_jax.formats.text import FilePath, read_text
from mfcl_jax.multifan.scripts.shell import Command, Lines, trace
from mfcl_jax.multifan.scripts.shell_words import UNKNOWN

_OPTIONS = ("-makepar", "-file", "-switch", "-maxfn")
_READ_ONLY = ("cat", "chmod", "cmp", "echo", "grep", "gzip", "head", "ls", "printf", "rm", "tail", "tar", "touch")
_HESSIAN, _WITH_A_FIT = (1, 145), (0, -1, -2)
_MORE_NODES = 62  # The one fish flag that changes the model again each time that it is set.
# The parest flags that steer the optimiser or choose what is written, and leave the model as it is.
_CONTROLS = (1, 2, 50, 145, 146, 152, 186, 187, 188, 189, 190, 191, 192, 246, 351, 352, 387)


@dataclass(frozen=True)
class Switch:
    """Three numbers: which block of flags (or which fishery or tag group), which flag, and its new value."""

    where: str
    target: int
    number: int
    value: int


Phase = list[Switch]


def read_doitall(path: FilePath) -> list[Phase]:
    """The phases that lead to the script's last fit, as if it were started in a clean folder.

    A file of switches alone is read too: there, each comment `# phase` starts a phase.
    """
    text = read_text(path)
    if re.fullmatch(r"[-+\d\s]*", re.sub("#.*", "", text)):
        phases: list[list[tuple[int, str]]] = [[]]
        for number, line in enumerate(text.split("\n"), 1):
            if re.match(r"[\s#]*#\s*phase\b", line, re.IGNORECASE):
                phases.append([])
            phases[-1].append((number, line))
        found = [switches for lines in phases if (switches := _switches(path, tuple(lines))) and _fits(switches)]
    else:
        script = _Script(Path(path))
        trace(path, text, script.follow, script.exists)
        found = script.last
    if not found:
        raise InputError(f"{path}: found no call of MULTIFAN-CL that fits a model, expected a doitall script")
    _check_count(path, found)
    return found


def _fits(switches: Phase) -> bool:
    """With other values of parest flag 145, a call computes derivatives and stops."""
    values = [switch.value for switch in switches if (switch.target, switch.number) == _HESSIAN]
    return not values or values[-1] in _WITH_A_FIT


def _only_goes_on(switches: Phase, earlier: list[Phase]) -> bool:
    """Whether a call fits the same model further: it sets only the optimiser, or repeats the last phase's switches."""

    def of_model(phase: Phase) -> list[tuple[int, int, int]]:
        return [(s.target, s.number, s.value) for s in phase if not (s.target == 1 and s.number in _CONTROLS)]

    last = next((found for phase in reversed(earlier) if (found := of_model(phase))), [])
    adds_nodes = any(s.target < 0 and s.number == _MORE_NODES and s.value for s in switches)
    return bool(earlier) and of_model(switches) in ([], last) and not adds_nodes


def _files_start(words: tuple[str, ...]) -> int | None:
    """Where the three files are named, if this is a call of MULTIFAN-CL.

    The program goes by many names, and often by a variable. If that is not set, the .frq file is the first word.
    """
    option = next((at for at, word in enumerate(words) if word in _OPTIONS), len(words))
    start = option - 3
    if start > 0 and option < len(words):
        return start
    program = _name(words[start - 1]) if start > 0 else ""
    named = not program or "mfcl" in program or UNKNOWN in program
    return start if start >= 0 and named and words[start].endswith(".frq") else None


def _check_count(where: FilePath, phases: list[Phase]) -> None:
    if len(phases) > limits.PHASES:
        raise InputError(f"{where}: found {len(phases):,} phases, expected at most {limits.PHASES}")


class _Script:
    """Keeps, for each .par file that the script would write, the phases that lead to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.history: dict[str, list[Phase]] = {}
        self.last: list[Phase] = []

    def exists(self, name: str) -> bool:
        return _name(name) in self.history or not _name(name).endswith(".par")

    def follow(self, command: Command) -> None:
        words, where = command.words, f"{self.path}, line {command.line}"
        start = _files_start(words)
        files = [_name(word) for word in words[1:] if not word.startswith("-")]
        if start is not None:
            self._call(command, where, start)
        elif words[0] in ("cp", "mv") and len(files) == 2 and files[0] in self.history:
            self.history[files[1]] = self.history[files[0]]
        elif edited := [
            name
            for name in (*map(_name, command.writes), *(() if words[0] in (*_READ_ONLY, "cp", "mv") else files))
            if name.endswith((".par", ".ini")) and UNKNOWN not in name
        ]:
            program = words[0].replace(UNKNOWN, "?")
            cause = f"'{program}' is not run; if it changes {edited[0]}, make that change in the model file"
            warnings.warn(f"{where}: {cause}", InputWarning, stacklevel=2)

    def _call(self, command: Command, where: str, start: int) -> None:
        source, result = (_name(word) for word in command.words[start + 1 : start + 3])
        options = command.words[start + 3 :]
        for word in options:
            if re.match("-[a-z]", word) and word not in _OPTIONS:
                raise InputError(f"{where}: found the option {word}, expected only {', '.join(_OPTIONS)}")
        makes_par = "-makepar" in options
        switches = [] if makes_par else self._options(command, where, options)
        if not _fits(switches):
            return
        if not command.certain:
            earlier = self.history.get(source, self.last)
            if makes_par or not _only_goes_on(switches, earlier):
                raise InputError(
                    f"{where}: whether this call is made depends on a test that only a run could settle, and it "
                    "changes the model; take it out of the test, or out of the script"
                )
            self.history[result] = earlier
            return
        if makes_par:
            self.history[result] = []
            return
        if source not in self.history:
            origin = "the previous call's result" if self.last else "the file being imported"
            name = source.replace(UNKNOWN, "?")
            warnings.warn(f"{where}: no call writes {name}, so {origin} stands for it", InputWarning, stacklevel=2)
        self.last = self.history[result] = [*self.history.get(source, self.last), switches]
        _check_count(where, self.last)

    def _options(self, command: Command, where: str, options: tuple[str, ...]) -> Phase:
        if "-file" in options:
            name = (*options, "-")[options.index("-file") + 1]
            if name == "-" and command.here_document is not None:
                return _switches(self.path, command.here_document)
            named = command.reads if name == "-" else name
            if named is None or UNKNOWN in named:
                raise InputError(f"{where}: -file needs a here-document, or the name of a file of switches")
            path = self.path.parent / named
            if not path.is_file():
                raise InputError(f"{where}: there is no file of switches named {named[:80]!r} beside the script")
            return _switches(path, tuple(enumerate(read_text(path).split("\n"), 1)))
        if "-switch" not in options:
            return []
        count, *numbers = re.split(" -[a-z]", " ".join(options[options.index("-switch") + 1 :]))[0].split() or [""]
        if not count.isdecimal() or len(numbers) < 3 * int(count[:9]):
            raise InputError(f"{where}: -switch must be followed by a count, and then three numbers for each switch")
        if len(numbers) > 3 * int(count):
            cause = f"MULTIFAN-CL takes only the first {count} switches, as -switch announces, and so does the import"
            warnings.warn(f"{where}: {cause}", InputWarning, stacklevel=2)
        return _switches(self.path, ((command.line, " ".join(numbers[: 3 * int(count)])),))


def _name(word: str) -> str:
    return PurePosixPath(word).name


def _switches(path: FilePath, lines: Lines) -> Phase:
    words = [(number, word) for number, line in lines for word in re.sub("#.*", "", line).split()]
    for number, word in words:
        if UNKNOWN in word:
            cause = "a switch comes from the environment or from a command's output; write its value in the script"
            raise InputError(f"{path}, line {number}: {cause}")
        if not re.fullmatch(r"[-+]?[0-9]{1,10}", word):
            raise InputError(f"{path}, line {number}: found {word[:40]!r}, expected a whole number in a switch")
    if len(words) % 3:
        short = next((n for n, line in lines if len(re.sub("#.*", "", line).split()) % 3), words[-1][0])
        raise InputError(f"{path}, line {short}: found an incomplete switch, expected three numbers in each")
    return [
        Switch(f"{path}, line {words[at][0]}", *(int(word) for _, word in words[at : at + 3]))
        for at in range(0, len(words), 3)
    ]
