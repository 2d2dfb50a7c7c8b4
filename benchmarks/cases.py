"""The cases of the panels: an instance, and how it is read or changed."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import shopbound as sb
from oracles import plant_draws
from shopbound.instance import Instance

OWN_INSTANCES = Path(__file__).parent / "instances"
_FINE_UNITS = 1000  # in one unit of the original instance


class Stored(NamedTuple):
    """A public instance or a file, with options of ``sb.load``."""

    name: str  # in tables
    source: str
    options: Mapping[str, Any] = {}

    def load(self) -> Instance:
        return sb.load(self.source, **self.options)

    def arguments(self, _folder: Path) -> list[str]:
        """What ``shopbound solve`` takes to read it."""
        arguments = [self.source]
        for key, value in self.options.items():
            arguments += [_flag(key), str(value)]
        return arguments


class Built(NamedTuple):
    """An instance that a function builds."""

    name: str
    build: Callable[[], Instance]

    def load(self) -> Instance:
        return replace(self.build(), name=self.name)

    def arguments(self, folder: Path) -> list[str]:
        """What ``shopbound solve`` takes to read it, from a file that is written to ``folder``."""
        path = folder / "built.json"
        sb.save(self.load(), path)
        return [str(path)]


Case = Stored | Built


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def public(names: str) -> list[Case]:
    return [Stored(name, name) for name in names.split()]


def own(names: str) -> list[Case]:
    """Files of the folder ``instances``."""
    return [Stored(name, str(OWN_INSTANCES / f"{name}.json")) for name in names.split()]


def tight(name: str) -> Case:
    return Stored(name, str(OWN_INSTANCES / "tight" / f"{name}.json.gz"))


def numbered(family: str, first: int, last: int) -> str:
    """Names such as "la01 la02 la03"."""
    return " ".join(f"{family}{number:02}" for number in range(first, last + 1))


def weighted(name: str) -> Case:
    """A job shop and a due factor, as in "ft10 at 1.3".

    This is Singer and Pinedo's recipe: weights of 4, 2 and 1 for the first 20%, the next 60% and the rest of the jobs.
    """
    source, factor = name.split(" at ")
    options = {"due_factor": float(factor), "weights": "4,2,2,2,1", "objective": "weighted-tardiness"}
    return Stored(name, source, options)


def cyclic(source: str, height: int) -> Case:
    return Stored(f"{source}, height {height}", source, {"height": height})


def constrained(source: str, **constraints: int | bool) -> Case:
    """A public instance with constraints such as ``blocking=True`` or ``operators=7``."""
    words = [source]
    for key, value in constraints.items():
        words.append(_flag(key) if value is True else f"{_flag(key)} {value}")
    return Built(" ".join(words), partial(sb.load, source, **constraints))


def large_plant() -> Case:
    draw = partial(plant_draws.plant, 0, 1000, 10, 50, {"setups", "shifts", "operators"}, "weighted-tardiness")
    return Built("plant-1000x10", draw)


def in_fine_units(case: Case, *, has_noise: bool) -> Case:
    """Every time × 1000. With noise, its last three digits are random."""
    name = f"{case.name} × {_FINE_UNITS}"
    if has_noise:
        name += " with noise"
    return Built(name, lambda: _refined(case.load(), has_noise=has_noise))


def _refined(instance: Instance, *, has_noise: bool) -> Instance:
    noise = Random(0)

    def fine(time: int) -> int:
        if time and has_noise:
            return _FINE_UNITS * time + noise.randrange(_FINE_UNITS)
        return _FINE_UNITS * time

    def changed(job: sb.Job | sb.WindowJob) -> sb.Job | sb.WindowJob:
        if isinstance(job, sb.WindowJob):
            return replace(job, duration=fine(job.duration), window=sorted(map(fine, job.window)))
        operations = [{machine: fine(time) for machine, time in times.items()} for times in job.operations]
        return replace(job, operations=operations)

    fields: dict[str, Any] = {"jobs": list(map(changed, instance.jobs))}
    if isinstance(instance, sb.SingleMachine):
        fields["setups"] = instance.setups and [list(map(fine, row)) for row in instance.setups]
        fields["initial_setups"] = instance.initial_setups and list(map(fine, instance.initial_setups))
    return replace(instance, **fields)
