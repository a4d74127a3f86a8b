"""Newick trees, in which a node is a cell and its branch length is the cell's lifetime."""

import re
import unicodedata
import warnings

import numpy as np

from avgen.data.pedigree import MAX_CELLS, UNSTATED, Pedigree, from_times, tidy
from avgen.theory.model.errors import InputError
from avgen.theory.model.lineage import Lineage, daughter_counts, path_sums

# The usual libraries recurse, and so fail on a deep tree.
_TOKEN = re.compile(r"[(),;]|:(?:\s|\[[^\]]*\])*[^\s(),;:\[]*|\[[^\]]*\]|'(?:[^']|'')*'|[^\s(),;:\[']+|\S")
_START = re.compile(r"(?:\s|\[[^\]]*\]|#[^\n]*\n)*+(?=\(|[^\s(),;:]*:[\d.eE+-]+\s*;)")
_NEXUS_TREE = re.compile(r"^\s*tree\s[^=\n]*=(?:[^;\[]|\[[^\]]*\])*+;", re.IGNORECASE | re.MULTILINE)


def _is_nexus(text: str) -> bool:
    return text[:100].lstrip().upper().startswith("#NEXUS")


def is_newick(text: str) -> bool:
    start = _START.match(text)
    return _is_nexus(text) or bool(start and re.search(r":|\)[^\n]*;", text[start.end() :][:20_000_000]))


def _trees(text: str) -> list[tuple[int, int]]:
    """The stretches of the text that hold trees."""
    if _is_nexus(text):
        return [(text.index("=", tree.start()) + 1, tree.end()) for tree in _NEXUS_TREE.finditer(text)]
    start = _START.match(text)
    return [(start.end() if start else 0, len(text))]


def read_newick(text: str, source: str) -> Lineage:
    def at(position: int) -> str:
        line = text.count("\n", 0, position) + 1
        return f"{source}, line {line}, character {position - text.rfind(chr(10), 0, position)}"

    if text.count(",") + text.count("(") > 4 * MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells")
    names: list[str] = []
    parents: list[int] = []
    lengths: list[float] = []
    positions: list[int] = []
    open_nodes: list[int] = []
    node: int | None = None
    for token in (token for start, stop in _trees(text) for token in _TOKEN.finditer(text, start, stop)):
        word = token[0]
        if (word[0] == "[" and len(word) > 1) or (word == ";" and node is None and not open_nodes):
            continue
        # A tree that lacks its semicolon ends where the next begins.
        if node is None or (word == "(" and not open_nodes and "\n" in text[positions[node] : token.start()]):
            node = len(names)
            names.append("")
            parents.append(open_nodes[-1] if open_nodes else -1)
            lengths.append(np.nan)
            positions.append(token.start())
        elif word == "(":
            raise InputError(
                f"{at(token.start())}: unexpected '('; a comma or semicolon is missing before it"
            )
        if word == "(":
            open_nodes.append(node)
            node = None
        elif word in ",);":
            if bool(open_nodes) == (word == ";"):
                raise InputError(f"{at(token.start())}: unexpected {word!r}; the brackets do not balance")
            node = open_nodes.pop() if word == ")" else None
        elif word[0] == ":":
            number = word[1:].rpartition("]")[2].strip()
            try:
                length = float(unicodedata.normalize("NFKC", number).replace("−", "-"))
            except ValueError:
                length = np.nan
            if not abs(length) < 1e100 or lengths[node] == lengths[node]:
                raise InputError(
                    f"{at(token.start())}: expected one branch length, and found {number[:40]!r}"
                )
            lengths[node], positions[node] = length, token.start()
        elif lengths[node] == lengths[node] or word in "['":
            raise InputError(f"{at(token.start())}: unexpected {word[:40]!r}; check the commas and quotes")
        else:
            names[node] = f"{names[node]} {word.strip(chr(39))}".lstrip()
    if open_nodes or not names:
        raise InputError(f"{source} ends before its tree does; is the file cut short?")

    parent, lifetime = np.array(parents, dtype=np.int64), np.array(lengths)
    cells = Pedigree(names, parent, lambda i: at(positions[i]))
    cells.refuse(
        (parent >= 0) & np.isnan(lifetime),
        lambda _: "has no branch length; every cell needs its lifetime, with a decimal point, as in A:9.5",
    )
    cells.refuse(lifetime < 0, lambda i: f"has the negative lifetime {lifetime[i]:g}; correct it")
    # Some programs put one more pair of brackets around a tree, to give its root a length.
    wrapper = (parent < 0) & ~(lifetime > 0) & (daughter_counts(parent) == 1)
    kept = np.flatnonzero(~wrapper)
    parent = np.where((parent < 0) | wrapper[parent], -1, (np.cumsum(~wrapper) - 1)[parent])[kept]
    cells = Pedigree([names[i] for i in kept], parent, lambda i: at(positions[kept[i]]))
    if single := np.sum(daughter_counts(parent) == 1):
        warnings.warn(f"{source}: {single:,} nodes have one child; each counts as a division", stacklevel=2)
    end = tidy(path_sums(parent, np.nan_to_num(lifetime[kept])))
    birth = np.where(parent < 0, 0.0, end[parent])
    stated = np.full(len(end), UNSTATED)
    return from_times(cells, birth, np.maximum(birth, end), stated, unit="", source=f"{source} (Newick)")
