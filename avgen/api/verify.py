"""Check the theory three ways."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from avgen.reports.document import Report
from avgen.reports.render.folder import check_output, write_report
from avgen.reports.verify.report import verification
from avgen.scenario import load_scenario
from avgen.sim.runner import resources
from avgen.theory.model.errors import InputError


def verify(
    scenario: str | os.PathLike[str] | None = None,
    *,
    lifetime: object = None,
    offspring: str | None = None,
    label: str | None = None,
    p: object = None,
    time: object = None,
    digits: int | None = None,
    seed: int | None = None,
    title: str | None = None,
    unit: str | None = None,
    claim: str | Sequence[str] | None = None,
    runs: int | None = None,
    workers: int | None = None,
    engine: str | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: str | os.PathLike[str] | None = None,
    pdf: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Report:
    """Check the paper's claims, and any of your own, by derivation, by numerics and by simulation.

    ``scenario`` is the path of a scenario file, whose keys the options override; the default is the paper's.
    ``runs`` fixes the runs at each simulated time, which are otherwise chosen for power. The simulations go
    to ``workers`` threads, or to Dask by a ``scheduler``'s address or a ``client``; none of these three
    changes the report. It is written only if ``out`` names a folder. ``progress(stage, fraction)`` is called
    as the work goes on.
    """
    loaded = load_scenario(
        scenario,
        lifetime=lifetime,
        offspring=offspring,
        label=label,
        p=p,
        time=time,
        digits=digits,
        seed=seed,
        title=title,
        unit=unit,
        claims=claim,
        runs=runs,
    )
    if out is not None:
        check_output(out, pdf)
    elif pdf:
        raise InputError("say with out= which folder to write the PDF to")
    if scheduler is not None and client is not None:
        raise InputError("give a scheduler's address or a client, not both")
    with resources(workers, engine, scheduler if client is None else client) as how:
        report = verification(loaded, progress=progress, **how)
    if out is not None:
        if progress:
            progress("writing the report", 0.95)
        write_report(report, out, pdf)
    return report
