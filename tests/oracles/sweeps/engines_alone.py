"""Runs of single engines. In a whole run on a tiny instance, the quickest would leave the others no turn."""

import shopbound as sb
from shopbound.runners.auto import methods
from shopbound.runners.auto.engine import Role
from shopbound.runners.auto.selection import all_but, engines_for


def run_only(names, instance, progress, seed, iterations):
    """Run the instant bounds and these engines, from what ``progress`` holds."""
    parameters = {"focus": "bound", "without": all_but(*names)}
    methods.auto(instance, sb.Settings(iterations=iterations, seed=seed, parameters=parameters), progress)


def run_engines_alone(shop: sb.Shop, seed: int, steps: int = 0, without=("cpsat",)) -> sb.Progress:
    """The searches, and then each bound in turn. With no ``steps``, the bounds start from a poor value."""
    progress = sb.Progress(shop, 60)
    engines = [engine for engine in engines_for(shop) if engine.name not in without]
    run_only([engine.name for engine in engines if engine.role is Role.SEARCH], shop, progress, seed, steps or 1)
    for engine in engines:
        if engine.role is Role.BOUND and progress.schedule and not progress.finished:
            run_only([engine.name], shop, progress, seed, 20_000)
    return progress
