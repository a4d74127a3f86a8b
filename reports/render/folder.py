"""Putting a report in a folder: all of it or none of it, and losing no byte that avgen did not write."""

import os
import signal
import tempfile
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from avgen.reports.document.blocks import Report
from avgen.reports.render import outline
from avgen.reports.render.figures import all_figure_bytes
from avgen.reports.render.files import free_name, scratch_folder, write_file
from avgen.reports.render.html import html_report
from avgen.reports.render.latex import latex_report
from avgen.reports.render.macros import macros
from avgen.reports.render.markdown import markdown_pages
from avgen.reports.render.ownership import RECORD, Folder, checksum, record
from avgen.reports.render.pdf import check_tex, compile_pdf
from avgen.reports.render.stored import read_report, to_json
from avgen.theory.model.errors import InputError, naming
from avgen.theory.model.locks import locked

_ALWAYS = ("report.md", "report.html", "report.tex", "values.tex", "report.json")
_PDF = "report.pdf"
_SCENARIO = "scenario.toml"
_SPARE_SCENARIO = "report-scenario.toml"
_RESCUED = "unfinished-report.json"
_LOCK = ".avgen.lock"


def check_output(out: str | os.PathLike[str], pdf: bool = False) -> None:
    """Refuse now what ``write_report`` would refuse after a long computation. Creates nothing."""
    folder = Path(out)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    for path in (nearest, folder / "figures"):
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path} is a file, where the report needs a folder; choose another with --out")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write in {nearest} ({error.strerror}); choose another with --out") from None
    with suppress(FileNotFoundError):  # another avgen is moving its files in
        _refuse_foreign(Folder(folder), [*_ALWAYS, *[_PDF] * pdf])
    if pdf:
        check_tex()


def write_report(
    report: Report, out: str | os.PathLike[str], pdf: bool = False, *, again: bool = False
) -> list[Path]:
    """Write every format in place of the folder's earlier report, and return the files' paths.

    With ``again``, the folder's report must be this one.
    """
    path = Path(out)
    path.mkdir(parents=True, exist_ok=True)
    with _alone_in(path), scratch_folder(path) as scratch:
        folder, earlier, new = Folder(path), _earlier(path), scratch / "new"
        if again and earlier != report and folder.has("report.json"):
            raise InputError(
                f"{path / 'report.json'} is another report; say with --out which folder to write"
            )
        try:
            contents = _render(report)
            if report.scenario:
                contents[_scenario_name(folder, earlier, report)] = _scenario(report)
            _refuse_foreign(folder, [*contents, *[_PDF] * pdf])
            _stage(contents, new, path)
            if pdf:
                compile_pdf(new)
                contents[_PDF] = (new / _PDF).read_bytes()
        except (InputError, OSError) as error:
            if earlier == report or (rescued := _rescue(report, folder)) is None:
                raise
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
            raise InputError(f"{cause}. The results are kept in {rescued}, for avgen render") from error
        _install(contents, folder, scratch, earlier, same=earlier == report)
    return [path / name for name in contents]


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(folder / _LOCK, remove=True))
        except BlockingIOError:
            warnings.warn(f"another avgen is writing to {folder}: waiting for it to finish", stacklevel=1)
            stack.enter_context(locked(folder / _LOCK, remove=True, wait=True))
        yield


def _render(report: Report) -> dict[str, bytes]:
    images = all_figure_bytes(report.figures, "png", "pdf")
    texts = markdown_pages(report) | {
        "report.html": html_report(report, [png for png, _ in images]),
        "report.tex": latex_report(report),
        "values.tex": macros(report),
        "report.json": to_json(report),
    }
    figures = zip(_figure_files(report), (image for pair in images for image in pair), strict=True)
    return {name: text.encode() for name, text in texts.items()} | dict(figures)


def _figure_files(report: Report) -> list[str]:
    names = outline.figure_names(report.figures)
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def _stage(contents: Mapping[str, bytes], new: Path, destination: Path) -> None:
    for name, content in contents.items():
        with naming(destination / name):
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).write_bytes(content)


