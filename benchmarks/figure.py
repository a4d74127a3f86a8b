"""A measured figure beside its target, as the benchmarks print it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float | None
    """None if it could not be measured; ``detail`` then says why."""
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        if self.value is None:
            return False
        low, high = self.at_least, self.at_most
        return (low is not None and not self.value >= low) or (high is not None and not self.value <= high)

    def __str__(self) -> str:
        if self.value is None:
            return f"{self.name:<62}{'skipped':>8}{'':>18}  {self.detail}"
        limits = (">=", self.at_least), ("<=", self.at_most)
        target = " ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
        verdict = "MISSED" if self.missed else "met" if target else ""
        return f"{self.name:<62}{self.value:>8.3g}  {target:<10}{verdict:<6}  {self.detail}"


def show(figures: Iterable[Figure]) -> int:
    """Print each figure as it is measured; the exit status is 1 if a target was missed."""
    status = 0
    for figure in figures:
        print(figure, flush=True)
        status |= figure.missed
    return status
