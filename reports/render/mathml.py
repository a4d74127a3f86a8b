"""LaTeX formulas as MathML, which browsers typeset by themselves."""

import html
import re
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

_BRACKETS = frozenset("()[]{}|‖/")


def tree(latex: str) -> Element | None:
    """The MathML of a formula that ``formulas.pieces`` gave, or ``None`` if the converter cannot read it."""
    latex = latex.replace(r"\begin{aligned}", r"\begin{array}{rl}").replace(r"\end{aligned}", r"\end{array}")
    # The converter prints a named brace after a size command as its source.
    latex = re.sub(r"\\[bB]igg?[lrm]?(?=\\)", "", latex)
    try:
        root: Element = convert_to_element(latex)
    except Exception:  # Its errors share no base class.
        return None
    root.attrib.clear()
    for element in root.iter():
        element.text = html.unescape(element.text or "")
        if element.tag == "mi" and element.get("mathvariant") == "normal" and len(element.text) > 1:
            del element.attrib["mathvariant"]
        if element.text in _BRACKETS and not {"fence", "minsize"} & set(element.attrib):
            element.set("stretchy", "false")
        if element.text == "/":
            element.attrib.update(lspace="0", rspace="0")
    return root


def to_mathml(latex: str, *, display: bool) -> str | None:
    root = tree(latex)
    if root is None:
        return None
    if display:
        root.set("displaystyle", "true")
    return tostring(root, encoding="unicode", short_empty_elements=False)
