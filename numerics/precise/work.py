"""The solvers' work, in about microseconds. It is counted, not timed, so results are the same everywhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_REPORT_EVERY = 2e5


class OutOfReach(Exception):
    """A method does not apply to the model, or would take too long. The message says why."""


class TooLarge(OutOfReach):
    """A solution would take too much memory. One to fewer digits may not."""


@dataclass
class Meter:
    budget: float
    report: Callable[[float], None] | None = None
    """Is told the work done, now and then."""
    spent: float = 0.0
    reported: float = 0.0


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(budget: float, report: Callable[[float], None] | None = None) -> Iterator[Meter]:
    token = _METER.set(meter := Meter(budget, report))
    try:
        yield meter
    finally:
        _METER.reset(token)


def afford(work: float) -> None:
    """Refuse at once what will take at least this much more."""
    if (meter := _METER.get()) and work > meter.budget - meter.spent:
        raise OutOfReach("the moments have too many kinks before this time, or it is too many lifetimes away")


def spend(work: float) -> None:
    """Call it before the work, so that what is too much is never begun."""
    afford(work)
    if (meter := _METER.get()) is None:
        return
    meter.spent += work
    if meter.report and meter.spent > meter.reported + _REPORT_EVERY:
        meter.reported = meter.spent
        meter.report(meter.spent)
