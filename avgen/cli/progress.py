"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, done: bar.update(task, description=escape(stage), completed=done)
