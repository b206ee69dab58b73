"""The commands that a shell script would run, found by reading it. Nothing is ever executed."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

from mfcl_jax.errors import InputError
from mfcl_jax.formats.text import FilePath
from mfcl_jax.multifan.scripts.shell_words import UNKNOWN, expand, holds

MOST_STATEMENTS = 20_000

Lines = tuple[tuple[int, str], ...]
"""Text with the number of each of its lines."""


@dataclass(frozen=True)
class Command:
    """`words` may hold `UNKNOWN`. A command is not `certain` if a test that only a run could settle leads to it."""

    line: int
    words: tuple[str, ...]
    here_document: Lines | None
    reads: str | None
    writes: tuple[str, ...]
    certain: bool


@dataclass(frozen=True)
class _Streams:
    here_document: Lines | None = None
    reads: str | None = None
    writes: tuple[str, ...] = ()


class _ReturnError(Exception):
    """Unwinds to the end of a function."""


class _ExitError(Exception):
    """Unwinds to the end of the script."""


def trace(path: FilePath, text: str, report: Callable[[Command], None], exists: Callable[[str], bool]) -> None:
    """Report each command in turn. `exists` answers the script's tests for files."""
    root = Parser(Language(tree_sitter_bash.language())).parse(f"{text}\n".encode()).root_node
    if root.has_error:
        while broken := [child for child in root.children if child.has_error]:
            root = broken[0]
        raise InputError(f"{path}, line {root.start_point.row + 1}: this is not valid shell syntax")
    try:
        _Tracer(path, report, exists).visit(root, _Streams())
    except (_ExitError, _ReturnError):
        return
    except RecursionError:
        raise InputError(f"{path}: the script is nested too deeply, or a function calls itself") from None


def _text(node: Node) -> str:
    return (node.text or b"").decode()


