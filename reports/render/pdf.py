"""Running pdflatex."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from avgen.reports.render.latex import preamble
from avgen.theory.model.errors import InputError

_SECONDS = 300
_REMEDY = (
    "install TeX Live (on Debian: texlive-latex-recommended and lmodern), or leave out --pdf: "
    "report.tex and report.html are written without TeX"
)


def check_tex() -> None:
    """Refuse unless pdflatex is there and has the report's packages."""
    with tempfile.TemporaryDirectory() as folder:
        source = preamble() + r"\begin{document}$x$\end{document}"
        Path(folder, "report.tex").write_text(source, encoding="utf-8")
        if problem := _pdflatex(Path(folder), "-draftmode"):
            raise InputError(f"pdflatex cannot load what the report needs ({problem}); {_REMEDY}")


def compile_pdf(folder: Path) -> None:
    """Make report.pdf from the folder's report.tex. The second pass sets the outline."""
    if problem := _pdflatex(folder, "-draftmode") or _pdflatex(folder):
        raise InputError(f"pdflatex failed ({problem}); leave out --pdf")


def _pdflatex(folder: Path, *options: str) -> str | None:
    """One pass. Returns its first error, if it has one."""
    program = shutil.which("pdflatex")
    if program is None:
        raise InputError(f"--pdf needs pdflatex, which is not on the PATH; {_REMEDY}")
    command = [program, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", *options]
    try:
        run = subprocess.run(
            [*command, "report.tex"],
            cwd=folder,
            env=os.environ | {"openin_any": "p", "openout_any": "p", "max_print_line": "1000"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"not finished after {_SECONDS} s"
    if run.returncode == 0:
        return None
    error = re.search(r"^! ?(.*)", run.stdout.decode(errors="replace"), re.MULTILINE)
    return error[1].strip()[:200] if error else f"exit status {run.returncode}"
