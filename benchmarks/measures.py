"""A panel's runs, and the figures that its targets take from them."""

from collections.abc import Callable
from math import inf
from statistics import mean
from typing import NamedTuple


class Run(NamedTuple):
    value: float | None
    bound: float | None
    seconds: float
    megabytes: float
    first_seconds: float | None = None  # until its first schedule
    constructed: float | None = None  # the best value before any search

    @property
    def gap(self) -> float:
        """A run without a schedule counts as 100%."""
        if self.value is None:
            return 1.0
        return 0.0 if self.value == (self.bound or 0) else 1 - (self.bound or 0) / self.value


class Line(NamedTuple):
    name: str
    best_known: float | None
    ours: Run
    peer: Run | None
    best_rule: float | None = None

    def excess(self, run: Run) -> float | None:
        return run.value / self.best_known - 1 if run.value is not None and self.best_known else None


class Target(NamedTuple):
    """Met when ``measure`` of the panel's lines is at most ``limit``."""

    what: str
    measure: Callable[[list[Line]], float]
    limit: float
    style: str = ".2%"
    needs_peer: bool = False


def unproven(part: Callable[[str], object]) -> Callable[[list[Line]], float]:
    return lambda lines: sum(line.ours.gap > 0 for line in lines if part(line.name))


def seconds_on(name: str) -> Callable[[list[Line]], float]:
    return lambda lines: next(line.ours.seconds for line in lines if line.name == name)


def mean_excess(lines: list[Line]) -> float:
    return mean(line.excess(line.ours) or 0 for line in lines)


def gap_of(part: Callable[[str], object] = bool, combine: Callable = mean) -> Callable[[list[Line]], float]:
    return lambda lines: combine(line.ours.gap for line in lines if part(line.name))


def worst_gap(*parts: str) -> Callable[[list[Line]], float]:
    return gap_of(lambda name: any(part in name for part in parts), max)


def worst_excess(references: dict[str, int]) -> Callable[[list[Line]], float]:
    return lambda lines: max(
        (line.ours.value or inf) / references[line.name] - 1 for line in lines if line.name in references
    )


def behind_the_peer(lines: list[Line]) -> float:
    return sum(line.ours.value > (line.peer.value or inf) or line.ours.bound < line.peer.bound for line in lines)


def on_plants(measure: Callable[[Run], float]) -> Callable[[list[Line]], float]:
    return lambda lines: max(measure(line.ours) for line in lines if "plant" in line.name)


def in_family(family: str, measure: Callable[[list[Line]], float]) -> Callable[[list[Line]], float]:
    return lambda lines: measure([line for line in lines if line.name.startswith(family)])


def most_memory(lines: list[Line]) -> float:
    return max(line.ours.megabytes for line in lines)


def worst_ratio(other: Callable[[Line], float | None]) -> Callable[[list[Line]], float]:
    """The worst ratio of our value to another. Where the other is 0, matching it is all that can be asked."""

    def ratio(ours: float, theirs: float | None) -> float:
        return 0.0 if theirs is None or ours == 0 else ours / max(theirs, 1e-9)

    return lambda lines: max(ratio(line.ours.value, other(line)) for line in lines)
