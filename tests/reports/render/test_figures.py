import matplotlib
import numpy as np
import pytest

import avgen
from avgen import InputError
from avgen.reports.document.plot import Axis, Figure, Line, Panel, Points
from avgen.reports.document.text import Math
from avgen.reports.render.figures import all_figure_bytes, draw, figure_bytes, save_figure
from avgen.reports.results.report import ReportResult


def figure_of(*marks, **y):
    return Figure("f", [Panel(marks, Axis("time", "h"), Axis("cells", **y))])


def test_the_same_bytes_whatever_the_user_s_settings():
    figure = figure_of(Line(np.arange(3), [1, 2, 4], label="a"))
    first = figure_bytes(figure, "png", "pdf", "svg")
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True, "axes.grid": True}):
        assert figure_bytes(figure, "png", "pdf", "svg") == first
        assert matplotlib.rcParams["font.size"] == 30


def test_series_differ_without_colour():
    lines = (
        draw(figure_of(*(Line([0, 1], [n, n], label=str(n), markers=True) for n in range(6)))).axes[0].lines
    )
    assert len({line.get_marker() for line in lines}) == 6
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 6


def test_axes_carry_their_units_and_the_data():
    axes = draw(figure_of(Points([1, 2], [3, 40], [2, 30], [5, 41]), log=True)).axes[0]
    assert (axes.get_xlabel(), axes.get_yscale()) == ("time (h)", "log")
    assert axes.collections[0].get_segments()[1].tolist() == [[2, 30], [2, 41]]


def test_labels_stay_text_and_unknown_maths_does_not_stop_the_drawing():
    labels = ["_a $\\nosuch$", ("b\\", Math("x")), Math(r"\textstyle\underbrace{\alpha}")]
    figure = figure_of(*(Line([0, 1], [0, 1], label=label) for label in labels))
    shown = [text.get_text() for text in draw(figure).legends[0].texts]
    assert shown[:2] == [r"_a \$\nosuch\$", "b\\ $x$"]
    assert "α" in shown[2]
    assert figure_bytes(figure, "png")[0].startswith(b"\x89PNG")


def test_legends_hide_no_data_and_stay_in_the_figure():
    def panel(name, count):
        lines = [Line([0, 1], [n, -n], label=f"{name}, series number {n}") for n in range(count)]
        return Panel(lines, Axis("x"), Axis("y"), "A title")

    drawing = draw(Figure("f", [panel("a", 5), panel("b", 2)]))
    drawing.draw_without_rendering()
    for axes in drawing.axes:
        box = axes.get_legend().get_window_extent()
        assert box.y0 >= axes.bbox.y1
        assert box.x1 <= drawing.bbox.x1 and box.y1 <= drawing.bbox.y1


def test_save_figure(tmp_path):
    figure = figure_of(Line([0, 1], [0, 0]), log=True)
    save_figure(figure, tmp_path / "a.SVG")
    assert b"<svg" in (tmp_path / "a.SVG").read_bytes()
    with pytest.raises(InputError, match=r"\.png, \.pdf or \.svg"):
        save_figure(figure, tmp_path / "a.doc")


@pytest.mark.parametrize("maths", [(), (Math("t"),)])
def test_a_character_that_the_font_lacks_gets_one_warning(maths, caplog):
    with pytest.warns(UserWarning, match=r"lacks 时 \(U\+65F6\), so") as caught:
        figure_bytes(figure_of(Line([0, 1], [0, 1], label=("żółć µ α 时", *maths))), "png", "pdf")
    assert len(caught) == 1 and not caplog.records


def test_figures_drawn_on_two_cores_keep_their_order_their_bytes_and_their_warnings():
    figures = [figure_of(Line([0, 1], [0, n], label=label)) for n, label in enumerate("a时c")]
    with pytest.warns(UserWarning, match="lacks 时") as caught:
        assert all_figure_bytes(figures, "png", "pdf") == [figure_bytes(x, "png", "pdf") for x in figures]
    assert len(caught) == 2


def test_the_figures_of_results_display_in_a_notebook(report):
    result = avgen.estimate({"time": [1, 2], "labelled": [90, 80], "total": [100, 100]}, p=0.1)
    assert result.figure._repr_png_().startswith(b"\x89PNG")
    assert "data:image/png" in ReportResult.of(report).figures[0]._repr_html_()
