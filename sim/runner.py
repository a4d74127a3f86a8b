"""Simulate a model: plan the chunks, run them, and put the sample together."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from avgen.sim.chunks import Job, cut, run_chunk
from avgen.sim.pilot import log_cells
from avgen.sim.process import Process, process_of
from avgen.sim.sample import Sample
from avgen.theory.model.expressions import exact
from avgen.theory.model.scenario import Model


def cells_per_run(model: Model | Process, time: object) -> float:
    """About how many cells are born to one progenitor by this time, on average; infinite beyond 1e300."""
    process = model if isinstance(model, Process) else process_of(model)
    size = log_cells(process, process.clock([exact(time, "time")])[0])
    return math.exp(size) if size < 690 else math.inf


def simulate(
    model: Model | Process,
    times: Iterable[object],
    runs: int,
    *,
    progenitors: int = 1,
    unlabelled: int = 0,
    generations: bool = False,
    seed: int | tuple[int, ...] = 0,
    workers: int | None = None,
    engine: str | None = None,
    max_cells: float | None = None,
    progress: Callable[[str, float], None] | None = None,
    checkpoint: Any = None,
    client: Any = None,
) -> Sample:
    process = model if isinstance(model, Process) else process_of(model, native=True)
    asked = [exact(time, "time") for time in times]
    clock, columns = np.unique(process.clock(asked), return_inverse=True)
    size = math.exp(log_cells(process, clock[-1])) * (progenitors + unlabelled)
    seeds = seed if isinstance(seed, tuple) else (seed,)
    job = Job(
        process,
        clock,
        runs,
        (unlabelled, progenitors),
        generations,
        seeds,
        "numpy",
        *cut(size, runs, len(clock)),
    )
    tally = job.tally(runs)
    for chunk in range(job.chunks):
        tally.add(run_chunk(job, chunk), job.first_run(chunk))
    tally.totals[0, :, 0] += progenitors + unlabelled
    tally.totals[1, :, 0] += progenitors
    Z, Z_plus, G = tally.totals.cumsum(axis=2)[:, :, columns]
    by = [None, None]
    if generations:
        tally.census[0, :, :, 0] += np.array(job.progenitors)[:, None]
        census = tally.census.cumsum(axis=3)[..., columns].transpose(1, 2, 3, 0)
        by = [census.sum(axis=0), census[1]]
    cells = tally.born + runs * (progenitors + unlabelled)
    return Sample(np.array([float(t) for t in asked]), Z, Z_plus, G, cells, "numpy", *by)
