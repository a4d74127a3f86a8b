"""A model, and a scenario: the model with the question asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from avgen.theory.model.errors import InputError, unknown
from avgen.theory.model.exact import show
from avgen.theory.model.expressions import exact
from avgen.theory.model.labels import Label, check_label, parse_label
from avgen.theory.model.lifetime_text import parse_lifetime
from avgen.theory.model.lifetimes import Lifetime
from avgen.theory.model.offspring import Offspring, named_offspring, parse_offspring
from avgen.theory.model.parameters import changed_lifetime, lifetime_parameters
from avgen.theory.model.symbols import P, Y

FORMAT = 1
"""The version of scenario files."""

PAPER_LIFETIME = "lognormal(mean=9.3, sd=2.54)"
_SMALLEST_P = sp.Rational(1, 10**30)


@dataclass(frozen=True)
class Model:
    """A Bellman-Harris process with a label. Build one with `make_model`, which checks it."""

    lifetime: Lifetime
    offspring: Offspring
    label: Label
    p: sp.Expr

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """The values of all symbols in ρ and Φ."""
        return dict(self.offspring.values + self.label.values) | {P: self.p}

    @property
    def unlabelled_pgf(self) -> sp.Expr:
        """The joint pgf of an unlabelled cell's offspring."""
        return self.offspring.rho(Y) if self.label.regain is None else self.label.regain

    @property
    def parameters(self) -> dict[str, sp.Expr]:
        """The parameters that `with_parameters` can change: p, and those of the named laws."""
        return {symbol.name: value for symbol, value in self.values.items()} | lifetime_parameters(
            self.lifetime
        )

    def with_parameters(self, changes: Mapping[str, object]) -> "Model":
        """The model with other values of some parameters, checked like a new one."""
        values = self.parameters
        for name, value in changes.items():
            if name not in values:
                raise unknown("parameter", name, values)
            values[name] = exact(value, name)
        offspring, label = self.offspring, self.label.text
        if offspring.family:
            offspring = named_offspring(offspring.family, values)
        for symbol, old in self.label.values:
            label = label.replace(f"{symbol}={show(old)}", f"{symbol}={show(values[symbol.name])}")
        return make_model(changed_lifetime(self.lifetime, values), offspring, label, values["p"])


def make_model(
    lifetime: object = PAPER_LIFETIME,
    offspring: object = "binary(q=0.8)",
    label: object = "before-division",
    p: object = "0.01",
) -> Model:
    """A model from what users write. The defaults are the paper's."""
    chance = exact(p, "p")
    if not 0 <= chance < 1:
        raise InputError(f"p must be at least 0 and below 1, as the paper assumes, not {show(chance)}")
    if 0 < chance < _SMALLEST_P:
        raise InputError("p must be 0, or at least 1e-30")
    law = parse_offspring(offspring)
    marker = parse_label(label, law)
    check_label(marker, law, chance)
    return Model(parse_lifetime(lifetime), law, marker, chance)


@dataclass(frozen=True)
class Scenario:
    models: tuple[Model, ...]
    """One model, or the paper's three label models for ``label = "all"``."""
    times: tuple[sp.Expr, ...]
    """Exact, increasing and distinct."""
    digits: int = 30
    seed: int = 0
    title: str | None = None
    unit: str | None = None
    """The name of the time unit, for figures."""
    claims: tuple[str, ...] = ()
    runs: int | None = None

    @property
    def model(self) -> Model:
        if len(self.models) > 1:
            raise InputError("only verify and derive compare the label models: name one instead of 'all'")
        return self.models[0]

    @property
    def time(self) -> sp.Expr:
        if len(self.times) > 1:
            raise InputError("this command takes one time, not a list")
        return self.times[0]

    def keys(self) -> dict[str, Any]:
        """The keys of a scenario file that gives this scenario."""
        model = self.models[0]
        times = [show(time) for time in self.times]
        keys = {
            "lifetime": model.lifetime.text,
            "offspring": model.offspring.text,
            "label": model.label.text if len(self.models) == 1 else "all",
            "p": show(model.p),
            "time": times[0] if len(times) == 1 else times,
            "digits": self.digits,
            "seed": self.seed,
            "title": self.title,
            "unit": self.unit,
            "claims": list(self.claims) or None,
            "runs": self.runs,
        }
        return {key: value for key, value in keys.items() if value is not None}
