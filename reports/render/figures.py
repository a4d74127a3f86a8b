"""Drawing a declarative figure, in one style that reads in greyscale."""

import io
import logging
import os
import re
import warnings
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.figure
import matplotlib.style
import matplotlib.text
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.font_manager import findfont, get_font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogFormatterSciNotation, NullFormatter
from numpy import array_split

from avgen.numerics.subprocesses import can_fork, in_subprocess
from avgen.reports.document import plot
from avgen.reports.document.text import Math, Text, spans
from avgen.reports.render import marks
from avgen.reports.render.files import write_file
from avgen.reports.render.outline import SIGNATURE
from avgen.reports.render.plain import formula, plain
from avgen.theory.model.errors import InputError

# In inches: the width of the PDF's text, so that a figure is set at its true size.
_WIDTH = 6.6
_PANEL_HEIGHT = {1: 2.8, 2: 2.35}
_NARROW_PANEL_HEIGHT = 2.1
_AXIS_MARGIN = 0.55
_LETTERS_AN_INCH = 18
_HANDLE_LETTERS = 9
_LEGEND_LINE_POINTS = 12

_MATHS_LOG = logging.getLogger("matplotlib.mathtext")

# With no date in it, the same figure is the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": SIGNATURE},
    "pdf": {"Creator": SIGNATURE, "CreationDate": None},
    "svg": {"Creator": SIGNATURE, "Date": None},
}

# The artists of each legend entry, by its label and style.
_Legend = dict[tuple[str, int], tuple[Any, ...]]

_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.2,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "avgen",
    "savefig.dpi": 200,
}


def check_figure_path(path: str | os.PathLike[str]) -> str:
    """The format that the name asks for. Call it before a long computation."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise InputError(f"cannot tell the format of the figure {path}: end its name in .png, .pdf or .svg")
    if Path(path).is_dir():
        raise InputError(f"{path} is a folder: give the figure another name")
    return suffix


def save_figure(figure: plot.Figure, path: str | os.PathLike[str]) -> None:
    write_file(path, figure_bytes(figure, check_figure_path(path))[0])


def all_figure_bytes(figures: Sequence[plot.Figure], *formats: str) -> list[list[bytes]]:
    """`figure_bytes` of each. Every other figure is drawn on a second core, where a fork is safe."""
    second = partial(_with_warnings, figures[1::2], formats)
    with in_subprocess(second, worthwhile=len(figures) > 1 and can_fork()) as result:
        halves = _with_warnings(figures[::2], formats), result()
    drawn = [halves[k % 2][k // 2] for k in range(len(figures))]
    for warning in (warning for _, own in drawn for warning in own):
        warnings.warn(warning, stacklevel=1)
    return [images for images, _ in drawn]


def _with_warnings(
    figures: Sequence[plot.Figure], formats: Sequence[str]
) -> list[tuple[list[bytes], list[Any]]]:
    drawn = []
    for figure in figures:
        with warnings.catch_warnings(record=True) as caught:
            drawn.append((figure_bytes(figure, *formats), [each.message for each in caught]))
    return drawn


def figure_bytes(figure: plot.Figure, *formats: str) -> list[bytes]:
    """The figure in each format, whatever the user's matplotlib settings are."""
    images = []
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Missing glyphs get one warning below, and an empty log axis is nothing that the user could mend.
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive|Attempt to set non-positive")
        _MATHS_LOG.disabled, logging_was_off = True, _MATHS_LOG.disabled
        try:
            drawing = draw(figure)
            missing = _missing_characters(drawing)
            # Solved once: saving would solve the layout again for each format, and draw twice to do so.
            ConstrainedLayoutEngine().execute(drawing)
            drawing.set_layout_engine(None)
            for suffix in formats:
                drawing.savefig(buffer := io.BytesIO(), format=suffix, metadata=_METADATA[suffix])
                images.append(buffer.getvalue())
        except (ValueError, OverflowError) as error:
            raise InputError(f"the figure {figure.name!r} cannot be drawn ({error})") from error
        finally:
            _MATHS_LOG.disabled = logging_was_off
    if missing:
        listed = ", ".join(f"{character} (U+{ord(character):04X})" for character in missing[:8])
        warnings.warn(
            f"the font of the figure {figure.name!r} lacks {listed}{', ...' * (len(missing) > 8)}, so it "
            "shows a placeholder there: spell the unit or name another way",
            stacklevel=1,
        )
    return images


def _missing_characters(drawing: matplotlib.figure.Figure) -> list[str]:
    """Text with maths in it is set in the first font alone; other text falls back on the second."""
    fonts = [get_font(findfont(family)) for family in _STYLE["font.family"]]
    missing = {
        character
        for text in (label.get_text() for label in drawing.findobj(matplotlib.text.Text))
        for character in text.replace("\n", "")
        if not any(font.get_char_index(ord(character)) for font in fonts[: 1 if is_math_text(text) else None])
    }
    return sorted(missing)


