"""What the package raises and warns when the user's input is at fault, or a result is in doubt."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file or setting that cannot be used. The message names the file, the line or key, and the cause."""


class NothingToShow(InputError):
    """The run lacks what a figure is about. The report leaves that figure out."""


class InputWarning(UserWarning):
    """Input that was used, but perhaps not as the user expects."""


class ResultWarning(UserWarning):
    """A reason to doubt a fit's results, or a projection's."""


@contextmanager
def noting_input_warnings() -> Iterator[list[str]]:
    """When the block ends, the list holds the text of each InputWarning given in it. They are given as usual too."""
    noted: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield noted
    finally:
        noted += dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, InputWarning))
        for one in {(one.category, str(one.message)): one for one in caught}.values():
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
