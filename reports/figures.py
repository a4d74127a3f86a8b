"""Drawing a declarative figure, in one style that reads in greyscale."""

import io
import os
import re
import warnings
from pathlib import Path
from string import ascii_lowercase

import matplotlib.figure
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogFormatterSciNotation, NullFormatter

from avgen.reports import marks, plot
from avgen.reports.files import write_file
from avgen.reports.render.outline import SIGNATURE
from avgen.reports.render.plain import formula, plain
from avgen.reports.text import Math, Text, spans
from avgen.theory.model.errors import InputError

# In inches: the width of the PDF's text, so that a figure is set at its true size.
_WIDTH = 6.6
_TALLEST = 8.0
_PANEL_HEIGHT = {1: 3.0, 2: 2.55}
_NARROW_PANEL_HEIGHT = 2.2
_LETTERS_AN_INCH = 16

# With no date in it, the same figure is the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": SIGNATURE},
    "pdf": {"Creator": SIGNATURE, "CreationDate": None},
    "svg": {"Creator": SIGNATURE, "Date": None},
}

_STYLE = {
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
    "legend.framealpha": 0.85,
    "legend.edgecolor": "none",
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


def figure_bytes(figure: plot.Figure, *formats: str) -> list[bytes]:
    """The figure in each format, whatever the user's matplotlib settings are."""
    images = []
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Neither a missing glyph nor an empty log axis is anything that the user could mend.
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive|Attempt to set non-positive")
        drawing = draw(figure)
        for suffix in formats:
            drawing.savefig(buffer := io.BytesIO(), format=suffix, metadata=_METADATA[suffix])
            images.append(buffer.getvalue())
    return images


def draw(figure: plot.Figure) -> matplotlib.figure.Figure:
    count = len(figure.panels)
    columns = max(1, min(figure.columns, count))
    rows = max(1, -(-count // columns))
    height = min(rows * _PANEL_HEIGHT.get(columns, _NARROW_PANEL_HEIGHT), _TALLEST)
    drawing = matplotlib.figure.Figure(figsize=(_WIDTH, height), layout="constrained")
    letters = int(_WIDTH / columns * _LETTERS_AN_INCH)
    legends = []
    for index, panel in enumerate(figure.panels):
        axes = drawing.add_subplot(rows, columns, index + 1)
        legends.append(_panel(axes, panel))
        letter = f"({ascii_lowercase[index % 26]}) " if count > 1 else ""
        axes.set_title(_wrapped(letter + _label(panel.title), letters))
    _add_legends(drawing, legends, letters)
    return drawing


def _panel(axes: Axes, panel: plot.Panel) -> dict[tuple[str, int], tuple[object, ...]]:
    """Draw the panel. Returns the artists of each legend entry, by its label and style."""
    axes.set(xscale="log" if panel.x.log else "linear", yscale="log" if panel.y.log else "linear")
    legend: dict[tuple[str, int], tuple[object, ...]] = {}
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
    if sum(len(plain(name)) + 2 for name in panel.x.names) > 40:
        axes.tick_params("x", labelrotation=35, labelrotation_mode="xtick")
    return legend


def _add_legends(
    drawing: matplotlib.figure.Figure, legends: list[dict[tuple[str, int], tuple[object, ...]]], letters: int
) -> None:
    """One legend under the figure where the panels agree on it, else one in each panel."""
    used = [legend for legend in legends if legend]
    if used and all(legend.keys() == used[0].keys() for legend in used) and len(used) == len(legends):
        labels = [label for label, _ in used[0]]
        across = max(1, int(_WIDTH * _LETTERS_AN_INCH) // (max(map(_length, labels)) + 8))
        drawing.legend(list(used[0].values()), labels, loc="outside lower center", ncols=across)
        return
    for axes, legend in zip(drawing.axes, legends, strict=True):
        if legend:
            labels = [_wrapped(label, letters - 16) for label, _ in legend]
            axes.legend(list(legend.values()), labels).set_in_layout(False)


def _label(text: Text) -> str:
    """Text for matplotlib, in which only a ``Math`` span is maths."""
    parts = (
        _mathtext(span.latex) if isinstance(span, Math) else _literal(plain(span)) for span in spans(text)
    )
    return "".join(parts)


def _literal(text: str) -> str:
    return text.replace("$", r"\$") + " " * text.endswith("\\")


def _mathtext(latex: str) -> str:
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
