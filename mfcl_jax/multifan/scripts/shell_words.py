"""The values of a shell script's words and tests, as far as they can be known without running anything."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

UNKNOWN = "\0"
"""Stands for text that only running the script would give. `read_text` lets no file hold it."""

LONGEST_VALUE = 100_000

_EXPANSION = re.compile(
    r"""\\(?P<escaped>[$`\\"])
    | \$\(\((?P<sum>(?:[^()]|\([^()]*\))*)\)\)
    | \$\{(?P<braced>\w+)(?::?[-=](?P<default>[^{}]*))?\}
    | \$(?P<bare>[A-Za-z_]\w*|\d)
    | \$\{[^}]*\} | \$\(.*\) | `[^`]*` | \$[@*?$!\#]""",
    re.VERBOSE | re.DOTALL,
)
_ARITHMETIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda left, right: int(left / right),
}
_TEXT_TESTS = {"=": operator.eq, "==": operator.eq, "!=": operator.ne}
_NUMBER_TESTS = {f"-{name}": getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}


def expand(text: str, variables: Mapping[str, str]) -> str:
    """Substitute variables and arithmetic. A variable that the script never sets takes its default, if it has one."""

    def value(found: re.Match[str]) -> str:
        if found["escaped"]:
            return found["escaped"]
        if found["sum"]:
            return _calculate(expand(found["sum"], variables), variables)
        name = found["braced"] or found["bare"]
        if found["default"] is not None and not variables.get(name):
            return expand(found["default"].strip("\"'"), variables)
        return variables.get(name, UNKNOWN)

    expanded = _EXPANSION.sub(value, text)
    return expanded if len(expanded) <= LONGEST_VALUE else UNKNOWN


def _calculate(formula: str, variables: Mapping[str, str]) -> str:
    def value(node: Any) -> int:
        if isinstance(node, ast.BinOp):
            return _ARITHMETIC[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return {ast.USub: -1, ast.UAdd: 1}[type(node.op)] * value(node.operand)
        return int(variables[node.id] if isinstance(node, ast.Name) else node.value)

    try:
        return str(value(ast.parse(formula.strip(), mode="eval").body))
    except (ArithmeticError, AttributeError, KeyError, RecursionError, SyntaxError, TypeError, ValueError):
        return UNKNOWN


def holds(words: Sequence[str], exists: Callable[[str], bool]) -> bool | None:
    """The outcome of `test` on these words, or None if it cannot be known."""
    for joiners, deciding in ((("-o", "||"), True), (("-a", "&&"), False)):
        for at in range(1, len(words) - 1):
            if words[at] in joiners:
                sides = holds(words[:at], exists), holds(words[at + 1 :], exists)
                return deciding if deciding in sides else None if None in sides else not deciding
    match words:
        case ["!", *rest]:
            outcome = holds(rest, exists)
            return None if outcome is None else not outcome
        case ["-x", _]:
            return True
        case _ if any(UNKNOWN in word for word in words):
            return None
        case ["-f" | "-e" | "-s" | "-r", name]:
            return exists(name)
        case ["-z", word]:
            return not word
        case ["-n", word] | [word]:
            return bool(word)
        case [left, test, right] if test in _TEXT_TESTS:
            return bool(_TEXT_TESTS[test](left, right))
        case [left, test, right] if test in _NUMBER_TESTS and re.fullmatch(r"-?\d{1,18} -?\d{1,18}", f"{left} {right}"):
            return bool(_NUMBER_TESTS[test](int(left), int(right)))
    return None