class _Tracer:
    """`visit` follows a statement and gives its success: True, False, or None if that cannot be known."""

    def __init__(self, path: FilePath, report: Callable[[Command], None], exists: Callable[[str], bool]) -> None:
        self.path, self.report, self.exists = path, report, exists
        self.variables: dict[str, str] = {}
        self.functions: dict[str, Node] = {}
        self.reached, self.statements = True, 0
        self.loops: list[bool] = []  # For each loop that is being followed, whether it may have been left.

    @property
    def certain(self) -> bool:
        return self.reached and not any(self.loops)

    def visit(self, node: Node, streams: _Streams) -> bool | None:
        self.statements += 1
        if self.statements > MOST_STATEMENTS:
            raise InputError(f"{self.path}: the script runs more than {MOST_STATEMENTS:,} statements")
        parts, field = node.named_children, node.children_by_field_name
        match node.type:
            case "command":
                return self.command(node, streams)
            case "redirected_statement":
                return self.redirect(node, streams)
            case "variable_assignment":
                value = "".join(self.word(part) for part in field("value"))
                self.variables[_text(field("name")[0])] = value if self.certain else UNKNOWN
            case "function_definition":
                self.functions[_text(field("name")[0])] = field("body")[0]
            case "test_command":
                return holds(self.test_words(node)[1:-1], self.exists)
            case "negated_command":
                success = self.visit(parts[0], streams)
                return None if success is None else not success
            case "list":
                return self.either(node, streams)
            case "if_statement":
                self.choose(node.children, streams)
            case "case_statement":
                self.select(self.word(field("value")[0]), [p for p in parts if p.type == "case_item"], streams)
            case "for_statement" | "while_statement" | "c_style_for_statement":
                self.loop(node, streams)
            case _:
                return self.branch([part for part in parts if part.type != "comment"], streams, True)
        return True

    def branch(self, nodes: list[Node], streams: _Streams, taken: bool | None) -> bool | None:
        """Follow statements that are reached if `taken`, or perhaps reached if it is None."""
        success: bool | None = True
        before, self.reached = self.reached, self.reached and taken is not None
        try:
            for node in nodes if taken is not False else ():
                success = self.visit(node, streams) if node.is_named else success
        finally:
            self.reached = before
        return success

    def loop(self, node: Node, streams: _Streams) -> None:
        """Only a `for` over known words has a known number of turns. Any other loop is followed once, as a maybe."""
        field = node.children_by_field_name
        self.loops.append(False)
        try:
            for value in [word for part in field("value") for word in self.words(part)] or [UNKNOWN]:
                for variable in field("variable"):
                    self.variables[_text(variable)] = value
                self.branch(field("body"), streams, None if UNKNOWN in value else True)
        finally:
            self.loops.pop()

    def either(self, node: Node, streams: _Streams) -> bool | None:
        """`a && b` or `a || b`. A command whose success is unknown is taken to succeed, as in a run that went well."""
        first, *_, last = node.named_children
        deciding = any(child.type == "||" for child in node.children)
        success = self.visit(first, _Streams())
        if (
            success is None
            and first.type in ("command", "redirected_statement")
            and not _text(first).startswith("test")
        ):
            success = True
        if success is deciding:
            return success
        second = self.branch([last], streams, None if success is None else True)
        return second if success is not None or second is deciding else None

    def choose(self, children: list[Node], streams: _Streams) -> None:
        """`if`, with its `elif` and `else` clauses."""
        clauses = [child for child in children if child.type in ("elif_clause", "else_clause")]
        undecided: bool | None = True
        for clause in ([child for child in children if child not in clauses], *(c.children for c in clauses)):
            then = next((at for at, child in enumerate(clause) if child.type == "then"), 0)
            success = self.branch([part for part in clause[:then] if part.type != "comment"], streams, undecided)
            self.branch(clause[then:], streams, success and undecided)
            if success:
                return
            undecided = None if success is None else undecided

    def select(self, value: str, items: list[Node], streams: _Streams) -> None:
        for item in items:
            patterns = item.children_by_field_name("value")
            body = [part for part in item.named_children if part not in patterns]
            if UNKNOWN in value:
                self.branch(body, streams, None)
            elif any(fnmatchcase(value, self.word(pattern)) for pattern in patterns):
                self.branch(body, streams, True)
                return

    def redirect(self, node: Node, streams: _Streams) -> bool | None:
        document, reads, writes, following = streams.here_document, streams.reads, list(streams.writes), []
        pending = node.children_by_field_name("redirect")
        for part in pending:
            if part.type == "heredoc_redirect":
                document = self.here_document(part)
                pending += part.children_by_field_name("redirect")
                following += [child for child in part.named_children if child.type == "pipeline"]
            elif target := part.child_by_field_name("destination"):
                if any(child.type == "<" for child in part.children):
                    reads = self.word(target)
                else:
                    writes.append(self.word(target))
        streams = _Streams(document, reads, tuple(writes))
        return self.branch([*node.children_by_field_name("body"), *following], streams, True)

    def here_document(self, node: Node) -> Lines:
        parts = {child.type: child for child in node.children}
        body, literal = parts.get("heredoc_body"), re.search(r"['\"\\]", _text(parts["heredoc_start"]))
        lines = enumerate(_text(body).split("\n"), body.start_point.row + 1) if body else ()
        return tuple((number, line if literal else expand(line, self.variables)) for number, line in lines)

    def command(self, node: Node, streams: _Streams) -> bool | None:
        parts = [*node.children_by_field_name("name"), *node.children_by_field_name("argument")]
        words = [word for part in parts for word in self.words(part)] or [":"]
        if words[0] in ("test", "["):
            return holds([word for word in words[1:] if word != "]"], self.exists)
        if words[0] in ("true", ":", "false"):
            return words[0] != "false"
        # A non-zero exit guards against something missing from the machine on which the script was to run.
        if words[0] in ("exit", "return") and self.certain and (words[0] == "return" or words[1:] in ([], ["0"])):
            raise _ExitError if words[0] == "exit" else _ReturnError
        if words[0] in ("break", "continue") and not self.certain and self.loops:
            self.loops[-1] = True
            return True
        if words[0] in ("break", "continue", "shift", "eval"):
            raise InputError(f"{self.path}, line {node.start_point.row + 1}: '{words[0]}' cannot be followed")
        if words[0] in self.functions:
            self.call(words, streams)
        else:
            line = node.start_point.row + 1
            self.report(Command(line, tuple(words), streams.here_document, streams.reads, streams.writes, self.certain))
        return None

    def call(self, words: list[str], streams: _Streams) -> None:
        outer = {name: self.variables.pop(name) for name in list(self.variables) if name.isdigit()}
        self.variables |= dict.fromkeys("123456789", "") | {str(place): word for place, word in enumerate(words)}
        try:
            self.visit(self.functions[words[0]], streams)
        except _ReturnError:
            pass
        finally:
            self.variables = {name: value for name, value in self.variables.items() if not name.isdigit()} | outer

    def word(self, node: Node) -> str:
        if node.type in ("concatenation", "command_name"):
            return "".join(self.word(part) for part in node.children)
        text = _text(node)
        if node.type == "raw_string":
            return text[1:-1]
        return expand(text[1:-1] if node.type == "string" else text, self.variables)

    def words(self, node: Node) -> list[str]:
        """What a word becomes: several words, if it is unquoted and holds spaces."""
        if span := re.fullmatch(r"\{(\d{1,3})\.\.(\d{1,3})\}", _text(node)):
            return [str(number) for number in range(int(span[1]), int(span[2]) + 1)]
        return [self.word(node)] if re.search("['\"]", _text(node)) else self.word(node).split()

    def test_words(self, node: Node) -> list[str]:
        if node.type in ("test_command", "unary_expression", "binary_expression"):
            return [word for child in node.children for word in self.test_words(child)]
        return [self.word(node)]
