"""Audit the whole paper."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from avgen.data.lineage import read_lineage
from avgen.reports.audit.report import audit
from avgen.reports.document import Report
from avgen.reports.experiments import check_tree
from avgen.reports.render.folder import check_output, write_report
from avgen.scenario import load_scenario
from avgen.theory.model.errors import InputError


def paper(
    *,
    quick: bool = False,
    tree: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    title: str | None = None,
    workers: int | None = None,
    engine: str | None = None,
    scheduler: Any = None,
    out: str | os.PathLike[str] | None = None,
    pdf: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Report:
    """Check every statement of the paper, list its errata, and run its experiments again.

    ``quick`` makes the same checks with fewer and shorter simulations. ``tree`` is the path of the measured
    C. elegans lineage, without which that analysis is left out. ``scheduler`` is the address of a Dask scheduler,
    or a client. The report is written only if ``out`` names a folder.
    """
    scenario = load_scenario(label="all", seed=seed, title=title)
    if out is not None:
        check_output(out, pdf)
    elif pdf:
        raise InputError("say with out= which folder to write the PDF to")
    lineage, name = (None, None) if tree is None else (read_lineage(tree), Path(tree).name)
    if lineage is not None:
        check_tree(lineage)
    how = {"workers": workers, "engine": engine, "client": scheduler}
    report = audit(scenario, quick=bool(quick), tree=lineage, tree_name=name, progress=progress, **how)
    if out is not None:
        if progress:
            progress("writing the report", 0.95)
        write_report(report, out, pdf)
    return report