def _rescue(report: Report, folder: Folder) -> Path | None:
    """Save the results of a report that cannot be written, if there is room."""
    path, content = folder.path / _RESCUED, to_json(report).encode()
    try:
        write_file(path := path if folder.content(_RESCUED) == content else free_name(path), content)
    except OSError:
        return None
    return path


def _refuse_foreign(folder: Folder, names: Iterable[str]) -> None:
    for name in names:
        path = folder.path / name
        # A PDF beside our report.tex is a report's too, whoever compiled it.
        ours = folder.came_from_avgen(name) or (name == _PDF and folder.came_from_avgen("report.tex"))
        if path.is_dir() or (path.exists() and path.stat().st_size and not ours):
            raise InputError(f"{path} was not written by avgen; move it, or choose another folder with --out")


def _earlier(folder: Path) -> Report | None:
    try:
        return read_report(folder / "report.json")
    except InputError:
        return None


def _scenario(report: Report) -> bytes:
    return f"# {outline.SIGNATURE}.\n{outline.scenario_file(report)}".encode(errors="replace")


def _is_scenario_of(report: Report | None, folder: Folder, name: str) -> bool:
    return report is not None and folder.content(name) == _scenario(report)


def _scenario_name(folder: Folder, earlier: Report | None, report: Report) -> str:
    """A scenario.toml that the user wrote or edited is input, and stays."""
    known = any(_is_scenario_of(source, folder, _SCENARIO) for source in (earlier, report))
    if known or folder.is_untouched(_SCENARIO) or not folder.has(_SCENARIO):
        return _SCENARIO
    warnings.warn(
        f"{folder.path / _SCENARIO} is yours and is left as it is; the report's own is {_SPARE_SCENARIO}",
        stacklevel=1,
    )
    return _SPARE_SCENARIO


def _install(
    contents: Mapping[str, bytes], folder: Folder, scratch: Path, earlier: Report | None, same: bool
) -> None:
    """Move the staged files in and the earlier report's out. Those that may hold a user's work are kept."""
    checksums = {name: checksum(content) for name, content in contents.items()}
    if same and folder.is_untouched(_PDF):
        checksums.setdefault(_PDF, folder.recorded[_PDF])  # it stays true
    figures = filter(folder.came_from_avgen, _figure_files(earlier) if earlier else ())
    stale = {*folder.recorded, *figures, _SCENARIO, _SPARE_SCENARIO, _PDF} - set(checksums)
    spent, changed = [], []
    for name in filter(folder.has, sorted({*contents, *stale})):
        known = folder.is_untouched(name) or (
            name in contents and folder.content(name) in (b"", contents[name])
        )
        if known or (name.endswith(_SCENARIO) and _is_scenario_of(earlier, folder, name)):
            spent.append(name)
        elif name in contents or not name.endswith((_SCENARIO, _PDF)) or name.startswith("figures/"):
            changed.append(name)

    path, new, kept = folder.path, scratch / "new", free_name(folder.path / "kept")
    _stage({RECORD: record(checksums)}, new, path)
    moves = [(path / name, kept / name) for name in changed]
    moves += [(path / name, scratch / "old" / name) for name in (*spent, *[RECORD] * folder.has(RECORD))]
    moves += [(new / name, path / name) for name in (RECORD, *contents)]
    with _uninterrupted():
        _move_all(moves)
        with suppress(OSError):
            if any(name.startswith("figures/") for name in (*spent, *changed)):
                (path / "figures").rmdir()
        if changed:
            reason = "changed since avgen wrote them" if folder.recorded else "that may have been edited"
            names = ", ".join(changed[:6]) + f" and {len(changed) - 6} more" * (len(changed) > 6)
            warnings.warn(f"files {reason} are kept in {kept}: {names}", stacklevel=1)
    if folder.has(_PDF) and _PDF not in checksums and not same:
        warnings.warn(f"{path / _PDF} is left as it is, and does not show this report", stacklevel=1)


def _move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    """If one move fails, undo them all."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a request to terminate until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _frame: held.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
