"""What is released must keep working, and must be documented."""

import re
import shlex

import pytest

from tests.conftest import ROOT
from tests.interface import RECORD, commands, describe, public_names
from tests.manual import pages

COMMANDS = commands()


def parse(words):
    """Raises if there is no such command, or if it would refuse these flags."""
    length = 3 if " ".join(words[:3]) in COMMANDS else 2
    COMMANDS[" ".join(words[:length])].make_context(words[1], words[length:])


def test_names_signatures_commands_and_flags_are_those_on_record():
    assert describe() == RECORD.read_text(encoding="utf-8").splitlines(), "to add: python -m tests.interface"


def test_the_pages_on_python_and_on_figures_list_each_public_name():
    page = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("python.md", "report.md"))
    assert [name for name in public_names() if not re.search(rf"`{name.rpartition('.')[2]}\b", page)] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_that_it_accepts(name):
    examples = re.findall(r"^Example: (.+)", COMMANDS[name].help, re.MULTILINE)
    assert examples and all(example.startswith(f"{name} ") for example in examples)
    for example in examples:
        parse(shlex.split(example))


def test_every_command_in_the_manual_has_flags_that_exist():
    shown = [
        words
        for page in ROOT.glob("docs/**/*.md")
        for language, text in pages.blocks(page)
        if language == "sh"
        for words in pages.commands(text)
        if words[0] == "mfcl-jax"
    ]
    assert shown
    for words in shown:
        parse(words)
