"""Shows how a long computation is going: a live line on a terminal, and a line now and then in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_line(shown: bool, first: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that takes the latest news. It writes to standard error."""
    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
    if not shown:
        yield lambda _: None
    elif console.is_terminal:
        with console.status(Text(first)) as status:
            yield lambda news: status.update(Text(news))
    else:
        printed = -float("inf")

        def log(news: str) -> None:
            nonlocal printed
            if time.monotonic() - printed >= SECONDS_BETWEEN_LINES:
                console.print(news)
                printed = time.monotonic()

        console.print(first)
        yield log
