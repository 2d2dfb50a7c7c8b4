"""What a warm start changes: ``search`` goes on from it, and ``auto`` says so if it has set it aside."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from shopbound.constraints import shapes
from shopbound.runners.auto.engine import Engine
from shopbound.runners.auto.features import Features
from shopbound.runners.auto.selection import names_left_out
from shopbound.runtime.progress import Progress
from shopbound.runtime.settings import Settings

# The engines that build schedules from nothing.
_BUILDERS = {"dispatching", "neh", "nearest-neighbour", "list-scheduling", "job-insertion", "rule-tuning", "no-idle"}
# The searches that begin at a schedule of their own, unless they are told to keep to the start.
_WITH_OWN_START = {"balancing", "genetic", "cuts", "or-opt"}

# The opening, in which the start is searched as it is, has so many iterations.
_OPENING_ITERATIONS = 2000
# Without an iteration limit it has this share of the time,
_OPENING_SHARE = 0.05
# but at most so many seconds.
_OPENING_SECONDS = 0.02


class Phase(NamedTuple):
    """A part of a run, with the engines that share it."""

    engines: list[Engine[Features]]
    settings: Settings
    progress: Progress


def phases_from_the_start(
    searches: Sequence[Engine[Features]], settings: Settings, progress: Progress
) -> Iterator[Phase]:
    """The phases of ``search`` from a warm start. The engines that build schedules from nothing are in neither.

    Some searches take only a part of a schedule, such as its order of whole jobs, and rebuild the rest. They wait for
    an opening in which the others search the start as it is.
    """
    settings = replace(settings, parameters={**settings.parameters, "keeps_to_the_start": True})
    engines = [engine for engine in searches if engine.name not in _BUILDERS]
    left_out = names_left_out(settings.parameters.get("without", ""))
    opening = _opening_engines(engines, Features(progress.instance), left_out)
    if opening:
        own = replace(settings, parameters={**settings.parameters, "without": ""})
        if settings.iterations is None:
            yield Phase(opening, own, progress.stage(min(_OPENING_SHARE * progress.remaining, _OPENING_SECONDS)))
        else:
            yield Phase(opening, replace(own, iterations=min(settings.iterations, _OPENING_ITERATIONS)), progress)
            if settings.iterations <= _OPENING_ITERATIONS:
                return
            settings = replace(settings, iterations=settings.iterations - _OPENING_ITERATIONS)
    yield Phase(engines, settings, progress)


def _opening_engines(
    engines: Sequence[Engine[Features]], features: Features, left_out: set[str]
) -> list[Engine[Features]]:
    """Those that take the start as it is, each for whole rounds. There are none if no engine has to wait."""
    running = [engine for engine in engines if engine.name not in left_out and engine.takes(features)]
    if not any(_rebuilds(engine, features) for engine in running):
        return []
    return [replace(engine, part=lambda _: (0.0, 1.0)) for engine in running if not _rebuilds(engine, features)]


def _rebuilds(engine: Engine[Features], features: Features) -> bool:
    if engine.name == "iterated-greedy":
        return features.shape == shapes.FLOW
    if engine.name == "balancing":
        return features.shape == shapes.LARGE_FLEXIBLE
    return engine.name in ("order-annealing", "job-annealing")


def say_if_set_aside(progress: Progress) -> None:
    """After a run of ``auto``: the warm start was not taken if an engine has beaten it without going on from it."""
    engines = progress.statistics.get("engines", {})
    if any(row["value_gain"] for name, row in engines.items() if name in _BUILDERS | _WITH_OWN_START):
        progress.warm_start_accepted = False