def draw(figure: plot.Figure) -> matplotlib.figure.Figure:
    """Legends stand outside the axes, where they hide no data: below the figure if all panels share one."""
    count = len(figure.panels)
    columns = max(1, min(figure.columns, count))
    rows = max(1, -(-count // columns))
    drawing = matplotlib.figure.Figure(layout="constrained")
    letters = int((_WIDTH / columns - _AXIS_MARGIN) * _LETTERS_AN_INCH)
    legends = [
        _panel(drawing.add_subplot(rows, columns, n), panel, letters)
        for n, panel in enumerate(figure.panels, 1)
    ]
    used = [legend for legend in legends if legend]
    shared = len(used) == count > 0 and all(legend.keys() == used[0].keys() for legend in used)
    legend_lines = (
        _legend(drawing, used[0], int(_WIDTH * _LETTERS_AN_INCH), "outside lower center") if shared else 0
    )
    for first in range(0, count, columns):
        row = range(first, min(first + columns, count))
        above = {"bbox_to_anchor": (0, 1), "borderpad": 0.1, "borderaxespad": 0.3}
        lines = (
            0
            if shared
            else max(_legend(drawing.axes[n], legends[n], letters, "lower left", **above) for n in row)
        )
        legend_lines += lines
        for n in row:
            title = (f"({ascii_lowercase[n % 26]}) " if count > 1 else "") + _label(figure.panels[n].title)
            drawing.axes[n].set_title(_wrapped(title, letters), pad=6 + lines * _LEGEND_LINE_POINTS)
    height = rows * _PANEL_HEIGHT.get(columns, _NARROW_PANEL_HEIGHT) + legend_lines * _LEGEND_LINE_POINTS / 72
    drawing.set_size_inches(_WIDTH, height)
    return drawing


def _panel(axes: Axes, panel: plot.Panel, letters: int) -> _Legend:
    axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    legend: _Legend = {}
    for mark, style in zip(panel.marks, marks.styles(panel.marks), strict=True):
        artist = marks.draw(axes, mark, style)
        if mark.label:
            key = (_label(mark.label), style)
            same_kind = any(type(other) is type(artist) for other in legend.get(key, ()))
            legend[key] = legend.get(key, ()) + (() if same_kind else (artist,))
    for axis, drawn, set_limits in (
        (panel.x, axes.xaxis, axes.set_xlim),
        (panel.y, axes.yaxis, axes.set_ylim),
    ):
        drawn.set_label_text(_label((*spans(axis.label), f" ({axis.unit})" if axis.unit else "")))
        if axis.log:
            low, high = drawn.get_view_interval()
            drawn.set_minor_formatter(NullFormatter() if high > 10 * low else LogFormatterSciNotation())
        if axis.names:
            drawn.set_ticks(range(len(axis.names)), [_label(name) for name in axis.names])
        if axis.hidden:
            drawn.set_ticks([])
            axes.spines["bottom" if drawn is axes.xaxis else "left"].set_visible(False)
        if axis.low is not None or axis.high is not None:
            set_limits(axis.low, axis.high)
        drawn.set_inverted(axis.reverse)
    if len(panel.x.names) * max((len(plain(name)) + 1 for name in panel.x.names), default=0) > letters:
        axes.tick_params("x", labelrotation=35, labelrotation_mode="xtick")
    return legend


def _legend(owner: Any, legend: _Legend, letters: int, place: str, **options: Any) -> int:
    """Add a legend no wider than so many letters, and return how many lines it takes."""
    if not legend:
        return 0
    labels = [_wrapped(label, letters - _HANDLE_LETTERS + 4) for label, _ in legend]

    def lines(across: int) -> list[list[str]]:
        return [
            [line for label in part for line in label.split("\n")] for part in array_split(labels, across)
        ]

    def fits(across: int) -> bool:
        return sum(_HANDLE_LETTERS + max(map(_length, column)) for column in lines(across)) <= letters + 4

    across = min(filter(fits, range(1, len(labels) + 1)), key=lambda n: -(-len(labels) // n), default=1)
    owner.legend(list(legend.values()), labels, loc=place, ncols=across, **options)
    return max(map(len, lines(across)))


def _label(text: Text) -> str:
    """Text for matplotlib, in which only a ``Math`` span is maths."""
    parts = (
        _mathtext(span.latex) if isinstance(span, Math) else _literal(plain(span)) for span in spans(text)
    )
    return "".join(parts)


def _literal(text: str) -> str:
    return text.replace("$", r"\$") + " " * text.endswith("\\")


@lru_cache(maxsize=1024)
def _mathtext(latex: str) -> str:
    # Matplotlib shrinks a prime to a dot, and the font's own is raised already.
    latex = latex.replace("''", "″").replace("'", "′")
    source = "$" + re.sub(r"\\([lg]e)(?![a-z])", r"\\\1q", latex) + "$"
    try:
        MathTextParser("path").parse(source)
    except ValueError:
        return _literal(formula(latex))
    return source


def _length(label: str) -> int:
    return len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[${}^_]", "", label)))


def _wrapped(label: str, letters: int) -> str:
    lines = [""]
    for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", label):
        if lines[-1] and _length(lines[-1] + word) >= letters:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)
