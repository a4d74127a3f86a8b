"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_FRAMES_A_SECOND = 10


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield ``report(stage, fraction done)``: a bar on a terminal, one line a stage elsewhere."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def log(stage: str, _done: float) -> None:
            if stage not in seen:
                seen.add(stage)
                print(f"avgen: {stage}", file=sys.stderr)

        yield log
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    # A thread to refresh the bar would keep the solver from forking.
    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False
    ) as bar:
        task, last = bar.add_task("starting", total=1), ("", 0)

        def show(stage: str, done: float) -> None:
            nonlocal last
            before, last = last, (stage, int(_FRAMES_A_SECOND * monotonic()))
            bar.update(task, description=escape(stage), completed=done, refresh=last != before)

        yield show
