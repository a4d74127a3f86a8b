"""Compile the engine once, keep it on disk where that is possible, and run it."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from avgen.sim.choice import Integers
from avgen.sim.clock import Clock
from avgen.sim.compiled import growth
from avgen.sim.compiled.arrays import law_arrays, offspring_arrays, workspace
from avgen.sim.compiled.vectors import OPTIONS
from avgen.sim.process import Process, process_of
from avgen.sim.tally import Founders, Tally
from avgen.theory.model.scenario import make_model

_LAYERS = 128
_GENERATIONS = 32


def _entry(cached: bool) -> Any:
    # numba's cache watches one source file and the function's closure, so the closure stands for the others.
    files = sorted(Path(__file__).parent.glob("*.py"))
    files += [
        Path(__file__).parents[1] / name for name in ("choice.py", "clock.py", "table.py", "tabulate.py")
    ]
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()

    def kernel(arguments: tuple[Any, ...]) -> Any:
        _ = source
        return growth.grow(*arguments)

    return numba.njit(cache=cached, no_cfunc_wrapper=True, **OPTIONS)(kernel)


def _arguments(
    process: Process, clock: Clock, founders: Founders, tally: Tally, rng: np.random.Generator, layers: int
) -> tuple[Any, ...]:
    fates = offspring_arrays(process.fates)
    return (
        law_arrays(process.lifetime),
        fates,
        clock,
        np.where(founders.labels, -founders.births, founders.births),
        founders.copies,
        founders.generation,
        workspace(rng, len(clock.times), fates.most, layers),
        tally.totals,
        tally.census,
    )


@cache
def _kernel() -> Any:
    example = (
        process_of(make_model("fixed(1)")),
        Clock.of(np.ones(1)),
        Founders.newborn(0, 1),
        Tally.empty(1, 1, 0),
    )
    signature = (numba.typeof((*_arguments(*example, np.random.default_rng(0), 1), np.zeros(1, np.int64))),)
    try:
        kernel = _entry(cached=True)
        try:
            kernel.compile(signature)
        except Exception:  # a damaged cache can fail in any way
            kernel.recompile()
            kernel.compile(signature)
    except (RuntimeError, OSError):  # there is nowhere to write the cache
        kernel = _entry(cached=False)
        kernel.compile(signature)
    return kernel


class _Notice(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self.announce = announce

    def on_start(self, _event: Any) -> None:
        self.announce()

    def on_end(self, _event: Any) -> None:
        pass


def prepare(announce: Callable[[], None]) -> None:
    """Load the engine in this thread, where Ctrl-C reaches it; ``announce`` if it must be compiled."""
    with event.install_listener("numba:compile", _Notice(announce)):
        _kernel()


def grow(
    process: Process,
    clock: Clock,
    founders: Founders,
    tally: Tally,
    rng: np.random.Generator,
    stop: Integers,
) -> None:
    """As `twin.grow`."""
    _, runs, times = tally.totals.shape
    layers, generations = _LAYERS, _GENERATIONS if len(tally.census) else 0
    state = rng.bit_generator.state
    while True:
        part = Tally.empty(runs, times, generations)
        status, part.born = _kernel()((*_arguments(process, clock, founders, part, rng, layers), stop))
        if status == growth.DONE:
            return tally.add(part)
        # Again with more room and the same random numbers: with new ones, deep runs would be too rare.
        rng.bit_generator.state = state
        if status == growth.STACK_FULL:
            layers *= 4
        else:
            generations *= 2
