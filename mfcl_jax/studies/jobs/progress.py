"""Shows how a study is going: a line for each job as it ends, above a live bar on a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from mfcl_jax.studies.jobs.outcome import Outcome


class StudyProgress:
    """It writes to standard error."""

    def __init__(self, shown: bool) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True, quiet=not shown)
        live = shown and self._console.is_terminal
        columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Progress(*columns, console=self._console, transient=True, disable=not live)

    def say(self, news: str) -> None:
        self._console.print(news)

    @contextmanager
    def counting(self, total: int, kept: int) -> Iterator[None]:
        self.say(f"Fits to do: {total - kept}" + (f"; kept from an earlier run: {kept}" if kept else ""))
        self._task = self._bar.add_task("", total=total, completed=kept)
        try:
            with self._bar if kept < total and not self._bar.disable else nullcontext():
                yield
        finally:
            self._bar.remove_task(self._task)

    def ended(self, outcome: Outcome) -> None:
        self._bar.advance(self._task)
        (count,) = self._bar.tasks
        so_far = f"{count.completed:.0f} of {count.total:.0f} after {count.elapsed:.0f} s"
        self.say(
            f"{so_far}  {outcome.name}: {outcome.problem or 'converged' + ', with warnings' * bool(outcome.warnings)}"
        )
