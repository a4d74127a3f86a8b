"""Run one call in a second interpreter, since FLINT's precision is global and threads cannot share it.

`multiprocessing` would import the user's script again, or fork a process that has threads.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

Result = TypeVar("Result")

_CHILD = (
    "import pickle, sys; given = sys.stdin.buffer; sys.path[:] = pickle.load(given); "
    "pickle.dump(pickle.load(given)(), sys.stdout.buffer)"
)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def beside(call: Callable[[], Result], worthwhile: bool) -> Iterator[Callable[[], Result]]:
    """Start ``call`` on another core, and yield a function that waits for its result.

    Where that is not worthwhile, not possible or fails, the function makes the call here.
    """
    child = None
    if worthwhile and _cores() > 1:
        with suppress(OSError, pickle.PicklingError), tempfile.TemporaryFile() as task:
            task.write(pickle.dumps(sys.path) + pickle.dumps(call))
            task.seek(0)
            words = [sys.executable, "-P", "-c", _CHILD]
            child = subprocess.Popen(words, stdin=task, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    if child is None:
        yield call
        return

    def result() -> Result:
        output, _ = child.communicate()
        return call() if child.returncode else pickle.loads(output)

    with child:
        try:
            yield result
        finally:
            child.kill()
