"""A Windows path between TOML's double quotes, where each backslash starts an escape such as a tab."""

import re

from mfcl_jax.errors import InputError

# Comments and the other kinds of string are matched only to be passed over.
_TOKENS = re.compile(
    r"""\#.*|'''[\s\S]*?'''|\"\"\"[\s\S]*?\"\"\"|'.*?'"""
    r"""|(?:\b(?P<key>title|label|model)[ \t]*=[ \t]*)?"(?P<typed>(?:\\.|[^"\\\n])*(?=")|[^"\n]*)\""""
)
_MEANT_ESCAPE = re.compile(r'\\[\\"]|\\u[0-9a-fA-F]{4}')
_PATH = re.compile(r"^([A-Za-z]:|\.\.?)\\|\.[A-Za-z_][A-Za-z_0-9]*$")


def check_paths(source: str, text: str) -> None:
    """Refuse such a path as it was typed, whether or not its escapes happen to be valid."""
    for token in _TOKENS.finditer(text):
        typed = token["typed"]
        if not typed or "\\" not in _MEANT_ESCAPE.sub("", typed) or token["key"] in ("title", "label"):
            continue
        if token["key"] == "model" or _PATH.search(typed):
            line, forward = text.count("\n", 0, token.start()) + 1, typed.replace("\\", "/")
            raise InputError(
                f'{source}, line {line}: found the path "{typed}", but between double quotes TOML takes a backslash '
                f"for an escape; write \"{forward}\", or use single quotes: '{typed}'"
            )
