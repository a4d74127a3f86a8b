"""The simulations of Section 5: families of one progenitor, and cultures made by adding them up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from avgen.numerics.constants import constants
from avgen.numerics.curves import curves
from avgen.numerics.estimators import one_point, two_point
from avgen.reports.experiments.bench import Bench, Sizes, labelled_fraction
from avgen.sim.sample import Sample
from avgen.theory.model.lineage import Floats, Integers
from avgen.theory.model.scenario import PAPER_LIFETIME, make_model

LAWS = {"lognormal": PAPER_LIFETIME, "delayed gamma": "gamma(shape=3, scale=1, lag=7)"}
LOSS_CHANCES = (1e-2, 1e-3)
PROGENITORS = (1, 10, 100)
PATHS = 15
_STEP = 5
_THEORY = ("E[Z]", "generation_mean", "generation_variance", "estimator_mean", "estimator_variance")


@dataclass(frozen=True, eq=False)
class Cultures:
    """By (culture, time). A culture has values only while it has a labelled cell, and NaN after."""

    truth: Floats
    estimate: Floats
    two_point: Floats
    """At t2 only."""

    @property
    def error(self) -> Floats:
        return self.estimate - self.truth

    @property
    def at_end(self) -> tuple[Floats, Floats, Floats]:
        return self.truth[:, -1], self.estimate[:, -1], self.two_point


@dataclass(frozen=True, eq=False)
class Setting:
    """One lifetime law and one p."""

    law: str
    p: float
    sizes: Sizes
    sample: Sample
    theory: dict[str, Floats]
    """Finite-time values at the sample's times, for one progenitor."""
    rate: float
    offset: float
    """E G/E Z approaches rate·t + offset."""

    @property
    def name(self) -> str:
        return f"{self.law}, $p$ = {self.p:g}"

    def column(self, time: float) -> int:
        return self.sample.times.tolist().index(time)

    @cached_property
    def cultures(self) -> dict[int, Cultures]:
        """By the number of progenitors."""
        return {progenitors: self._grouped(progenitors) for progenitors in PROGENITORS}

    def _grouped(self, progenitors: int) -> Cultures:
        """Families are independent, so sums over disjoint groups of them are exact, independent cultures."""

        def summed(counts: Integers) -> Integers:
            groups = len(counts) // progenitors
            return counts[: groups * progenitors].reshape(groups, progenitors, -1).sum(axis=1)

        Z, Z_plus, G = map(summed, (self.sample.Z, self.sample.Z_plus, self.sample.G))
        fraction = labelled_fraction(Z_plus, Z)
        t1, t2 = self.sizes.t1, self.sizes.t2
        return Cultures(
            np.where(Z_plus > 0, G, np.nan) / Z,
            one_point(fraction, self.p),
            two_point(fraction[:, self.column(t1)], fraction[:, -1], t1, t2, self.p),
        )


def simulate_settings(bench: Bench) -> list[Setting]:
    times = list(range(0, bench.sizes.t2 + 1, _STEP))
    settings = []
    for law, lifetime in LAWS.items():
        for p in LOSS_CHANCES:
            model = make_model(lifetime, p=p)
            sample = bench.simulate(
                f"simulating {law} families, p = {p:g}", model, times, bench.sizes.families
            )
            limits = constants(model, 10, ("generation_rate", "generation_offset")).values
            rate, offset = (float(limits[name].number) for name in ("generation_rate", "generation_offset"))
            theory = dict(curves(model, times, names=_THEORY, tolerance=1e-8).values)
            settings.append(Setting(law, p, bench.sizes, sample, theory, rate, offset))
    return settings
