"""Label models. Each is one function: the joint pgf Φ(x, y) of a labelled cell's offspring."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from avgen.theory.model.balls import evaluate
from avgen.theory.model.errors import InputError, unknown
from avgen.theory.model.exact import show
from avgen.theory.model.expressions import Call, parse, whole
from avgen.theory.model.offspring import Offspring
from avgen.theory.model.pgf import outcomes
from avgen.theory.model.symbols import P, S, Values, X, Y

PAPER_LABELS = ("before-division", "at-birth", "asymmetric")
"""The paper's Examples 1, 2 and 3."""

MAX_SITES = 10_000
_MAX_RATES = 30

back = sp.Symbol("back", nonnegative=True)

LATEX = {back: "r"}


@dataclass(frozen=True)
class Label:
    text: str
    """The model as `parse_label` reads it."""
    pgf: sp.Expr
    """Φ, in `X` (labelled offspring), `Y` (unlabelled), `P`, and the offspring law's and its own symbols."""
    regain: sp.Expr | None = None
    """The same for the offspring of an unlabelled cell; None where the label never comes back."""
    values: Values = ()


def _before_division(offspring: Offspring, loss: sp.Expr) -> sp.Expr:
    return (1 - loss) * offspring.rho(X) + loss * offspring.rho(Y)


def _at_birth(offspring: Offspring, loss: sp.Expr) -> sp.Expr:
    return offspring.rho((1 - loss) * X + loss * Y)


def _asymmetric(offspring: Offspring, loss: sp.Expr) -> sp.Expr:
    death = offspring.rho(sp.S.Zero)
    if not offspring.pgf.is_polynomial(S) or any(
        evaluate(offspring.pgf - death - (1 - death) * S**2, {**dict(offspring.values), S: s}) != 0
        for s in (sp.Rational(1, 3), sp.Rational(5, 7))
    ):
        raise InputError(
            f"asymmetric loss needs cells that die or divide in two, unlike {offspring.text}: "
            "use binary(q=...), or give the label model as pgf(EXPR)"
        )
    return death + (1 - death) * ((1 - loss) * X**2 + loss * X * Y)


_TIMINGS = dict(zip(PAPER_LABELS, (_before_division, _at_birth, _asymmetric), strict=True))


def _timing(call: Call) -> tuple[Callable[[Offspring, sp.Expr], sp.Expr], str]:
    """When the label changes, and the text that says so."""
    if "timing" not in call.keywords:
        return _at_birth, ""
    name = call.keywords["timing"].text.strip("'\"").lower().replace("_", "-")
    if name not in _TIMINGS:
        raise unknown("timing", name, _TIMINGS)
    return _TIMINGS[name], f", timing={name}"


def _paper(call: Call, offspring: Offspring) -> Label:
    name = call.name.replace("_", "-")
    if call.arguments or call.keywords:
        raise InputError(f"{name} takes no parameters: give the probability as p")
    return Label(name, _TIMINGS[name](offspring, P))


def _multi_site(call: Call, offspring: Offspring) -> Label:
    """The Discussion's label, lost when any site mutates; site i mutates with probability rates[i]·p."""
    example = "multi-site(sites=10) or multi-site(rates=[1, 0.5, 2])"
    call.allow("sites", "rates", "timing", example=example)
    if ("sites" in call.keywords) == ("rates" in call.keywords):
        raise InputError(f"multi-site takes either sites= or rates=, as in {example}")
    if "sites" in call.keywords:
        sites = whole(call.keywords["sites"].text, "sites", 1, MAX_SITES)
        kept, text = (1 - P) ** sites, f"sites={sites}"
    else:
        rates = [rate.number("a site's rate") for rate in call.keywords["rates"].items() or []]
        if not 0 < len(rates) <= _MAX_RATES or any(rate <= 0 for rate in rates):
            raise InputError(f"rates= must list 1 to {_MAX_RATES} positive multiples of p, as in {example}")
        kept, text = sp.Mul(*(1 - rate * P for rate in rates)), f"rates=[{', '.join(map(show, rates))}]"
    model, timing = _timing(call)
    return Label(f"multi-site({text}{timing})", model(offspring, 1 - kept))


def _reversible(call: Call, offspring: Offspring) -> Label:
    """A label that is lost with probability p, and regained with probability ``back`` (by default p)."""
    example = "reversible(back=0.005)"
    call.allow("back", "timing", example=example)
    model, timing = _timing(call)
    values: Values = ()
    chance, text = P, timing[2:]
    if "back" in call.keywords:
        value = call.number("back", example)
        if not 0 < value < 1:
            raise InputError(f"back of reversible must be between 0 and 1, not {show(value)}")
        chance, values, text = back, ((back, value),), f"back={show(value)}{timing}"
    regain = model(offspring, chance).xreplace({X: Y, Y: X})
    return Label(f"reversible({text})" if text else "reversible", model(offspring, P), regain, values)


def _pgf(call: Call, offspring: Offspring) -> Label:
    call.allow(positional=1, example="pgf((1-p)*rho(x) + p*rho(y))")
    names = {"x": X, "y": Y, "p": P, "rho": offspring.rho}
    for symbol, _ in offspring.values:
        names |= {symbol.name: symbol, symbol.name.removeprefix("offspring_"): symbol}
    return Label(f"pgf({call.arguments[0].text})", call.arguments[0].expression(names))


_READERS = dict.fromkeys(PAPER_LABELS, _paper) | {
    "multi-site": _multi_site,
    "reversible": _reversible,
    "pgf": _pgf,
}


def parse_label(text: object, offspring: Offspring) -> Label:
    """A label model from text such as ``at-birth``, for cells with this offspring law."""
    if not isinstance(text, str):
        raise InputError(f"the label model must be text such as 'at-birth', not {text!r:.60}")
    joined = re.sub(r"\b(before|at|multi)[-–− ]?(division|birth|site)\b", r"\1_\2", text, flags=re.IGNORECASE)
    if re.fullmatch(r"[\w\s-]*", joined) and not joined.strip().isidentifier():
        raise unknown("label model", text, _READERS)
    call = parse(joined).call("at-birth or pgf(rho((1-p)*x + p*y))")
    name = call.name.replace("_", "-")
    if name not in _READERS:
        raise unknown("label model", name, _READERS)
    return _READERS[name](call, offspring)


def check_label(label: Label, offspring: Offspring, p: sp.Expr) -> None:
    """Refuse a model that is not a pgf at this p, or that changes how many offspring a cell has."""
    values = dict(offspring.values + label.values) | {P: p}
    for factor in label.pgf.atoms(sp.Add) if label.text.startswith("multi-site") else ():
        if factor.free_symbols == {P} and evaluate(factor, values) < 0:
            raise InputError(f"with p = {show(p)} a site of {label.text} mutates with probability above 1")
    outcomes(label.pgf, values, f"the label model with p = {show(p)}", most=47)
    excess = label.pgf.xreplace({X: S, Y: S}) - offspring.pgf
    for s in (sp.Rational(k, 17) for k in (0, 3, 7, 11, 16)):
        if not abs(gap := evaluate(excess, values | {S: s}, 5)) < 1e-45:
            raise InputError(
                f"the label model is not neutral: Φ(s, s) differs from the pgf of {offspring.text} by "
                f"{float(gap):.3g} at s = {s}, so the label would change how cells divide and die; "
                "make Φ(s, s) equal rho(s)"
            )
