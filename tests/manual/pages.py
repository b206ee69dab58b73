"""Reads the code on a page of the manual, and runs it as a user would, but in this process."""

import re
import shlex

from mfcl_jax.cli import main
from tests.conftest import ROOT


def blocks(page):
    """The language and text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def block(page, words):
    """The one block of a page of the manual that holds these words."""
    (found,) = (each for each in blocks(f"docs/{page}") if words in each[1])
    return found


def commands(text):
    return [words for line in text.replace("\\\n", " ").splitlines() if (words := shlex.split(line, comments=True))]


def run_command(words):
    assert words[0].endswith("mfcl-jax"), words
    try:
        main(words[1:])
    except SystemExit as stopped:
        assert not stopped.code, words


def run_blocks(code, **names):
    """Returns the names that the Python blocks defined, with any that they were given."""
    for language, text in code:
        if language == "python":
            exec(text, names)
        else:
            for words in commands(text):
                run_command(words)
    return names
